"""Estimates one equation by turns: its level given the noise's scale and tails, then those given the level.

Shapes: `q` axes, `n` rows.
"""

from typing import Any

import numpy as np

from models.arrays import Array
from models.mechanisms.auto.description import likely_terms
from models.mechanisms.auto.equation import LEAST_RELATIVE_STD, NOISE_LEVELS, Equation, log_slope, warp
from models.mechanisms.auto.residuals import (
    GAUSSIAN,
    fit_student,
    flexible_log_density,
    neighbour_correlation,
    student_weight,
)
from models.mechanisms.regression.averaging import Average, Averager
from models.mechanisms.regression.axes import Axes
from models.mechanisms.regression.compress import compress
from models.mechanisms.regression.dictionary import mean_dictionary, scale_dictionary
from models.mechanisms.regression.monotone import Monotonicity
from models.mechanisms.regression.posterior import Posterior, leave_one_out
from models.mechanisms.regression.pursuit import with_fitted_terms
from models.mechanisms.regression.terms import Shape
from models.mechanisms.regression.thresholds import threshold_uncertainty

_QUICK_SWEEPS = 4
_FULL_SWEEPS = 30
_SCALE_PRIOR_STD = 0.6
# Parts of a model that are less probable than this are left out, for speed.
_NEGLIGIBLE = 0.15
_NEIGHBOUR_ROWS = 5000
# Over the root of the rows: the share of itself to which an effect is known at best, where two numbers interact.
_INTERACTION_STD = 0.6
_SUGGESTIVE, _CONVINCING = 1.5, 3.5  # in standard errors
# In logarithms: how far the scale may go beyond those of the training rows.
_SCALE_MARGIN = 0.2


class Estimator:
    """The state of the estimate for `y` `[n]` at `z` `[q, n]`. Rows count by `share` `[n]`, which callers may set."""

    def __init__(
        self, axes: Axes, z: Array, y: Array, knee: float, seed: int, monotonicity: Monotonicity | None
    ) -> None:
        self.monotonicity = monotonicity
        self._axes, self.knee, self._seed = axes, knee, seed
        self._dictionary = mean_dictionary(axes, z, light_only=knee > 0)
        self._levels = Averager(self._dictionary, seed)
        self._scales = Averager(scale_dictionary(axes, z), seed + 1)
        self._z, self._y, self._warped = z, y, warp(y, knee)
        self._spread = float(self._warped.std()) or 1.0
        self.share = np.ones(len(y))
        self._log_scale = self._held_log_scale = np.zeros(len(y))
        self._robust, self.degrees, self._scale = np.ones(len(y)), GAUSSIAN, self._spread
        self.scale_model: Posterior | None = None
        self._started = False
        # Left out in turn: each row's residual, the level's variance there, and the noise's part of the residual.
        self._residual = self._variance = self._noise = np.zeros(len(y))

    def step(self, sweeps: int = _QUICK_SWEEPS) -> None:
        self._fit_level(sweeps)
        self._fit_scale(sweeps)
        self._fit_tails()

    def fit_terms(self) -> None:
        """Lets the level also use terms with fitted thresholds and slopes."""
        # The rows that such a term would explain look like outliers so far, so their weight is only partly reduced.
        extended = with_fitted_terms(
            self._dictionary, self._z, self._warped, self.share * np.sqrt(self._precision), self._seed
        )
        if extended.fitted:
            self._dictionary, self._levels = extended, Averager(extended, self._seed)
            self._robust, self._log_scale = np.sqrt(self._robust), self._log_scale / 2

    @property
    def error(self) -> Array:
        """`[n]` standardised leave-one-out residuals."""
        return self._residual / self._held_spread

    def log_score(self) -> Array:
        """`[n]` leave-one-out log densities of `y`, in its own units."""
        density = flexible_log_density(self.error, self.share, self.degrees)
        return density - np.log(self._held_spread) + log_slope(self._y, self.knee)

    def move_to(self, z: Array, y: Array, share: Array, equation: Equation) -> None:
        """Carries the estimate `equation` over to other rows."""
        self._z, self._y, self._warped, self.share = z, y, warp(y, self.knee), share
        self._log_scale = self._held_log_scale = np.log(equation.scale_at(z) / equation.scale)
        error = (self._warped - equation.level.mean(z)) / equation.scale_at(z)
        self._robust = student_weight(error, self.degrees)

    def equation(self) -> Equation:
        self._fit_level(_FULL_SWEEPS, final=True)
        self._fit_scale(_FULL_SWEEPS // 2, final=True)
        self._fit_tails()
        own = np.flatnonzero(np.random.default_rng(self._seed).random(len(self._y)) < self.share)[:20_000]
        error = self.error[own] if len(own) else self.error
        noise = np.quantile(error, NOISE_LEVELS)
        low, high = np.quantile(self._log_scale[own] if len(own) else self._log_scale, [0.001, 0.999]).tolist()
        scale_range = low - _SCALE_MARGIN, high + _SCALE_MARGIN
        misfit = self._lack_of_fit()
        relative_std = max(LEAST_RELATIVE_STD, self._has_interaction() * _INTERACTION_STD / np.sqrt(self.share.sum()))
        thresholds = threshold_uncertainty(self._dictionary, self._average.posterior, self._z)
        extent = np.array([self._warped.min(), self._warped.max()])
        return Equation(
            self.knee,
            extent,
            self._level,
            self.scale_model,
            self._scale,
            self.degrees,
            noise,
            misfit,
            relative_std,
            scale_range,
            thresholds,
        )

    def describe(self, parents: list[str]) -> dict[str, Any]:
        return {
            "transform": "log" if self.knee else "none",
            "terms": likely_terms(self._axes, parents, self._average),
            "noise_scale": "depends on the parents" if self.scale_model else "constant",
            "noise_tails": "normal" if self.degrees == GAUSSIAN else f"Student's t ({self.degrees:g})",
        }

    @property
    def _precision(self) -> Array:
        return (self.share + 1e-9) * self._robust * np.exp(-2 * self._log_scale)

    @property
    def _held_spread(self) -> Array:
        return np.sqrt(self._scale**2 * np.exp(2 * self._held_log_scale) + self._variance)

    def _has_interaction(self) -> bool:
        """Whether two numbers act together. Rows then lie far apart, and the terms seldom have just the right form."""
        terms, curved = self._average.posterior.terms, self._dictionary.curved
        joint = (terms.shape >= Shape.PRODUCT) & (terms.axis != terms.other)
        return bool(
            self._average.inclusion[joint & np.isin(terms.axis, curved) & np.isin(terms.other, curved)].sum() > 0.8
        )

    def _lack_of_fit(self) -> float:
        """The share of the residuals' variance that is a function of the parents, and so not people's own noise."""
        own, is_likely = np.flatnonzero(self.share > 0.5)[:_NEIGHBOUR_ROWS], self._has_interaction()
        z = self._z[:, own][self._axes.preferred]
        correlation, standard_error = neighbour_correlation(self.error[own], z, self._seed)
        if correlation > (_SUGGESTIVE if is_likely else _CONVINCING) * standard_error:
            # Neighbours share only a part of a rough function, so their correlation understates it.
            return min(2 * correlation, 1.0)
        # Half of what so many rows would hide.
        return is_likely * _SUGGESTIVE * standard_error / 2

    def _fit_level(self, sweeps: int, final: bool = False) -> None:
        # A row of Student's t carries this much of the information that its weight suggests.
        information = (self.degrees + 1) / (self.degrees + 3)
        weight, count = information * self._precision, information * self.share.sum()
        self._average: Average = self._levels.fit(self._z, self._warped, weight, count, self._spread, sweeps)
        self._level = self._average.posterior
        if self.monotonicity:
            self._level = self.monotonicity.imposed_on(self._level)
        if final:
            self._level = compress(self._level, self._z, self._seed)
        self._hold_out(self._level)

    def _hold_out(self, level: Posterior) -> None:
        noise = self._average.noise_variance / self._precision
        mean, self._variance = leave_one_out(*level.moments(self._z), self._warped, noise)
        self._residual = self._warped - mean
        # Far out, a held-out residual is mostly uncertainty about the level, which must not pass for noise.
        self._noise = self._residual * np.sqrt(noise / (noise + self._variance))

    def _fit_scale(self, sweeps: int, final: bool = False) -> None:
        """One scoring step on log(e² + c), which is nearly efficient for normal noise and safe for heavy tails."""
        squared = (self._noise * np.exp(-self._log_scale)) ** 2
        typical = np.exp(np.average(np.log(squared + (1e-6 * self._spread) ** 2), weights=self.share))
        # At first the scale may be wrong by orders of magnitude, which only a small c can see.
        offset = typical * (2.0 if self._started else 0.05)
        self._started = True
        score = 0.5 * np.log(squared + offset)
        slope = max(float(np.average(squared / (squared + offset), weights=self.share)), 0.05)
        working = self._log_scale + (score - np.average(score, weights=self.share)) / slope
        working -= np.average(working, weights=self.share)
        average = self._scales.fit(self._z, working, self.share + 1e-9, self.share.sum(), _SCALE_PRIOR_STD, sweeps)
        if 1 - average.plain < 2 * _NEGLIGIBLE:
            self.scale_model = None
            self._log_scale = self._held_log_scale = np.zeros(len(working))
            return
        self.scale_model = compress(average.posterior, self._z, self._seed) if final else average.posterior
        mean, variance = self.scale_model.moments(self._z)
        held, _ = leave_one_out(mean, variance, working, average.noise_variance / (self.share + 1e-9))
        self._log_scale, self._held_log_scale = np.clip(mean, -8, 8), np.clip(held, -8, 8)

    def _fit_tails(self) -> None:
        relative = self._noise * np.exp(-self._held_log_scale)
        self.degrees, scale = fit_student(relative, self.share + 1e-9)
        self._scale = max(scale, 1e-6 * self._spread)
        self._robust = student_weight(self.error, self.degrees)
