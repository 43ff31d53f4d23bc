"""Judges a mechanism by its draws for rows that it was not fitted on.

Shapes: `n` rows, `S` draws for each.
"""

from typing import Any

import numpy as np

from models.arrays import Array
from models.assess.doubts import NOMINAL_COVERAGE
from models.diagnostics.dependence import Dependence, dependence, ranks, shape_terms, terms
from models.mechanisms.base import Mechanism, Observations, amount_range
from models.mechanisms.fallback import crps, half_mean_difference
from models.scm.domain import bounds

_DRAWS = 200
# Dependence of the noise on a parent counts when it is both this sure and this large.
_LEVEL, _LEAST_EFFECT = 0.005, 0.12
_FEW_VALUES = 20


def held_out_draws(mechanism: Mechanism, data: Observations) -> Array:
    """`[n, S]`, inside the feature's domain as they are in a plan."""
    feature, draws = data.feature, mechanism.held_out(data, _DRAWS)
    if not np.isfinite(draws).all():
        raise FloatingPointError("its held-out draws are not finite")
    if not feature.is_numeric:
        return draws
    least, most = bounds(feature, np.array(amount_range(feature)))
    return np.clip(draws if feature.type == "continuous" else np.round(draws), least.min(), most.max())


def assess(data: Observations, draws: Array) -> dict[str, Any]:
    """Fit against a baseline that ignores the parents, coverage, and tests of the noise."""
    is_category = data.feature.type == "categorical"
    error, baseline = _brier(data.y, draws) if is_category else _crps(data.y, draws)
    pit = _pit(data, draws)
    parent, noise = _strongest(data, shape_terms(pit, 2))
    report = {
        "rows": len(data.y),
        "measure": "brier" if is_category else "crps",
        "error": _rounded(error),
        "baseline_error": _rounded(baseline),
        "skill": round(1 - error / baseline, 3) if baseline > 0 else 0.0,
        "r2": None,
        "coverage": None,
        "noise_independent": not _matters(noise),
        "noise_test": {
            "parent": parent,
            "effect_size": round(noise.effect_size, 3),
            "p_value": _rounded(noise.p_value),
        },
        "noise_additive": None,
    }
    if not is_category and data.y.var() > 0:
        left = data.y - draws.mean(axis=1)
        report["r2"] = round(float(1 - np.mean(left**2) / data.y.var()), 3)
        report["coverage"] = round(float(np.mean(np.abs(pit - 0.5) <= NOMINAL_COVERAGE / 2)), 3)
        if data.feature.is_numeric and len(np.unique(data.y)) > _FEW_VALUES:
            report["noise_additive"] = not _matters(_strongest(data, shape_terms(ranks(np.abs(left)), 1))[1])
    return report


def _crps(y: Array, draws: Array) -> tuple[float, float]:
    """The mean continuous ranked probability score of the draws and of the other rows' values."""
    error = crps(y, draws).mean()
    return max(float(error), 0.0), float(half_mean_difference(y[None])[0] * len(y) / (len(y) - 1))


def _brier(y: Array, draws: Array) -> tuple[float, float]:
    levels = np.unique(y)
    shares = np.column_stack([(draws == level).mean(axis=1) for level in levels])
    truth = y[:, None] == levels
    return float(((shares - truth) ** 2).sum(axis=1).mean()), float(truth.var(axis=0, ddof=1).sum())


def _pit(data: Observations, draws: Array) -> Array:
    """`[n]` the randomised probability integral transform of each value. Uniform if the mechanism is right."""
    tolerance = 1e-6 * (np.ptp(data.y) or 1)
    below, up_to = ((draws <= data.y[:, None] + side * tolerance).sum(axis=1) for side in (-1, 1))
    within = np.random.default_rng([data.seed, 1]).uniform(0.001, 0.999, len(data.y))
    return (below + within * (up_to - below + 1)) / (draws.shape[1] + 1)


def _strongest(data: Observations, noise: Array) -> tuple[str, Dependence]:
    """The parent on which the terms `noise` `[n, k]` depend most surely, corrected for the number of parents."""
    tests = {p.name: dependence(noise, terms(p, x)) for p, x in zip(data.parents, data.x.T, strict=True)}
    name = min(tests, key=lambda name: (tests[name].p_value, -tests[name].effect_size))
    return name, Dependence(tests[name].effect_size, min(1.0, tests[name].p_value * len(tests)))


def _matters(found: Dependence) -> bool:
    return found.p_value < _LEVEL and found.effect_size >= _LEAST_EFFECT


def _rounded(number: float) -> float:
    return float(f"{number:.4g}")
