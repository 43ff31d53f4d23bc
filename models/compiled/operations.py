"""The interpreter's arithmetic, as loops over the lanes of registers that the compiler vectorises."""

import math
from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.compiled.elementary import exp, fma, log, log_ndtr, ndtri_exp
from models.compiled.jit import helper, inlined
from models.compiled.tape import Op

# A register holds one value in its first lane, the same value in every lane, or a value for each lane.
SCALAR, FILLED, VARIED = 0, 1, 2


class Registers(NamedTuple):
    values: Array  # [registers, lanes]
    kinds: Array  # [registers]
    lists: Array  # [2, registers] scratch space for a quadratic form


@inlined
def fill(register: int, count: int, r: Array, kinds: Array) -> None:
    if kinds[register] == SCALAR:
        kinds[register], value = FILLED, r[register, 0]
        for i in range(count):
            r[register, i] = value


@inlined
def elementwise(op: int, to: int, a: int, b: int, c: int, numbers: Array, count: int, r: Array, kinds: Array) -> None:
    slope, intercept = 1.0, 0.0
    is_affine = op == Op.AFFINE or (op <= Op.MULTIPLY and (kinds[a] != VARIED or kinds[b] != VARIED))
    if op == Op.AFFINE:
        slope, intercept = numbers[b], numbers[b + np.uint64(1)]
    elif is_affine:
        # With one operand the same in all lanes. The result is the same to the last bit.
        is_first = kinds[b] == VARIED
        a, value = (b, r[a, 0]) if is_first else (a, r[b, 0])
        if op == Op.MULTIPLY:
            slope, intercept = value, -0.0
        else:
            slope, intercept = (
                -1.0 if op == Op.SUBTRACT and is_first else 1.0,
                value if op == Op.ADD or is_first else -value,
            )
    elif op == Op.WHERE and kinds[a] != VARIED:
        is_affine, a = True, b if r[a, 0] else c
    if is_affine:
        r[to, 0], kinds[to] = fma(r[a, 0], slope, intercept), VARIED if kinds[a] == VARIED else SCALAR
        for i in range(count if kinds[a] == VARIED else np.uint64(0)):
            r[to, i] = fma(r[a, i], slope, intercept)
        return
    varies = kinds[a] == VARIED or (op <= Op.WHERE and kinds[b] == VARIED)
    n, kinds[to] = count if varies else np.uint64(1), VARIED if varies else SCALAR
    if varies:
        for register in (a, b, c) if op <= Op.WHERE else (a, a, a):
            fill(register, count, r, kinds)
    if op <= Op.SUBTRACT:
        sign = 1.0 if op == Op.ADD else -1.0
        for i in range(n):
            r[to, i] = fma(sign, r[b, i], r[a, i])
    elif op == Op.MULTIPLY:
        for i in range(n):
            r[to, i] = r[a, i] * r[b, i]
    elif op == Op.DIVIDE:
        for i in range(n):
            r[to, i] = r[a, i] / r[b, i]
    elif op == Op.MINIMUM:
        for i in range(n):
            x, y = r[a, i], r[b, i]
            r[to, i] = x if (x < y) | (x != x) else y
    elif op == Op.MAXIMUM:
        for i in range(n):
            x, y = r[a, i], r[b, i]
            r[to, i] = x if (x > y) | (x != x) else y
    elif op <= Op.EQUAL:
        less, equal = op != Op.EQUAL, op != Op.LESS
        for i in range(n):
            r[to, i] = 1.0 if (less & (r[a, i] < r[b, i])) | (equal & (r[a, i] == r[b, i])) else 0.0
    elif op == Op.WHERE:
        for i in range(n):
            x, y = r[b, i], r[c, i]
            r[to, i] = x if r[a, i] else y
    elif op == Op.ABSOLUTE:
        for i in range(n):
            r[to, i] = abs(r[a, i])
    elif op == Op.SQRT:
        for i in range(n):
            r[to, i] = math.sqrt(r[a, i])
    elif op == Op.EXP:
        for i in range(n):
            r[to, i] = exp(r[a, i])
    elif op == Op.LOG:
        for i in range(n):
            r[to, i] = log(r[a, i])
    elif op == Op.TANH:
        for i in range(n):
            r[to, i] = 1 - 2 / (exp(2 * r[a, i]) + 1)
    else:
        for i in range(n):
            r[to, i] = _other(op, r[a, i], r[b, i] if op == Op.POWER else 0.0, numbers, b, c)


@helper
def quadratic(to: int, operands: Array, matrix: Array, count: int, registers: Registers) -> None:
    """Operands that are 0 in all lanes, as are the features of parents that stay put, take no time."""
    r, kinds, lists = registers
    size, fixed, varied, total = len(operands), 0, 0, 0.0
    for slot in range(size):
        if kinds[operands[slot]] == VARIED:
            lists[1, varied], varied = slot, varied + 1
        elif r[operands[slot], 0] != 0:
            lists[0, fixed], fixed = slot, fixed + 1
    for at in range(fixed):
        slot = lists[0, at]
        own = r[operands[slot], 0]
        total += own * (2 * _fixed_part(slot, at, operands, matrix, registers) + matrix[slot * size + slot] * own)
    r[to, 0], kinds[to] = total, VARIED if varied else SCALAR
    for i in range(count if varied else np.uint64(0)):
        r[to, i] = total
    for at in range(varied if fixed else 0):
        weight, x = 2 * _fixed_part(lists[1, at], fixed, operands, matrix, registers), operands[lists[1, at]]
        for i in range(count):
            r[to, i] = fma(weight, r[x, i], r[to, i])
    # The lower triangle in blocks of 4 × 4, whose weights stay in the processor's registers.
    for row in range(0, varied, 4):
        y0, y1, y2, y3 = _four(operands, lists[1], row, varied)
        for column in range(0, row + 1, 4):
            x0, x1, x2, x3 = _four(operands, lists[1], column, varied)
            factor = 1.0 if row == column else 2.0
            w0 = _weights(matrix, size, lists[1], row, column, varied, factor)
            w1 = _weights(matrix, size, lists[1], row + 1, column, varied, factor)
            w2 = _weights(matrix, size, lists[1], row + 2, column, varied, factor)
            w3 = _weights(matrix, size, lists[1], row + 3, column, varied, factor)
            for i in range(count):
                x = r[x0, i], r[x1, i], r[x2, i], r[x3, i]
                part = fma(r[y0, i], _dot(w0, x), fma(r[y1, i], _dot(w1, x), r[to, i]))
                r[to, i] = fma(r[y2, i], _dot(w2, x), fma(r[y3, i], _dot(w3, x), part))


@inlined
def _fixed_part(slot: int, first: int, operands: Array, matrix: Array, registers: Registers) -> float:
    """A row of the matrix times the `first` operands that are the same in all lanes."""
    total, row = 0.0, np.uint64(slot * len(operands))
    for at in range(np.uint64(first)):
        other = registers.lists[0, at]
        total = fma(matrix[row + other], registers.values[operands[other], 0], total)
    return total


@inlined
def _four(operands: Array, slots: Array, start: int, end: int) -> tuple[int, int, int, int]:
    """Past the `end`, the last one is repeated, with a weight of 0."""
    b, c, d = min(start + 1, end - 1), min(start + 2, end - 1), min(start + 3, end - 1)
    return operands[slots[start]], operands[slots[b]], operands[slots[c]], operands[slots[d]]


@inlined
def _weights(
    matrix: Array, size: int, slots: Array, row: int, column: int, end: int, factor: float
) -> tuple[float, float, float, float]:
    if row >= end:
        return 0.0, 0.0, 0.0, 0.0
    own, at = matrix[slots[row] * size :], slots[column:]
    return (
        factor * own[at[0]],
        factor * own[at[1]] if column + 1 < end else 0.0,
        factor * own[at[2]] if column + 2 < end else 0.0,
        factor * own[at[3]] if column + 3 < end else 0.0,
    )


@inlined
def _dot(w: tuple[float, ...], x: tuple[float, ...]) -> float:
    return fma(w[0], x[0], fma(w[1], x[1], fma(w[2], x[2], w[3] * x[3])))


@inlined
def weighted_sum(
    is_linear: bool,
    to: int,
    start: int,
    length: int,
    weights: int,
    operands: Array,
    numbers: Array,
    count: int,
    r: Array,
    kinds: Array,
) -> None:
    """`LINEAR` or `INNER`. The terms that vary are added four at a time, which saves loads and stores."""
    total, waiting, varies = 0.0, 0, False
    r0 = r1 = r2 = r3 = operands[start]
    w0 = w1 = w2 = w3 = 0.0
    for term in range(np.uint64(0), np.uint64(length), np.uint64(1 if is_linear else 2)):
        a = b = operands[start + term]
        if not is_linear:
            b = operands[start + term + np.uint64(1)]
            a, b = (b, a) if kinds[b] == VARIED else (a, b)
        weight = numbers[weights + term] if is_linear else r[b, 0]
        if kinds[a] != VARIED:
            total += weight * r[a, 0]
            continue
        if not varies:
            varies = True
            for i in range(count):
                r[to, i] = 0.0
        if not is_linear and kinds[b] == VARIED:
            for i in range(count):
                r[to, i] = fma(r[a, i], r[b, i], r[to, i])
            continue
        r0, r1, r2, r3, w0, w1, w2, w3, waiting = a, r0, r1, r2, weight, w0, w1, w2, waiting + 1
        if waiting == 4:
            for i in range(count):
                r[to, i] = fma(w0, r[r0, i], fma(w1, r[r1, i], fma(w2, r[r2, i], fma(w3, r[r3, i], r[to, i]))))
            w0 = w1 = w2 = w3 = 0.0
            waiting = 0
    kinds[to] = VARIED if varies else SCALAR
    if not varies:
        r[to, 0] = total
    elif waiting:
        r1, r2 = r1 if waiting > 1 else r0, r2 if waiting > 2 else r0
        for i in range(count):
            r[to, i] = fma(w0, r[r0, i], fma(w1, r[r1, i], fma(w2, r[r2, i], r[to, i] + total)))
    else:
        for i in range(count):
            r[to, i] += total


@helper
def _other(op: int, x: float, y: float, numbers: Array, start: int, length: int) -> float:
    """The operations that are not worth a vectorised loop of their own."""
    if op == Op.RANK:
        low, high = np.int64(start), np.int64(start + length)
        while low < high:
            middle = (low + high) >> 1
            low, high = (low, middle) if x < numbers[middle] else (middle + 1, high)
        return float(low - np.int64(start))
    if op == Op.TAKE:
        return numbers[np.int64(start) + int(min(x, length - 1.0))] if x >= 0 else np.nan
    if op == Op.RINT:
        return np.rint(x)
    if op == Op.FLOOR:
        return np.floor(x)
    return x**y if op == Op.POWER else log_ndtr(x) if op == Op.LOG_NDTR else ndtri_exp(x)
