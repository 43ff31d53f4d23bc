"""A record of scalar operations, with constants folded and repeated operations shared."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from models.arrays import Array

# Past this many operands, matrix products in NumPy beat the interpreter.
_MAX_OPERANDS = 100_000


class UntraceableError(TypeError):
    """The traced code does something that a tape cannot record."""


class Op(IntEnum):
    """Truth values are 0 and 1."""

    CONSTANT = 0
    COLUMN = 1  # a feature after the action
    FACTUAL = 2  # a feature before it, with a plausible value where it is unknown
    UNKNOWN = 3  # whether a feature is unknown
    DRAW = 4  # a random number
    LOAD = 5  # a result of abduction
    SAVE = 6
    OUTPUT = 7
    SKIP = 8  # jumps over a branch of `WHERE` that no lane takes
    LINEAR = 9  # a sum with fixed weights
    INNER = 10  # a sum of products
    QUADRATIC = 11  # a quadratic form with a fixed symmetric matrix
    AFFINE = 12  # a fixed slope and intercept
    ADD = 13
    SUBTRACT = 14
    MULTIPLY = 15
    DIVIDE = 16
    MINIMUM = 17
    MAXIMUM = 18
    LESS = 19
    LESS_EQUAL = 20
    EQUAL = 21
    POWER = 22
    WHERE = 23
    ABSOLUTE = 24
    SQRT = 25
    EXP = 26
    LOG = 27
    TANH = 28
    RINT = 29
    FLOOR = 30
    RANK = 31  # how many entries of a sorted table are at most the value
    TAKE = 32  # an entry of a table
    LOG_NDTR = 33
    NDTRI_EXP = 34


_FOLDED: dict[Op, Callable[..., Any]] = {op: getattr(np, op.name.lower()) for op in Op if Op.ADD <= op <= Op.FLOOR}
_ARITHMETIC = frozenset({Op.ADD, Op.SUBTRACT, Op.MULTIPLY, Op.DIVIDE})
_NEUTRAL = {Op.DIVIDE: 1, Op.POWER: 1, Op.MINIMUM: np.inf, Op.MAXIMUM: -np.inf}  # as the second operand


class Entry(NamedTuple):
    op: Op
    inputs: tuple[int, ...]  # earlier entries
    data: Any = None  # a constant, the index of a source, or a tuple of weights or table entries


class Tape:
    """Each method returns the position of the entry that holds its result."""

    def __init__(self, reassociate: bool = False) -> None:
        """`reassociate` merges runs of arithmetic with constants, which changes the last bits of a result."""
        self._reassociate = reassociate
        self.entries: list[Entry] = []
        self._positions: dict[tuple[Any, ...], int] = {}
        self._constants: dict[int, float] = {}
        self._operands = 0

    def record(self, op: Op, inputs: tuple[int, ...] = (), data: Any = None) -> int:
        position = self._positions.setdefault((op, inputs, data), len(self.entries))
        if position == len(self.entries):
            self.entries.append(Entry(op, inputs, data))
        return position

    def constant(self, value: float) -> int:
        position = self.record(Op.CONSTANT, (), value if value == value else np.nan)
        self._constants[position] = value
        return position

    def apply(self, op: Op, *inputs: int) -> int:
        known = list(map(self._constants.get, inputs))
        if None not in known and op in _FOLDED:
            with np.errstate(all="ignore"):
                return self.constant(float(_FOLDED[op](*known)))
        simpler = self._simplified(op, inputs, known) if len(inputs) > 1 else None
        if simpler is None and self._reassociate and op in _ARITHMETIC:
            simpler = self._affine(op, inputs, known)
        return self.record(op, inputs) if simpler is None else simpler

    def linear(self, weights: Sequence[float], inputs: Sequence[int]) -> int:
        terms = [(w, i) for w, i in zip(weights, inputs, strict=True) if w and self._constants.get(i) != 0]
        if len(terms) < 2:
            return self.apply(Op.MULTIPLY, self.constant(terms[0][0]), terms[0][1]) if terms else self.constant(0.0)
        self._count(len(terms))
        kept, positions = zip(*terms, strict=True)
        return self.record(Op.LINEAR, positions, kept)

    def inner(self, first: Sequence[int], second: Sequence[int]) -> int:
        pairs = [pair for pair in zip(first, second, strict=True) if 0 not in map(self._constants.get, pair)]
        return self.record(Op.INNER, sum(pairs, ())) if pairs else self.constant(0.0)

    def quadratic(self, matrix: Array, inputs: Sequence[int]) -> int:
        kept = [slot for slot, position in enumerate(inputs) if self._constants.get(position) != 0]
        self._count(len(kept) ** 2 // 4)
        weights = tuple(((matrix + matrix.T) / 2)[np.ix_(kept, kept)].ravel().tolist())
        return self.record(Op.QUADRATIC, tuple(inputs[slot] for slot in kept), weights) if kept else self.constant(0.0)

    def _count(self, operands: int) -> None:
        self._operands += operands
        if self._operands > _MAX_OPERANDS:
            raise UntraceableError("the computation is too large")

    def _affine(self, op: Op, inputs: tuple[int, ...], known: list[float | None]) -> int | None:
        is_first = known[0] is not None  # whether the constant comes first
        number, position = (known[0], inputs[1]) if is_first else (known[1], inputs[0])
        if number is None or not 1e-100 < abs(number) < 1e100 or (op == Op.DIVIDE and is_first):
            return None
        slope, intercept = 1.0, 0.0
        if (inner := self.entries[position]).op == Op.AFFINE:
            (position,), (slope, intercept) = inner.inputs, inner.data
        if op == Op.ADD:
            line = slope, intercept + number
        elif op == Op.SUBTRACT:
            line = (-slope, number - intercept) if is_first else (slope, intercept - number)
        else:
            line = (slope * number, intercept * number) if op == Op.MULTIPLY else (slope / number, intercept / number)
        return self.record(Op.AFFINE, (position,), line)

    def _simplified(self, op: Op, inputs: tuple[int, ...], known: list[float | None]) -> int | None:
        """The identities by which a point estimate, whose draws are 0, sheds all its variances."""
        a, b = inputs[:2]
        if op == Op.WHERE:
            return b if b == inputs[2] else None if known[0] is None else inputs[1 if known[0] else 2]
        if op == Op.MULTIPLY:
            return a if known[0] == 0 or known[1] == 1 else b if known[1] == 0 or known[0] == 1 else None
        if op == Op.ADD:
            # a + (x - a) is how code for torch passes a gradient straight through x.
            if (other := self.entries[b]).op == Op.SUBTRACT and other.inputs[1] == a:
                return other.inputs[0]
            return a if known[1] == 0 else b if known[0] == 0 else None
        if op == Op.SUBTRACT:
            return self.constant(0.0) if a == b else a if known[1] == 0 else None
        if known[1] == _NEUTRAL.get(op, np.nan):
            return a
        return self.record(Op.MULTIPLY, (a, a)) if op == Op.POWER and known[1] == 2 else None
