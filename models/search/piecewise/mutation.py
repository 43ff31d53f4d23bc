"""Random variations of `n` actions, for the evolution strategy of the piecewise search."""

import math

import numpy as np

from models.arrays import Array
from models.compiled.jit import helper, kernel
from models.search.grid import Grid, cost_of
from models.search.neighbours import rescale
from models.search.rounding import NEAREST, ONTO_SPLIT, PAST_SPLIT

# The chances that an offspring gains a target, or loses one.
ADD, DROP = 0.3, 0.1
HOLD = 0.2  # that a new target is held still
VARY = 0.6  # that each old target moves
TO_SPLIT = 0.7  # that a value is drawn back to a split; it may also work through a descendant or a limit
# Log-uniform ranges, as shares of the best cost: a variation, an offspring's saving, and the cost of a restart.
SPREAD, SAVING, FRESH = (0.02, 0.6), (0.003, 0.9), (0.03, 1.0)


@kernel
def mutate(
    grid: Grid, actions: Array, moves: tuple[Array, Array, Array], bound: float, restart: float, seed: int
) -> Array:
    """Varies `actions` in place, and gives the modes `[n, A + 1]` by which to round them.

    Some changes vary, and are then scaled so that the whole costs less than `bound`, where that is finite.

    Args:
        moves: the single moves that new targets are drawn from: their variables, values and cumulative odds.
        restart: the chance that an offspring starts afresh from random targets.
    """
    np.random.seed(seed)  # Numba's own generator, which is separate for each thread
    (slots, values, odds), wait = moves, actions.shape[1] - 1
    modes, moving = np.full(actions.shape, NEAREST), np.empty(wait + 1, np.bool_)
    for row in range(len(actions)):
        action, is_fresh, chance, size = actions[row], np.random.random() < restart, np.random.random(), 0
        scale = bound if bound < np.inf else cost_of(grid, action)
        spread = _log_uniform(SPREAD) * scale
        for slot in range(wait + 1):
            own, is_kept = grid.variables[slot], not (is_fresh or math.isnan(action[slot]))
            moving[slot] = is_kept and not own.is_category and own.low < own.high and np.random.random() < VARY
            noise = np.random.standard_normal() * (spread / own.price + (slot == wait)) if moving[slot] else 0.0
            action[slot] = min(max(action[slot] + noise, own.low), own.high) if is_kept else np.nan
            size += is_kept and slot < wait
        if is_fresh:
            action[wait] = min(grid.variables[wait].high, bound / grid.variables[wait].price) * max(
                1.3 * np.random.random() - 0.3, 0
            )

        added = math.ceil(grid.max_actions * chance**0.4) if is_fresh else int(chance < ADD or size == 0)
        if size and (size + added > grid.max_actions or (size > 1 and chance > 1 - DROP)):
            position = int(size * np.random.random())
            for slot in range(wait):
                position -= not math.isnan(action[slot])
                if position < 0:
                    action[slot] = np.nan
                    break
        for _ in range(added if len(odds) else 0):
            move = np.searchsorted(odds, np.random.random() * odds[-1])
            slot, own = slots[move], grid.variables[slots[move]]
            action[slot], moving[slot] = values[move] if np.random.random() > HOLD else own.before, True
            if bound < np.inf and not own.is_category:
                change = 0.6 * abs(np.random.standard_normal()) * bound / own.price
                action[slot] = min(max(own.before + np.sign(action[slot] - own.before) * change, own.low), own.high)

        if bound < np.inf:
            rescale(grid, action, moving, bound * (_log_uniform(FRESH) if is_fresh else 1 - _log_uniform(SAVING)))
        for slot in range(wait):
            own = grid.variables[slot]
            reach = max(np.rint(action[wait]), 1.0) * own.pace
            if (moving[slot] and not math.isnan(action[slot])) or abs(action[slot] - own.before) > reach:
                action[slot], chance = (
                    min(max(action[slot], own.before - reach), own.before + reach),
                    np.random.random(),
                )
                modes[row, slot] = NEAREST if chance > TO_SPLIT else ONTO_SPLIT if chance < TO_SPLIT / 2 else PAST_SPLIT
    return modes


@helper
def _log_uniform(ends: tuple[float, float]) -> float:
    return ends[0] * (ends[1] / ends[0]) ** np.random.random()
