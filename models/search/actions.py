"""Candidate actions, as the steps of a search hand them on.

An action is a row `[A + 1]`: a value for each of `A` variables, NaN where it is left alone, then the months to wait.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.compiled.jit import kernel
from models.search.space import ActionSpace

# The least single move, as a share of the way to the variable's bound.
_LEAST_SHARE = 0.02
# Bounds further away than this many training ranges are tried, but do not stretch the other moves.
_RANGES = 2


class Candidates(NamedTuple):
    """What an optimiser gives: its best actions, nearest to passing first."""

    actions: Array  # [B, A + 1]
    costs: Array  # [B] what each is expected to cost once it passes; infinite if it is not expected to


def pack(values: Array, acted: Array, months: Array | int) -> Array:
    """`values` and `acted` `[..., A]` and `months` `[...]` to actions."""
    actions = np.empty((*values.shape[:-1], values.shape[-1] + 1))
    actions[..., :-1], actions[..., -1] = np.where(acted, values, np.nan), months
    return actions


def unpack(space: ActionSpace, actions: Array) -> tuple[Array, Array, Array]:
    """`[B, A + 1]` to the values and the mask `[B, A]`, and the months `[B]`."""
    return _unpacked(np.ascontiguousarray(actions), space.before)


@kernel
def _unpacked(actions: Array, before: Array) -> tuple[Array, Array, Array]:
    """NumPy is slow on short rows, and a search does this for every batch."""
    shape = len(actions), len(before)
    values, acted, months = np.empty(shape), np.empty(shape, np.bool_), np.empty(len(actions), np.int64)
    for row in range(len(actions)):
        months[row] = actions[row, -1]
        for slot in range(len(before)):
            acted[row, slot] = actions[row, slot] == actions[row, slot]
            values[row, slot] = actions[row, slot] if acted[row, slot] else before[slot]
    return values, acted, months


def waiting(space: ActionSpace, months: Sequence[int] | Array = (0,)) -> Array:
    """Doing nothing, for each of `months`."""
    actions = np.empty((len(months), len(space) + 1))
    actions[:, :-1], actions[:, -1] = np.nan, months
    return actions


def single_moves(space: ActionSpace, sizes: int) -> tuple[Array, Array]:
    """The variable `[P]` and the value `[P]` of each move: every level, and some `sizes` of change either way.

    With no sizes, each number has one move: to stay as it is, as far as its bounds allow.
    """
    shares, moves = [_LEAST_SHARE ** (size / (sizes - 1)) for size in range(sizes)], list[tuple[int, float]]()
    for slot, (variable, extent) in enumerate(zip(space.variables, space.range.tolist(), strict=True)):
        if variable.choices is not None:
            moves += [(slot, level) for level in variable.choices.tolist()]
            continue
        moves += [(slot, min(max(variable.before, variable.low), variable.high))] * (not sizes)
        for end in (variable.low, variable.high) if sizes else ():
            reach = min(max(end - variable.before, -_RANGES * extent), _RANGES * extent)
            values = {end, *(variable.before + reach * share for share in shares[abs(reach) < _RANGES * extent :])}
            moves += [(slot, value) for value in sorted(values) if variable.low <= value <= variable.high]
    slots, values = np.array(moves).reshape(-1, 2).T.copy()
    return slots.astype(int), values


def extended(actions: Array, slots: Array, values: Array) -> Array:
    """Each of `actions` with each of the moves `slots` and `values` `[P]` that sets a further variable."""
    parents, moves = np.isnan(actions.take(slots, 1)).nonzero()
    children = actions.take(parents, 0)
    children[np.arange(len(moves)), slots[moves]] = values[moves]
    return children
