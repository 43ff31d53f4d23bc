"""Runs assembled code.

An instruction works on up to `LANES` values at once: some samples of one action, or all the samples of several. A
register whose lanes are all equal is computed once, so a feature that stays put costs little.

Shapes: `d` features, `S` samples, `F` factual rows (1 or `S`).
"""

from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.compiled.assembler import Code
from models.compiled.jit import helper, inlined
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


class Cells(NamedTuple):
    """The columns that code reads, and where it writes."""

    cells: Array  # [rows, cells]
    rows: Array  # by column: its row, or -1 where it has its `fixed` value
    fixed: Array  # [d]
    outputs: Array  # the row of each


@helper
def run(
    code: Code, start: int, end: int, person: Person, first: int, table: Cells, lanes: Array, registers: Registers
) -> bool:
    """Runs instructions on the cells `lanes`, which rise, and begin at sample `first`.

    Gives whether it saved a result that differs between samples.
    """
    cells, rows, fixed, outputs = table
    instructions, operands, numbers, _ = code
    factual, unknown, draws, _, saved, places = person
    r, kinds, _ = registers
    count, size = np.uint64(len(lanes)), draws.shape[1]
    # Whole vectors, so that no loop ends in a slower one over the lanes that are left.
    padded, zero, one = np.uint64((len(lanes) + 7) // 8 * 8), np.uint64(0), np.uint64(1)
    at, saves_samples, cell = np.uint64(start), False, np.uint64(lanes[0])
    adjacent = count if lanes[-1] - lanes[0] == len(lanes) - 1 else zero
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
            if place < 0:
                _tile(saved[first - place :], size, count, r[to])
        elif op == Op.CONSTANT or op == Op.UNKNOWN:
            r[to, 0], kinds[to] = numbers[b] if op == Op.CONSTANT else 1.0 * unknown[b], SCALAR
        elif op == Op.SKIP:
            is_taken = False
            for i in range(count if kinds[a] == VARIED else one):
                is_taken |= (r[a, i] != 0) == (b != 0)
            if not is_taken:
                # All lanes agree, so `WHERE` will not read the branch.
                kinds[a], at = min(kinds[a], FILLED), at + np.uint64(c)
        elif op == Op.COLUMN and rows[b] < 0:
            r[to, 0], kinds[to] = fixed[b], SCALAR
        elif op == Op.COLUMN:
            row = np.uint64(rows[b])
            differs, value = False, cells[row, cell]
            for i in range(adjacent):
                r[to, i] = cells[row, cell + i]
            for i in range(adjacent, padded):
                r[to, i] = cells[row, lanes[i]] if i < count else value
            for i in range(padded):
                differs |= r[to, i] != value
            kinds[to] = VARIED if differs else FILLED
        elif op == Op.FACTUAL or op == Op.DRAW:
            varies = size > 1 and (op == Op.DRAW or unknown[b])
            source = draws[b] if op == Op.DRAW else factual[b]
            kinds[to], r[to, 0] = VARIED if varies else SCALAR, source[0]
            if varies:
                _tile(source[first:], size, count, r[to])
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
            row = np.uint64(outputs[b])
            for i in range(adjacent):
                cells[row, cell + i] = r[a, i]
            for i in range(adjacent, count):
                cells[row, lanes[i]] = r[a, i]
    return saves_samples


@inlined
def _tile(samples: Array, size: int, count: int, register: Array) -> None:
    """Repeats the `size` samples for each action in the `count` lanes."""
    for start in range(np.uint64(0), count, np.uint64(size)):
        for i in range(np.uint64(min(size, int(np.int64(count - start))))):
            register[start + i] = samples[i]
