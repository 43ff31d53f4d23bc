"""Rounds actions to values that a plan may name: of the feature's type, on its step, and short enough to read.

Shapes: `B` candidate actions, `A` variables.
"""

import math

import numpy as np

from models.arrays import Array
from models.compiled.jit import kernel
from models.search.actions import Actions
from models.search.problem import Problem
from models.search.variables import Variable

# How a value is rounded. The last two first draw it back to the last of the classifier's splits that it crosses.
# Whether a split's own value lies beyond it depends on the classifier, so a search tries both.
NEAREST, OUTWARD, ONTO_SPLIT, PAST_SPLIT = range(4)
# The last digit of a continuous value is worth at most this share of the plan's cost.
PRECISION = 0.002
# float32 and float64 may disagree on a value this close to a tree's split, relatively.
_SPLIT_MARGIN = 1e-6


class Rounding:
    def __init__(self, problem: Problem) -> None:
        self._space = space = problem.space
        model, variables = problem.model, space.variables
        splits = [model.classifier.splits(v.node) if v.choices is None else np.empty(0) for v in variables]
        self._splits = np.concatenate([np.empty(0), *splits])
        self._starts = np.cumsum([0, *map(len, splits)])
        self._margin = 0.0 if model.blueprint.spec.classifier.kind == "scorecard" else _SPLIT_MARGIN
        self.origin = np.array([variable.origin for variable in variables])
        ends = np.array([_readable_ends(variable) for variable in variables]).reshape(-1, 2)
        # Sums of decimals leave noise in the last bits, so values keep 13 digits of the variable's own size.
        size = np.floor(np.log10(np.abs(space.before) + space.range + space.step))
        self._grid = np.vstack([space.before, self.origin, space.step, *ends.T, 10 ** np.clip(12 - size, 0, 22)])
        self._levels = [(slot, v.choices) for slot, v in enumerate(variables) if v.choices is not None]
        self._codes = [(slot, code, near) for slot, v in enumerate(variables) for code, near in _replacements(v)]
        mechanisms = model.causal(problem.query.method).mechanisms
        redrawn = {node for node, (_, noise) in mechanisms.items() if noise == "redrawn"}
        self._redraws = np.array([bool(redrawn and redrawn & {*model.graph.descendants([n])}) for n in space.nodes])

    @classmethod
    def of(cls, problem: Problem) -> "Rounding":
        if "rounding" not in problem.memo:
            problem.memo["rounding"] = cls(problem)
        return problem.memo["rounding"]

    def units(self, values: Array, precision: float = PRECISION) -> Array:
        """The gap `[B, A]` between neighbouring values, near the actions `values` `[B, A]`."""
        space = self._space
        return _units(space.cost(values) * precision, space.price, space.range, space.step)

    def __call__(self, actions: Actions, mode: Array | int = NEAREST, units: Array | None = None) -> Actions:
        """`mode` and `units` broadcast to `[B, A]`. Also drops idle holds, and allows the time that a pace needs."""
        space, (values, acted, months) = self._space, actions
        zeros = np.zeros(values.shape, int)
        units = self.units(values) if units is None else units + zeros
        values = self._values(values, acted, mode + zeros, units)
        idle = space.idle(values, acted, months)
        if self._redraws.any() and (least := idle & self._redraws & space.numeric).any():
            # Where noise is drawn anew, even the least action changes what follows, so it is not idle.
            change = np.maximum(units, 1e-4 * space.range) * np.where(space.high > space.before, 1, -1)
            values = self._values(values + least * change, acted, zeros, units)
            idle = space.idle(values, acted, months)
        if space.has_time:
            months = np.maximum(space.months_needed(values), months if space.ages else 0)
        return Actions(values, acted & ~idle, months)

    def _values(self, values: Array, acted: Array, modes: Array, units: Array) -> Array:
        wanted = np.where(acted, values, np.nan)
        rounded = _round(wanted, modes, units, self._grid, self._splits, self._starts, self._margin)
        for slot, choices in self._levels:
            nearest = choices[np.searchsorted((choices[1:] + choices[:-1]) / 2, rounded[:, slot])]
            rounded[:, slot] = np.where(acted[:, slot], nearest, rounded[:, slot])
        for slot, code, replacement in self._codes:
            rounded[rounded[:, slot] == code, slot] = replacement
        return rounded


@kernel
def _units(worth: Array, price: Array, extent: Array, step: Array) -> Array:
    """The step, or else the power of ten that costs at most `worth` `[B]`."""
    units = np.empty((len(worth), len(price)))
    for slot in range(len(price)):
        unit = step[slot]
        for row in range(len(worth)):
            size = min(max(worth[row] / price[slot], 1e-7 * extent[slot]), 0.01 * extent[slot])
            # Neighbouring rows mostly share their unit.
            if step[slot] == 0 and not unit <= size < 10 * unit:
                unit = 10.0 ** math.floor(math.log10(size))
            units[row, slot] = unit
    return units


@kernel
def _round(
    values: Array, modes: Array, units: Array, grid: Array, splits: Array, starts: Array, margin: float
) -> Array:
    """`values` `[B, A]` are NaN where not acted on. Each variable's `splits` begin at its entry of `starts`."""
    rounded = np.empty_like(values)
    for slot in range(values.shape[1]):
        before, origin, step, low, high = grid[0, slot], grid[1, slot], grid[2, slot], grid[3, slot], grid[4, slot]
        digits = grid[5, slot]
        edges = splits[starts[slot] : starts[slot + 1]]
        for row in range(len(values)):
            value, mode, unit = values[row, slot], modes[row, slot], units[row, slot]
            if math.isnan(value):
                rounded[row, slot] = before
                continue
            heading = 1.0 if value > before else -1.0
            is_still = value == before
            if mode >= ONTO_SPLIT and len(edges) and not is_still:
                passed = np.searchsorted(edges, np.nextafter(value, np.inf) if heading > 0 else value)
                index = passed - 1 if heading > 0 else passed
                is_still = not 0 <= index < len(edges) or heading * (edges[index] - before) < 0
                if not is_still:
                    value = edges[index] + heading * (1e-6 * unit if mode == PAST_SPLIT else 0.0)
            count = (value - origin) / unit
            snapped = origin + unit * (np.rint(count) if mode == NEAREST else heading * np.ceil(heading * count - 1e-9))
            # The present value is a choice too, even where it is off the grid.
            is_still |= mode == NEAREST and abs(value - before) <= abs(value - snapped)
            if step == 0 and margin > 0:
                index = np.searchsorted(edges, snapped - margin * abs(snapped))
                if index < len(edges) and edges[index] <= snapped + margin * abs(snapped):
                    snapped += heading * unit * np.ceil(2 * margin * abs(snapped) / unit + 1e-9)
            if is_still or abs(snapped - before) < 1e-6 * unit:
                snapped = before
            elif abs(snapped) * digits < 2**52:
                snapped = np.rint(snapped * digits) / digits
            rounded[row, slot] = min(max(snapped + 0.0, low), high)
    return rounded


def _readable_ends(variable: Variable) -> tuple[float, float]:
    """The end of a training range has many digits and no meaning, so it is rounded inwards."""
    low, high, width = variable.low, variable.high, variable.feature.high - variable.feature.low
    if variable.step or not width:
        return low, high
    decimals = 4 - math.floor(math.log10(width))
    half = 0.4999 * 10.0**-decimals
    if variable.ends[0] == "range" and low < variable.before:
        low = min(round(low + half, decimals), variable.before, high)
    if variable.ends[1] == "range" and high > variable.before:
        high = max(round(high - half, decimals), variable.before, low)
    return max(low, variable.low), min(high, variable.high)


def _replacements(variable: Variable) -> list[tuple[float, float]]:
    """Each special code within a number's bounds, with the nearest amount: further out, if there is one."""
    codes, found = {*variable.feature.special, *variable.feature.suspects}, list[tuple[float, float]]()
    for code in codes if variable.choices is None else ():
        if variable.low <= code <= variable.high:
            unit = variable.step or 10.0 ** math.floor(math.log10(1e-3 * variable.feature.scale))
            away = math.copysign(unit, code - variable.before)
            near = (code + way * count * away for way in (1, -1) for count in range(1, len(codes) + 1))
            found.append((code, next(filter(variable.offers, near), variable.before)))
    return found
