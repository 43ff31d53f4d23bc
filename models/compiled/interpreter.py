"""Runs assembled code.

An instruction works on up to `LANES` values at once: the samples of one action or, for a point estimate, several
actions. A register whose lanes are all equal is computed once, so a mechanism with certain parents costs little.

Shapes: `d` features, `S` samples, `F` factual rows (1 or `S`).
"""

import math
from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.compiled.assembler import Code
from models.compiled.elementary import exp, fma, log, log_ndtr, ndtri_exp
from models.compiled.jit import helper
from models.compiled.tape import Op

LANES = 128
# A register holds one value in its first lane, the same value in every lane, or a value for each lane.
_SCALAR, _FILLED, _VARIED = 0, 1, 2


class Person(NamedTuple):
    """One applicant on fixed draws. The results of abduction are added to `saved` as actions first need them."""

    factual: Array  # [d, F]
    unknown: Array  # [d]
    draws: Array  # [draws, S]
    abducted: Array  # [d]
    saved: Array
    places: Array  # [results + 1] a result's start in `saved`, negated if it varies; the last is the next free start


@helper
def run(
    code: Code,
    start: int,
    end: int,
    person: Person,
    first: int,
    columns: Array,
    lanes: Array,
    r: Array,
    kinds: Array,
    out: Array,
) -> None:
    """Runs instructions on the `lanes` of `columns` `[d, LANES]`, which begin at sample `first`.

    `r` `[registers, LANES]` and `kinds` are scratch space, and the outputs go to `out` `[outputs, LANES]`.
    """
    instructions, operands, numbers, _ = code
    factual, unknown, draws, _, saved, places = person
    count, size, sample = np.uint64(len(lanes)), draws.shape[1], np.uint64(first)
    zero, one = np.uint64(0), np.uint64(1)
    for at in range(np.uint64(start), np.uint64(end)):
        op, to, a, b, c = (
            instructions[at, 0],
            instructions[at, 1],
            instructions[at, 2],
            instructions[at, 3],
            instructions[at, 4],
        )
        if op >= Op.ADD:
            if op == Op.WHERE and kinds[a] != _VARIED:
                a = b = c = b if r[a, 0] else c
            n = one
            if kinds[a] == _VARIED or (op <= Op.WHERE and max(kinds[b], kinds[c]) == _VARIED):
                n = count
                for register in (a, b, c) if op <= Op.WHERE else (a, a, a):
                    if kinds[register] == _SCALAR:
                        kinds[register], value = _FILLED, r[register, 0]
                        for i in range(count):
                            r[register, i] = value
            kinds[to] = _SCALAR if n == one else _VARIED
            if op == Op.ADD:
                for i in range(n):
                    r[to, i] = r[a, i] + r[b, i]
            elif op == Op.SUBTRACT:
                for i in range(n):
                    r[to, i] = r[a, i] - r[b, i]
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
            else:
                for i in range(n):
                    r[to, i] = _other(op, r[a, i], r[b, i] if op == Op.POWER else 0.0, numbers, b, c)
        elif op >= Op.LINEAR:
            _sum(op == Op.LINEAR, to, a, b, c, operands, numbers, count, r, kinds)
        elif op == Op.CONSTANT or op == Op.UNKNOWN:
            r[to, 0], kinds[to] = numbers[b] if op == Op.CONSTANT else 1.0 * unknown[b], _SCALAR
        elif op == Op.COLUMN:
            differs, value = False, columns[b, lanes[0]]
            for i in range(count):
                r[to, i] = columns[b, lanes[i]]
                differs |= r[to, i] != value
            kinds[to] = _VARIED if differs else _FILLED
        elif op == Op.FACTUAL or op == Op.DRAW:
            varies = size > 1 and (op == Op.DRAW or unknown[b])
            kinds[to] = _VARIED if varies else _SCALAR
            for i in range(count if varies else one):
                r[to, i] = draws[b, sample + i] if op == Op.DRAW else factual[b, sample + i if varies else i]
        elif op == Op.LOAD:
            place = places[b]
            kinds[to], offset = _VARIED if place < 0 else _SCALAR, np.uint64(first - place if place < 0 else place)
            for i in range(count if place < 0 else one):
                r[to, i] = saved[offset + i]
        elif op == Op.SAVE:
            if first == 0:
                places[b] = -places[-1] if kinds[a] == _VARIED else places[-1]
                places[-1] += size if kinds[a] == _VARIED else 1
            if places[b] < 0:
                for i in range(count):
                    saved[np.uint64(first - places[b]) + i] = r[a, i if kinds[a] == _VARIED else zero]
            else:
                saved[places[b]] = r[a, 0]
        else:
            for i in range(count):
                out[b, i] = r[a, i if kinds[a] == _VARIED else zero]


@helper
def _sum(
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
            a, b = (b, a) if kinds[b] == _VARIED else (a, b)
        weight = numbers[weights + term] if is_linear else r[b, 0]
        if kinds[a] != _VARIED:
            total += weight * r[a, 0]
            continue
        if not varies:
            varies = True
            for i in range(count):
                r[to, i] = 0.0
        if not is_linear and kinds[b] == _VARIED:
            for i in range(count):
                r[to, i] = fma(r[a, i], r[b, i], r[to, i])
            continue
        r0, r1, r2, r3, w0, w1, w2, w3, waiting = a, r0, r1, r2, weight, w0, w1, w2, waiting + 1
        if waiting == 4:
            for i in range(count):
                r[to, i] = fma(w0, r[r0, i], fma(w1, r[r1, i], fma(w2, r[r2, i], fma(w3, r[r3, i], r[to, i]))))
            w0 = w1 = w2 = w3 = 0.0
            waiting = 0
    kinds[to] = _VARIED if varies else _SCALAR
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
        return numbers[np.int64(start) + min(int(x), np.int64(length) - 1)] if x >= 0 else np.nan
    if op == Op.RINT:
        return np.rint(x)
    if op == Op.FLOOR:
        return np.floor(x)
    return x**y if op == Op.POWER else log_ndtr(x) if op == Op.LOG_NDTR else ndtri_exp(x)
