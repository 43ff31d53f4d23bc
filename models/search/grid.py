"""An action space as kernels read it, and the cost of an action. Every search takes its costs from here.

Shapes: `B` actions, `A` variables. The wait is one more variable, the last.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from models.arrays import Array
from models.compiled.jit import helper, kernel

# `unit` is the step, or else the coarsest power of ten to round to. `digits` makes a value's last digit whole.
VARIABLE = np.dtype(
    [(name, float) for name in ("before", "low", "high", "origin", "price", "pace", "range", "unit", "digits")]
    + [(name, np.int64) for name in ("has_step", "is_number", "is_category", "holdable", "redraws", "start", "end")]
)


class Grid(NamedTuple):
    variables: Array  # [A + 1] of `VARIABLE`
    causes: Array  # [A + 1, A + 1] whether the first would move the second
    splits: Array  # each variable's lie from its `start` to its `end`
    barred: Array  # [n, 3] a variable, a value on its step that no plan may name, and the one to name instead
    split_margin: float
    power: int  # of the norm
    max_actions: int
    penalty: float
    ages: bool
    least_months: int


@helper
def effort_of(own: Any, value: float) -> float:
    """The signed cost of taking the variable `own` to `value`. Every switch of category costs the same."""
    change = 0.0 if math.isnan(value) else value - own.before
    return own.price * (min(abs(change), 1.0) if own.is_category else change)


@helper
def term_of(own: Any, value: float, power: int) -> float:
    """What one variable adds to the cost to the power of the norm."""
    effort = effort_of(own, value)
    return effort * effort if power == 2 else abs(effort)


@helper
def cost_of(grid: Grid, action: Array) -> float:
    total = 0.0
    for slot in range(len(action)):
        total += term_of(grid.variables[slot], action[slot], grid.power)
    return math.sqrt(total) if grid.power == 2 else total


@kernel
def efforts_of(variables: Array, values: Array) -> Array:
    """`[B, A]` to `[B, A]`."""
    efforts = np.empty(values.shape)
    for row in range(len(values)):
        for slot in range(values.shape[1]):
            efforts[row, slot] = effort_of(variables[slot], values[row, slot])
    return efforts
