"""The loans that would be approved today, by choices alone.

Choices are few and have steps, so their combinations are tried in order of cost until one passes. Where there are too
many for that, the exact solver takes over if it applies. Otherwise a coarse lattice is refined around its best point.

Shapes: `A` choices, `N` combinations. An axis holds the numbers of a choice's values, counted from its lowest.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from models.arrays import Array
from models.search import exact
from models.search.actions import pack
from models.search.exact.derived import is_certain
from models.search.outcome import Outcome, judge
from models.search.problem import Problem
from models.search.solve import Solution
from models.search.space import ActionSpace, Wait
from models.search.variables import Variable
from models.search.verify import best_of

# Combinations: the most that are quicker to try than to solve for, and the most in one lattice.
_FEW, _MOST = 4096, 20_000
_FIRST_BATCH = 128
# In logits: how far the point estimate, and then the search's few samples, may understate a margin.
_POINT_ERROR, _SAMPLE_ERROR = 0.3, 0.02
_TRIES = 8  # on fresh samples, for each batch


def today(problem: Problem, choices: list[Variable]) -> Problem:
    """`problem` over `choices` alone. An offer is taken at once and in full, so it has nothing to withstand."""
    space = ActionSpace(choices, problem.simulator.model.blueprint, len(choices), Wait(0, 0.0))
    return replace(problem.within(space), constraints=replace(problem.constraints, conditions=()))


def find_offers(problem: Problem) -> list[Outcome]:
    """Nearest first: one for each listed value of a choice, with the other choices as near as they can be.

    Where no choice has a list, or alternatives are asked for, also those that move just one of the unlisted choices.
    """
    variables, certain = problem.space.variables, is_certain(problem)
    listed = [slot for slot, variable in enumerate(variables) if variable.is_listed]
    free = [slot for slot in range(len(variables)) if slot not in listed]
    pins = [{slot: value} for slot in listed for value in np.asarray(variables[slot].choices).tolist()] or [{}]
    found = [offer for pinned in pins if (offer := _nearest(problem, pinned, certain))]
    if found and len(free) > 1 and (not listed or problem.settings.alternatives > 1):
        pins = [{other: variables[other].before for other in free if other != slot} for slot in free]
        found += [offer for pinned in pins if (offer := _nearest(problem, pinned, certain))]
    return sorted({offer.values.tobytes(): offer for offer in found}.values(), key=lambda offer: offer.cost)


def with_offers(problem: Problem, solution: Solution, offers: list[Outcome]) -> Solution:
    """An offer is also a plan where `problem` permits its choices, so the search must not do worse than the nearest."""
    space, first = problem.space, solution.outcomes[0]
    for offer in (offer for offer in offers if not first.passes or offer.cost < first.cost * (1 - 1e-9)):
        values = {offer.problem.space.nodes[slot]: offer.values[slot] for slot in np.flatnonzero(offer.acted)}
        action = np.array([*(values.get(variable.node, np.nan) for variable in space.variables), 0.0])
        is_permitted = values.keys() <= {*space.nodes} and space.permits(~np.isnan(action[:-1]))
        if is_permitted and (outcome := judge(problem, action)).passes:
            return Solution(best_of(problem, [outcome, *(each for each in solution.outcomes if each.passes)]))
    return solution


def _nearest(problem: Problem, pinned: Mapping[int, float], certain: bool) -> Outcome | None:
    """The cheapest combination that passes with the `pinned` values, by slot."""
    variables = problem.space.variables
    counts = [1 if slot in pinned else _count(variable) for slot, variable in enumerate(variables)]
    if certain and math.prod(counts) > _FEW and (solved := exact.solve(problem, pinned=pinned)) and solved.proved:
        if not len(solved.values):
            return None
        if (outcome := judge(problem, pack(solved.values[0], solved.acted[0], 0))).passes:
            return outcome
    windows, best = [(0, count - 1) for count in counts], None
    while True:
        axes = _thinned(windows)
        columns = [
            np.array([pinned[slot]]) if slot in pinned else _values(variable, axis)
            for slot, (variable, axis) in enumerate(zip(variables, axes, strict=True))
        ]
        best = _first_passing(problem, _lattice(columns), certain, best.cost if best else np.inf) or best
        strides = [
            -((first - last) // max(len(axis) - 1, 1)) or 1 for (first, last), axis in zip(windows, axes, strict=True)
        ]
        if best is None or max(strides) == 1:
            return best
        narrower = [
            window if stride == 1 else _around(variable, value, 2 * stride, window)
            for variable, value, stride, window in zip(variables, best.values.tolist(), strides, windows, strict=True)
        ]
        if narrower == windows:
            return best
        windows = narrower


def _lattice(columns: list[Array]) -> Array:
    """`[N, A]`: every combination."""
    lattice = np.empty((*map(len, columns), len(columns)))
    for slot, column in enumerate(columns):
        lattice[..., slot] = column.reshape(-1, *[1] * (len(columns) - slot - 1))
    return lattice.reshape(-1, len(columns))


def _first_step(variable: Variable) -> int:
    return math.ceil((variable.low - variable.origin) / variable.step - 1e-9)


def _count(variable: Variable) -> int:
    if variable.choices is not None:
        return len(variable.choices)
    return max(math.floor((variable.high - variable.origin) / variable.step + 1e-9) - _first_step(variable) + 1, 1)


def _values(variable: Variable, axis: Array) -> Array:
    """Those of `axis`, and the one that was asked for."""
    if variable.choices is not None:
        return np.union1d(variable.choices[axis], variable.before)
    values = variable.origin + variable.step * (_first_step(variable) + axis)
    # Sums of decimals leave noise in the last bits.
    values = values.round(max(12 - math.floor(math.log10(np.abs(values).max() + variable.step)), 0))
    values = np.clip(values, variable.low, variable.high)
    is_other = variable.feature.is_plain(values) & (np.abs(values - variable.before) > 1e-6 * variable.step)
    return np.append(values[is_other], variable.before)


def _thinned(windows: list[tuple[int, int]]) -> list[Array]:
    """An axis within each window, evenly spaced, so that the lattice has at most about `_MOST` points."""
    if math.prod(last - first + 1 for first, last in windows) <= _MOST:
        return [np.arange(first, last + 1) for first, last in windows]
    axes, room = [np.empty(0, int)] * len(windows), float(_MOST)
    for done, slot in enumerate(sorted(range(len(windows)), key=lambda slot: windows[slot][1] - windows[slot][0])):
        first, last = windows[slot]
        count = min(last - first + 1, max(int(room ** (1 / (len(windows) - done))), 1))
        axes[slot], room = np.linspace(first, last, count).round().astype(np.int64), room / (count + (last > first))
    return axes


def _around(variable: Variable, value: float, reach: int, window: tuple[int, int]) -> tuple[int, int]:
    if variable.choices is not None:
        centre = int(variable.choices.searchsorted(value))
    else:
        centre = round((value - variable.origin) / variable.step) - _first_step(variable)
    centre = min(max(centre, window[0]), window[1])
    return max(centre - reach, window[0]), min(centre + reach, window[1])


def _first_passing(problem: Problem, lattice: Array, certain: bool, bound: float) -> Outcome | None:
    """The cheapest of `lattice` `[N, A]` that passes and costs less than `bound`."""
    space, start, size = problem.space, 0, _FIRST_BATCH * (4 if certain else 1)
    costs = space.cost(lattice)
    order = costs.argsort(kind="stable")
    order = order[(costs[order] > 0) & (costs[order] < bound)]
    while len(values := lattice[order[start : start + size]]):
        start, size = start + size, 2 * size
        margins = problem.margin(problem.sampler(1) if certain else problem.point_sampler(), *_acted(space, values))
        if not certain:
            values = values[margins > -_POINT_ERROR]
            margins = problem.margin(problem.sampler(problem.search_size), *_acted(space, values))
        if outcome := _verified(problem, values, margins, 0.0 if certain else _SAMPLE_ERROR):
            return outcome
    return None


def _acted(space: ActionSpace, values: Array) -> tuple[Array, Array]:
    return values, values != space.before


def _verified(problem: Problem, values: Array, margins: Array, error: float) -> Outcome | None:
    """The first of `values` that passes on fresh samples. Each one that is scored corrects the other `margins`."""
    best, expected, is_open = None, margins, np.ones(len(values), bool)
    for attempt in range(_TRIES):
        # Until one passes, each failure asks for more room.
        least = -error if best else error * (attempt**2 / 2 - 1)
        if not len(rows := np.flatnonzero(is_open & (expected >= least))):
            break
        row = int(rows[0])
        outcome = judge(problem, pack(*_acted(problem.space, values[row]), 0))
        best = outcome if outcome.passes else best
        is_open[row : None if outcome.passes else row + 1] = False
        if error:
            expected = margins + problem.constraints.overall(outcome.margins[None])[0] - margins[row]
    return best
