"""The brute-force approach of the paper's Section 6.

It (i) discretises each feature, (ii) estimates the constraint of Eq. (8) or (10) by Monte Carlo, and (iii) takes the
cheapest action that meets it.

Shapes: `N` actions on the grid, `B` of them.
"""

import numpy as np

from models.arrays import Array
from models.errors import InputError
from models.search.paper.catalogue import Catalogue, catalogue_size
from models.search.problem import Problem
from models.search.variables import Variable

MAX_GRID = 500_000
SAMPLES = 100
_SCREENING_SAMPLES = 6
_BATCH = 512


def optimise(problem: Problem, months: int = 0) -> tuple[Array, Array]:
    """`values` and `acted` `[B, A]`: each target set's cheapest point after `months`, or its nearest miss."""
    space, settings = problem.space, problem.settings
    options = [grid_values(variable, settings.bins) for variable in space.variables]
    if (size := catalogue_size(options, space.max_actions)) > MAX_GRID:
        raise InputError(
            f"optimizer: with {settings.bins} bins and up to {space.max_actions} actions the grid has {size:,} points, "
            f"and the limit is {MAX_GRID:,}. Lower `bins` or `max_actions`, or use the optimizer 'auto'."
        )
    grid = Catalogue(problem, options)
    cost = np.empty(len(grid))
    for start in range(0, len(grid), _BATCH):
        cost[start : start + _BATCH] = space.cost(grid[start : start + _BATCH][0])

    margin = np.full(len(grid), np.nan)
    solved = np.zeros(grid.n_sets, bool)
    # Cheapest first, so a target set is done at its first success, and the whole search too if one plan is enough.
    waiting = np.argsort(cost, kind="stable")
    while len(waiting) and not (settings.alternatives == 1 and solved.any()):
        rows, waiting = waiting[:_BATCH], waiting[_BATCH:]
        margin[rows] = _margins(problem, *grid[rows], months)
        if len(successes := rows[margin[rows] >= 0]):
            solved[grid.target_set[successes]] = True
            waiting = waiting[~solved[grid.target_set[waiting]]]
    return grid[grid.best_of_each_set(np.flatnonzero(~np.isnan(margin)), margin >= 0, cost, margin)]


def grid_values(variable: Variable, bins: int) -> Array:
    """Every level, or `bins` evenly spaced values on the variable's steps and the present one, which holds it still."""
    if variable.choices is not None:
        return variable.choices
    values = np.linspace(variable.low, variable.high, bins)
    if variable.step:
        values = variable.origin + variable.step * np.round((values - variable.origin) / variable.step)
    values = np.clip(values, variable.low, variable.high)
    return np.unique(np.append(values, variable.before) if variable.offers(variable.before) else values)


def _margins(problem: Problem, values: Array, acted: Array, months: int) -> Array:
    """`[B]`. An action that all the screening samples deny is not sampled further."""
    screened = problem.sampler(_SCREENING_SAMPLES).run(values, acted, months)
    margin, promising = screened.margins[:, 0], screened.h.max(axis=1) >= problem.constraints.goal.threshold
    margin[promising] = problem.margin(problem.sampler(SAMPLES), values[promising], acted[promising], months)
    return margin
