"""An amount that stops at a floor, a cap or both: f(parents) + U clipped to them, a Tobit model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import log_ndtr

from models.arrays import Array, Tensor, detach, namespace
from models.draws import Draws
from models.mechanisms.base import Mechanism, Observations, Response
from models.mechanisms.discrete.latent import FAR, fit_score, held_out_scores, kept_scores, redrawn_scores
from models.mechanisms.regression.axes import Axes
from models.mechanisms.regression.posterior import Posterior
from models.spec import Noise

# A value that this share of rows has, and at least this many, is there for a reason.
_HEAP_SHARE, _HEAP_ROWS = 0.03, 5
# Beyond a limit no row shows the form of f, so no effect is known better than this share of itself. It shrinks
# with the root of the rows, from the first figure at 250 of them to the second.
_MOST_RELATIVE_STD, _LEAST_RELATIVE_STD = 0.15, 0.05


def is_heaped(y: Array, value: float) -> bool:
    return bool(np.count_nonzero(y == value) >= max(_HEAP_ROWS, _HEAP_SHARE * len(y)))


@dataclass(frozen=True)
class Censored(Mechanism):
    kind = "censored"
    traceable = True

    axes: Axes
    score: Posterior  # f, in units of `scale`
    scale: float  # the standard deviation of U
    floor: float | None = 0.0
    cap: float | None = None
    relative_std: float = 0.0  # of an effect

    @classmethod
    def fit(cls, data: Observations) -> Self:
        axes, scale = Axes.fit(data), float(data.y.std()) or 1.0
        floor, cap = (float(end) if is_heaped(data.y, end) else None for end in (data.y.min(), data.y.max()))
        least = 1e-3 * scale

        def intervals(rows: Array, mean: Array) -> tuple[Array, Array, Array]:
            nonlocal scale
            y = data.y[rows]
            level = mean * scale if mean.any() else np.full(len(y), y.mean())
            if mean.any():
                scale = max(_fit_scale(y - level, y == floor, y == cap, scale), least)
            return level / scale, *_interval(y, floor, cap, scale)

        score = fit_score(data, axes, intervals, light_only=False)
        relative_std = max(_LEAST_RELATIVE_STD, _MOST_RELATIVE_STD * min(1.0, (250 / len(data.y)) ** 0.5))
        return cls(axes, score, scale, floor, cap, relative_std)

    @property
    def has_jumps(self) -> bool:
        return True

    def bind(self, parents: Array, value: Array, draws: Draws, noise: Noise) -> Response:
        normal = draws.normal(1).T
        if noise == "redrawn":
            return lambda columns: self._amount(redrawn_scores(self.score, self.axes(columns), normal))
        old, (low, high) = self.axes.of_rows(parents)[:, None], _interval(value[None], self.floor, self.cap, self.scale)
        moved = kept_scores(self.score, old, low, high, normal, draws.uniform(1).T, self.relative_std)
        # Not zero only for an applicant beyond a limit, who keeps that excess.
        excess = value[None] - self._clipped(value[None])

        def counterfactual(columns: Sequence[Tensor]) -> Tensor:
            xp, new = namespace(*columns), self.axes(columns)
            changed = (np.abs(detach(new) - old) > 1e-12).any(axis=0)
            return xp.where(xp.asarray(changed), self._amount(moved(new)) + xp.asarray(excess), xp.asarray(value[None]))

        return counterfactual

    def held_out(self, data: Observations, samples: int) -> Array:
        low, high = _interval(data.y, self.floor, self.cap, self.scale)
        return self._amount(
            held_out_scores(self.score, self.axes.of_rows(data.x), low, high, Draws(samples, data.seed))
        )

    def describe(self) -> dict[str, Any]:
        limits = ["zero" if limit == 0 else f"{limit:.10g}" for limit in (self.floor, self.cap) if limit is not None]
        return {"model": f"censored at {' and '.join(limits)}", "noise_std": self.scale}

    def _amount(self, score: Tensor) -> Tensor:
        return self._clipped(self.scale * score)

    def _clipped(self, amount: Tensor) -> Tensor:
        floor, cap = -np.inf if self.floor is None else self.floor, np.inf if self.cap is None else self.cap
        return namespace(amount).clip(amount, floor, cap)


def _interval(y: Array, floor: float | None, cap: float | None, scale: float) -> tuple[Array, Array]:
    """The bounds on the score behind `y`: someone at a limit may be any distance beyond it."""
    low = high = y / scale
    if floor is not None:
        low, high = np.where(y <= floor, floor / scale - FAR, low), np.maximum(high, floor / scale)
    if cap is not None:
        low, high = np.minimum(low, cap / scale), np.where(y >= cap, cap / scale + FAR, high)
    return low, high


def _fit_scale(residuals: Array, at_floor: Array, at_cap: Array, start: float) -> float:
    """The most likely standard deviation of the noise. The `residuals` `[n]` of rows at a limit only bound it."""
    from scipy.optimize import minimize_scalar  # slow to import, and not needed to answer

    seen, beyond = residuals[~at_floor & ~at_cap], np.concatenate([residuals[at_floor], -residuals[at_cap]])

    def loss(log_scale: float) -> float:
        scale = np.exp(log_scale)
        return len(seen) * log_scale + 0.5 * (seen @ seen) / scale**2 - log_ndtr(beyond / scale).sum()

    return float(np.exp(minimize_scalar(loss, bounds=(np.log(start) - 4, np.log(start) + 2)).x))
