"""Finds where doing more than an action asks would fail again, as on a score that is not monotone.

Shapes: `n` values of one feature, in order from the action's target outwards.
"""

import math
from dataclasses import replace

import numpy as np

from models.arrays import Array
from models.search.outcome import Outcome
from models.search.problem import Problem
from models.search.variables import Variable, tidy

_GRID = 16
# Shares of the way to the end. At first they are denser near the target, which is where an applicant will land.
_FIRST, _EVEN = np.linspace(0, 1, _GRID + 1)[1:] ** 3, np.linspace(0, 1, _GRID)
_MOST_SPLITS = 64
_REFINEMENTS = 4
# Where effects are uncertain, a failure of the point estimate counts if most of this many samples share it.
_SAMPLES, _CONFIRMED = 32, 6
# The grid of a feature without steps, as a share of its scale.
_FINE = 1e-3


def works_until(problem: Problem, outcome: Outcome, slot: int) -> float | None:
    """The last encoded value of variable `slot` before the plan stops being approved; None if it never does."""
    variable, target = problem.space.variables[slot], float(outcome.values[slot])
    feature, heading = variable.feature, math.copysign(1, target - variable.before)
    if feature.type == "categorical" or variable.is_listed or target == variable.before:
        return None
    end = (feature.extent or (feature.low, feature.high))[heading > 0]
    if (end - target) * heading <= 0:
        return None
    splits = variable.splits if variable.act else problem.simulator.model.splits(variable.node)
    splits = splits[splits.searchsorted(min(target, end)) : splits.searchsorted(max(target, end), "right")]
    splits = splits[:: int(heading)][:_MOST_SPLITS]
    tried = _on_grid(variable, np.concatenate([splits, target + (end - target) * _FIRST]), target, end)
    failing = _first_failure(problem, outcome, slot, tried)
    if failing is None:
        return None
    for _ in range(_REFINEMENTS):
        passing, end = (float(tried[failing - 1]) if failing else target), float(tried[failing])
        tried = _on_grid(variable, passing + (end - passing) * _EVEN, passing, end)
        if len(tried) <= 1 or (failing := _first_failure(problem, outcome, slot, tried)) is None:
            break
    return tidy(passing)


def _on_grid(variable: Variable, values: Array, start: float, end: float) -> Array:
    """`[n]`: the grid's values on either side of each of `values`, after `start` and up to `end`."""
    feature, heading = variable.feature, math.copysign(1, end - start)
    step = variable.step or (
        10.0 ** math.floor(math.log10(_FINE * feature.scale)) if feature.type == "continuous" else 1
    )
    counts = (values - variable.origin) / step
    counts = np.concatenate([np.ceil(counts - (1 + 1e-9)), np.rint(counts), np.floor(counts + (1 + 1e-9))])
    counts.sort()
    grid = variable.origin + step * counts
    low, high = sorted((start + heading * 1e-6 * step, end + heading * 1e-6 * step))
    is_wanted = (low < grid) & (grid < high) & feature.is_plain(grid)
    is_wanted[1:] &= counts[1:] != counts[:-1]
    return grid[is_wanted][:: int(heading)]


def _first_failure(problem: Problem, outcome: Outcome, slot: int, tried: Array) -> int | None:
    if not len(tried):
        return None
    failing = (_chances(problem, outcome, slot, tried, 1) == 0).nonzero()[0]
    if len(failing) and not outcome.is_certain:
        failing = failing[sorted({round(rank * (len(failing) - 1) / (_CONFIRMED - 1)) for rank in range(_CONFIRMED)})]
        failing = failing[_chances(problem, outcome, slot, tried[failing], _SAMPLES) < 0.5]
    return int(failing[0]) if len(failing) else None


def _chances(problem: Problem, outcome: Outcome, slot: int, tried: Array, samples: int) -> Array:
    """`[n]`: the chance of approval with the plan's value of one variable replaced by each of `tried`."""
    values, acted = outcome.values[None].repeat(len(tried), 0), outcome.acted[None].repeat(len(tried), 0)
    values[:, slot] = tried
    # A plan that was found in time is not lost for the sake of its far end.
    sampler = replace(problem.sampler(samples), deadline=math.inf)
    approved = sampler.run(values, acted, outcome.months).approved()
    return approved.sum(1) / approved.shape[1]
