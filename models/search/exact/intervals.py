"""Runs assembled code on intervals, to bound its outputs over a box. On a box that is one point it is exact.

A register holds the least and greatest number that it can take, and whether it can be NaN. It is NaN for certain where
the least is above the greatest. Rounding is monotone, so the bounds need no widening.
"""

import math

import numpy as np

from models.arrays import Array
from models.compiled.assembler import Code
from models.compiled.jit import helper
from models.compiled.tape import Op

Interval = tuple[float, float, bool]


@helper
def enclose(code: Code, box: Array, registers: Array, out: Array) -> None:
    """Fills `out` `[2, outputs]` for the inputs in `box` `[2, inputs]`. `registers` `[n, 3]` is scratch space."""
    instructions, operands, numbers, _ = code
    r = registers
    for at in range(len(instructions)):
        op, to, a, b, c = (
            instructions[at, 0],
            instructions[at, 1],
            instructions[at, 2],
            instructions[at, 3],
            instructions[at, 4],
        )
        low, high, undefined = np.inf, -np.inf, False
        if op == Op.OUTPUT:
            out[0, b], out[1, b] = r[a, 0], r[a, 1]
            continue
        if op == Op.COLUMN:
            low, high = box[0, b], box[1, b]
        elif op == Op.CONSTANT:
            low = high = numbers[b]
        elif op == Op.SKIP:
            continue
        elif op == Op.QUADRATIC:
            low, high = -np.inf, np.inf
        elif op == Op.LINEAR or op == Op.INNER:
            low = high = 0.0
            for term in range(0, b, 1 if op == Op.LINEAR else 2):
                x = operands[a + term]
                if op == Op.LINEAR:
                    least = most = numbers[c + term]
                else:
                    least, most = r[operands[a + term + 1], 0], r[operands[a + term + 1], 1]
                least, most, _ = _product(r[x, 0], r[x, 1], least, most)
                low, high, undefined = low + least, high + most, undefined or r[x, 2] > 0
        elif op == Op.WHERE:
            for branch, possible in ((b, r[a, 1] > 0), (c, r[a, 0] <= 0)):
                if possible:
                    low, high, undefined = (
                        min(low, r[branch, 0]),
                        max(high, r[branch, 1]),
                        undefined or r[branch, 2] > 0,
                    )
        elif Op.LESS <= op <= Op.EQUAL:
            low, high = _compare(op, a == b, r[a, 0], r[a, 1], r[b, 0], r[b, 1])
            low = 0.0 if r[a, 2] or r[b, 2] else low
        elif op < Op.WHERE:
            if r[a, 0] <= r[a, 1] and r[b, 0] <= r[b, 1]:
                low, high, undefined = _binary(op, r[a, 0], r[a, 1], r[b, 0], r[b, 1])
            if op == Op.MULTIPLY and a == b:
                low = max(low, 0.0)
            undefined = undefined or r[a, 2] > 0 or r[b, 2] > 0
        else:
            if r[a, 0] <= r[a, 1]:
                low, high, undefined = _unary(op, r[a, 0], r[a, 1], numbers, np.int64(b), np.int64(c))
            undefined = undefined or r[a, 2] > 0
        if low != low or high != high:
            is_certain = op == Op.CONSTANT or (
                Op.ADD <= op <= Op.SUBTRACT and r[a, 0] == r[a, 1] and r[b, 0] == r[b, 1]
            )
            low, high, undefined = np.inf if is_certain else -np.inf, -np.inf if is_certain else np.inf, True
        r[to, 0], r[to, 1], r[to, 2] = low, high, undefined


@helper
def _compare(op: int, is_same: bool, a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """Whether it must hold, and whether it can, between the numbers in [a, b] and in [c, d]."""
    if op == Op.LESS:
        must, can = b < c, a < d
    elif op == Op.LESS_EQUAL:
        must, can = b <= c, a <= d
    else:
        must, can = is_same or a == b == c == d, a <= d and c <= b
    return (1.0 * must, 1.0 * can) if a <= b and c <= d else (0.0, 0.0)


@helper
def _binary(op: int, a: float, b: float, c: float, d: float) -> Interval:
    """Of [a, b] and [c, d]."""
    is_unbounded = max(-a, b) == np.inf and max(-c, d) == np.inf
    if op == Op.ADD:
        return a + c, b + d, is_unbounded
    if op == Op.SUBTRACT:
        return a - d, b - c, is_unbounded
    if op == Op.MULTIPLY:
        return _product(a, b, c, d)
    if op == Op.MINIMUM:
        return min(a, c), min(b, d), False
    if op == Op.MAXIMUM:
        return max(a, c), max(b, d), False
    if op == Op.DIVIDE:
        if c < 0 <= d:
            return -np.inf, np.inf, True
        c = abs(c) if c == 0 < d else c  # not -0.0, which would turn an infinite end round
        low, high, undefined = _hull(a / c, a / d, b / c, b / d)
        return low, high, undefined or c == 0 or d == 0
    # A power is monotone in each argument for a base of at least 0, and in a negative base for a fixed exponent.
    if a >= 0 or (c == d and (b < 0 or a == b)):
        return _hull(a**c, a**d, b**c, b**d)
    if c == d and c > 0:
        return _hull(a**c, 0.0, b**c, 0.0)
    return -np.inf, np.inf, True


@helper
def _product(a: float, b: float, c: float, d: float) -> Interval:
    low, high, undefined = _hull(a * c, a * d, b * c, b * d)
    # 0 × ∞ is NaN, and 0 times the finite numbers in the interval is 0.
    return (min(low, 0.0), max(high, 0.0), True) if undefined and (a < b or c < d) else (low, high, False)


@helper
def _hull(a: float, b: float, c: float, d: float) -> Interval:
    low, high, undefined = np.inf, -np.inf, False
    for value in (a, b, c, d):
        low, high, undefined = (
            value if value < low else low,
            value if value > high else high,
            undefined or value != value,
        )
    return low, high, undefined


@helper
def _unary(op: int, a: float, b: float, numbers: Array, start: int, length: int) -> Interval:
    if op == Op.ABSOLUTE:
        return abs(max(a, -b, 0.0)), max(abs(a), abs(b)), False
    if op == Op.EXP:
        return math.exp(a), math.exp(b), False
    if op == Op.TANH:
        return math.tanh(a), math.tanh(b), False
    if op == Op.RINT:
        return np.rint(a), np.rint(b), False
    if op == Op.FLOOR:
        return np.floor(a), np.floor(b), False
    if op == Op.SQRT or op == Op.LOG:
        if b < 0:
            return np.inf, -np.inf, True
        least = max(a, 0.0)
        return (math.sqrt(least), math.sqrt(b), a < 0) if op == Op.SQRT else (math.log(least), math.log(b), a < 0)
    if op == Op.RANK:
        low = high = 0.0
        for at in range(start, start + length):
            low, high = low + (numbers[at] <= a), high + (numbers[at] <= b)
        return low, high, False
    if op == Op.TAKE:
        low, high = np.inf, -np.inf
        for at in range(start + int(max(a, 0.0)), start + int(min(b, length - 1.0)) + 1):
            low, high = min(low, numbers[at]), max(high, numbers[at])
        return low, high, False
    return -np.inf, np.inf, True
