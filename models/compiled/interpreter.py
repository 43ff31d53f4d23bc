"""Runs assembled code.

An instruction works on up to `LANES` values at once: the samples of one action or, for a point estimate, several
actions. A register whose lanes are all equal is computed once, so a mechanism with certain parents costs little.

Shapes: `d` features, `S` samples, `F` factual rows (1 or `S`).
"""

from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.compiled.assembler import Code
from models.compiled.jit import helper
from models.compiled.operations import FILLED, SCALAR, VARIED, Registers, elementwise, fill, quadratic, weighted_sum
from models.compiled.tape import Op

LANES = 128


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
    registers: Registers,
    out: Array,
) -> bool:
    """Runs instructions on the `lanes` of `columns` `[d, LANES]`, which begin at sample `first`.

    The outputs go to `out` `[outputs, LANES]`. Gives whether it saved a result that differs between samples.
    """
    instructions, operands, numbers, _ = code
    factual, unknown, draws, _, saved, places = person
    r, kinds, _ = registers
    count, size, sample = np.uint64(len(lanes)), draws.shape[1], np.uint64(first)
    # Whole vectors, so that no loop ends in a slower one over the lanes that are left.
    padded, zero, one = np.uint64((len(lanes) + 7) // 8 * 8), np.uint64(0), np.uint64(1)
    at, saves_samples = np.uint64(start), False
    while at < np.uint64(end):
        op, to, a, b, c = (
            instructions[at, 0],
            instructions[at, 1],
            instructions[at, 2],
            instructions[at, 3],
            instructions[at, 4],
        )
        at += one
        if op >= Op.AFFINE:
            elementwise(op, to, a, b, c, numbers, padded, r, kinds)
        elif op == Op.QUADRATIC:
            quadratic(to, operands[a : a + b], numbers[c:], padded, registers)
        elif op >= Op.LINEAR:
            weighted_sum(op == Op.LINEAR, to, a, b, c, operands, numbers, padded, r, kinds)
        elif op == Op.LOAD:
            place = places[b]
            kinds[to], r[to, 0] = VARIED if place < 0 else SCALAR, saved[np.uint64(abs(place))]
            for i in range(count if place < 0 else zero):
                r[to, i] = saved[np.uint64(first - place) + i]
        elif op == Op.CONSTANT or op == Op.UNKNOWN:
            r[to, 0], kinds[to] = numbers[b] if op == Op.CONSTANT else 1.0 * unknown[b], SCALAR
        elif op == Op.SKIP:
            is_taken = False
            for i in range(count if kinds[a] == VARIED else one):
                is_taken |= (r[a, i] != 0) == (b != 0)
            if not is_taken:
                # All lanes agree, so `WHERE` will not read the branch.
                kinds[a], at = min(kinds[a], FILLED), at + np.uint64(c)
        elif op == Op.COLUMN:
            differs, value = False, columns[b, lanes[0]]
            for i in range(padded):
                r[to, i] = columns[b, lanes[i]] if i < count else value
                differs |= r[to, i] != value
            kinds[to] = VARIED if differs else FILLED
        elif op == Op.FACTUAL or op == Op.DRAW:
            varies = size > 1 and (op == Op.DRAW or unknown[b])
            source = draws[b] if op == Op.DRAW else factual[b]
            kinds[to], r[to, 0] = VARIED if varies else SCALAR, source[0]
            for i in range(count if varies else zero):
                r[to, i] = source[sample + i]
        elif op == Op.SAVE:
            if first == 0:
                places[b] = -places[-1] if kinds[a] == VARIED else places[-1]
                places[-1] += size if kinds[a] == VARIED else 1
            if places[b] < 0:
                saves_samples = True
                for i in range(count):
                    saved[np.uint64(first - places[b]) + i] = r[a, i]
            else:
                saved[places[b]] = r[a, 0]
        else:
            fill(a, count, r, kinds)
            for i in range(count):
                out[b, i] = r[a, i]
    return saves_samples
