"""Smaller, larger and simpler versions of one action `[A + 1]`, for the local search that finishes a plan."""

import math

import numpy as np

from models.arrays import Array
from models.compiled.jit import helper, kernel
from models.search.grid import Grid, cost_of, term_of
from models.search.rounding import INWARD, NEAREST, OUTWARD, PAST_SPLIT, PRECISION, round_all


def neighbours(grid: Grid, action: Array, factors: Array, known: Array, trades: bool = False) -> tuple[Array, Array]:
    """Rounded actions that are not `known`, and their costs as `round_all` gives them.

    Each change and the wait is multiplied by each of `factors`, alone and all together. A factor of NaN drops a target,
    and 1 draws it back to a split. In `trades` one is dropped or moves by a step, and the rest keep the cost as it is.
    """
    actions, modes = _neighbours(grid, action, factors, trades)
    return actions, round_all(grid, actions, modes, PRECISION, known)


@kernel
def _neighbours(grid: Grid, action: Array, factors: Array, trades: bool) -> tuple[Array, Array]:
    width = len(action)
    parts = [slot for slot in range(width) if not math.isnan(action[slot]) and (slot < width - 1 or grid.ages)]
    actions = np.empty(((len(parts) + 1) * (len(factors) + 3 + 4 * width * (grid.power == 1)), width))
    modes, others, row = np.full(actions.shape, NEAREST), np.zeros(width, np.bool_), 0
    for each in range(len(actions)):
        for slot in range(width):
            actions[each, slot] = action[slot]
    for part in range(len(parts) + 1):
        for factor in factors:
            for slot in parts:
                own = grid.variables[slot]
                if (part == len(parts) or slot == parts[part]) and (math.isnan(factor) or not own.is_category):
                    actions[row, slot] = own.before + factor * (action[slot] - own.before)
                    modes[row, slot] = PAST_SPLIT if factor == 1 else INWARD if factor < 1 else OUTWARD
            row += 1
    cost = cost_of(grid, action)
    for part in parts:
        own = grid.variables[part]
        for steps in (np.nan, -1.0, 1.0):
            if not trades or not (math.isnan(steps) or (own.has_step and not own.is_category)):
                continue
            # The L1 norm leaves targets unused that could make up for a step, so each is tried, either way.
            for new in range(-1, 2 * (width - 1) if grid.power == 1 and not math.isnan(steps) else 0):
                if new >= 0 and not (math.isnan(action[new // 2]) and grid.variables[new // 2].is_number):
                    continue
                actions[row, part] += steps * own.unit
                for slot in range(width - 1):
                    others[slot] = slot != part if new < 0 else slot == new // 2
                    modes[row, slot] = INWARD if others[slot] else NEAREST
                if new >= 0:
                    actions[row, new // 2] = grid.variables[new // 2].before + new % 2 - 0.5
                rescale(
                    grid, actions[row], others, cost * (1 + (0.99 * grid.penalty if math.isnan(steps) else -PRECISION))
                )
                row += 1
    return actions[:row], modes[:row]


@helper
def rescale(grid: Grid, action: Array, moving: Array, budget: float) -> None:
    """Multiplies the `moving` `[A + 1]` changes, other than switches of category, so that the whole costs `budget`."""
    left, total = budget * budget if grid.power == 2 else budget, 0.0
    for slot in range(len(action)):
        term, moves = (
            term_of(grid.variables[slot], action[slot], grid.power),
            moving[slot] and not grid.variables[slot].is_category,
        )
        left, total = left - term * (not moves), total + term * moves
    ratio = max(left, 0.0) / max(total, 1e-100)
    for slot in range(len(action)):
        own = grid.variables[slot]
        if moving[slot] and not own.is_category:
            action[slot] = own.before + (action[slot] - own.before) * (math.sqrt(ratio) if grid.power == 2 else ratio)
