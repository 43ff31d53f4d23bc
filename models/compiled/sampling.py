"""The compiled pass: abduction, the mechanisms in causal order, the classifier, the limits and the margins.

It fills a table with a cell for each action and sample. The table's rows are the moving features, the unknown ones
that the classifier takes as missing, the cells in which a formula has no value, the trees' sums, h and each slack.

Shapes: `d` features, `T` targets, `B` actions, `S` samples, `K` shifted features, `L` limits and rules.
"""

from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.compiled.assembler import Code
from models.compiled.interpreter import LANES, Cells, Person, run
from models.compiled.jit import helper, kernel
from models.compiled.margins import margins_of
from models.compiled.operations import Registers
from models.compiled.walk import Pruned, walk

# What a feature holds after the actions.
UNCHANGED, CERTAIN, SAMPLED = 0, 1, 2


class Graph(NamedTuple):
    """Feature i has the parents `parents[starts[i]:starts[i + 1]]`."""

    starts: Array  # [d + 1]
    parents: Array
    routines: Array  # [d, 5] the fields of `Routine`; all 0 where there is none


class Roles(NamedTuple):
    """Each array is `[d]`: a feature's position among the targets, the table's rows or the shifts, or else -1."""

    target: Array
    row: Array
    shifted: Array
    targets: int
    moving: int  # the rows that the classifier reads
    features: int  # those and the rows that it takes as missing


class Scoring(NamedTuple):
    """What follows the mechanisms. Where the `classifier` has no instructions, the pass ends before it."""

    applicant: Array  # [d] as the classifier sees them
    trees: Pruned  # to the moving features; perhaps none
    classifier: Code  # reads the trees' sums as the columns from d + 1 on
    limits: Code
    is_rule: Array  # [L]
    goal: tuple[float, float, float, bool]  # as `margins_of` takes it


@kernel
def sample(
    code: Code, graph: Graph, person: Person, roles: Roles, values: Array, acted: Array, shifts: Array, scoring: Scoring
) -> tuple[Array, Array, Array]:
    """do(targets := `values` `[B, T, 1 or S]`) wherever `acted`, with `shifts` `[K, B, 1 or S]` added to mechanisms.

    Returns the table `[rows, B, 1 or S]`, the margins `[B, 1 + L]`, and what each feature holds `[d + 1]`. The last of
    those is whether a formula has no value in some cell.
    """
    size, count, trees, limits = len(roles.row), len(values), scoring.trees, len(scoring.is_rule)
    follows, touched = np.zeros((size, count), np.bool_), np.zeros((size, count), np.bool_)
    holds = np.zeros(size + 1, np.int64)
    width = _reach(graph, person, roles, acted, values.shape[2], shifts.shape[2], follows, touched, holds)
    undefined, h = roles.features, roles.features + 1 + trees.width
    result = np.empty((h + 1 + limits, count, width))
    cells = result.reshape(len(result), count * width)
    table = Cells(cells, np.full(size + 1 + trees.width, -1), scoring.applicant, np.empty(2 + limits, np.int64))

    # Whole cache lines, which the vectorised loops need in order to run at full speed.
    most = max(code.registers, scoring.classifier.registers, scoring.limits.registers)
    space = np.empty((most + 1) * LANES)
    skip = (-np.int64(space.ctypes.data) % 64) // 8
    aligned = space[skip : skip + most * LANES].reshape(most, LANES)
    registers = Registers(aligned, np.empty(most, np.uint8), np.empty((2, most), np.uint32))
    lanes = np.empty(LANES, np.uint32)

    table.rows[size] = table.outputs[1] = undefined
    for cell in range(count * width):
        cells[undefined, cell] = 0.0
    for node in range(size):
        if holds[node] or (trees.width and roles.row[node] >= 0):
            _set(result[roles.row[node]], person, node, roles.target[node], values, acted)
        if holds[node]:
            table.rows[node] = table.outputs[0] = roles.row[node]
            _follow(code, graph.routines[node], node, follows[node], width, person, table, lanes, registers)
            if roles.shifted[node] >= 0:
                _shift(result[roles.row[node]], shifts[roles.shifted[node]], follows[node])
    for cell in range(count * width):
        holds[size] |= cells[undefined, cell] != 0
    if not len(scoring.classifier.instructions):
        return result, np.empty((0, 0)), holds

    if trees.width:
        sums = walk(cells[: roles.moving], trees)
        for output in range(trees.width):
            table.rows[size + 1 + output] = undefined + 1 + output
            for cell in range(count * width):
                cells[undefined + 1 + output, cell] = sums[output, cell]
    for node in range(size):
        table.rows[node] = table.rows[node] if roles.row[node] < roles.moving else -1
    _everywhere(scoring.classifier, h, person, table, lanes, registers)
    for cell in range(count * width if holds[size] else 0):
        cells[h, cell] *= 1 - cells[undefined, cell]
    # A rule is not judged on values that were sampled in place of an unknown one.
    for node in range(size):
        table.rows[node] = -1 if np.isnan(scoring.applicant[node]) else table.rows[node]
    _everywhere(scoring.limits, h + 1, person, table, lanes, registers)
    return result, margins_of(result[h], result[h + 1 :], scoring.is_rule, *scoring.goal), holds


@helper
def _reach(
    graph: Graph,
    person: Person,
    roles: Roles,
    acted: Array,
    value_width: int,
    shift_width: int,
    follows: Array,
    touched: Array,
    holds: Array,
) -> int:
    """Marks where each feature `follows` its parents or is `touched` at all, `[d, B]`, and what it `holds`.

    Gives the cells that an action needs: S, or 1 where no moving feature is sampled.
    """
    size, count, width = len(roles.target), len(acted), 1
    for node in range(size):
        slot, is_sampled = roles.target[node], graph.routines[node, 4] > 0
        is_sampled |= roles.shifted[node] >= 0 and shift_width > 1
        for edge in range(graph.starts[node], graph.starts[node + 1]):
            parent = graph.parents[edge]
            is_sampled |= holds[parent] == SAMPLED
            for action in range(count if holds[parent] else 0):
                touched[node, action] |= touched[parent, action]
        for action in range(count if roles.row[node] >= 0 else 0):
            chosen = slot >= 0 and acted[action, slot]
            follows[node, action] = touched[node, action] and not chosen
            touched[node, action] |= chosen
            if touched[node, action]:
                holds[node] = max(holds[node], SAMPLED if (value_width > 1 if chosen else is_sampled) else CERTAIN)
        if person.unknown[node]:
            holds[node] = SAMPLED
        if holds[node] == SAMPLED and roles.row[node] < roles.moving:
            width = person.draws.shape[1]
    return width


@helper
def _set(column: Array, person: Person, node: int, slot: int, values: Array, acted: Array) -> None:
    """Fills a feature's `column` `[B, 1 or S]` with the action's value, or else the factual one."""
    for action in range(len(column)):
        if slot >= 0 and acted[action, slot]:
            source, varies = values[action, slot], values.shape[2] > 1
        else:
            source, varies = person.factual[node], person.unknown[node]
        value = source[0]
        for sample in range(column.shape[1]):
            column[action, sample] = value
        for sample in range(column.shape[1] if varies else 0):
            column[action, sample] = source[sample]


@helper
def _follow(
    code: Code,
    stages: Array,
    node: int,
    follows: Array,
    width: int,
    person: Person,
    table: Cells,
    lanes: Array,
    registers: Registers,
) -> None:
    """Runs a mechanism for the actions that it `follows` `[B]`, on as many of them at a time as the lanes hold."""
    samples = person.draws.shape[1]
    for first in range(0, width, LANES):
        used, span = 0, min(LANES, width - first)
        for action in range(len(follows)):
            if follows[action]:
                for sample in range(span):
                    lanes[used + sample] = action * width + first + sample
                used += span
            if used and (used + min(width, LANES) > LANES or action == len(follows) - 1):
                for stage in range(0 if person.abducted[node] else 2):
                    for at in range(0, samples, LANES):
                        block = lanes[: min(LANES, samples - at)]
                        if not run(code, stages[stage], stages[stage + 1], person, at, table, block, registers):
                            break
                person.abducted[node] = True
                run(code, stages[2], stages[3], person, first, table, lanes[:used], registers)
                used = 0


@helper
def _shift(column: Array, shift: Array, follows: Array) -> None:
    for action in range(len(column)):
        for sample in range(column.shape[1] if follows[action] else 0):
            column[action, sample] += shift[action, sample if shift.shape[1] > 1 else 0]


@helper
def _everywhere(code: Code, row: int, person: Person, table: Cells, lanes: Array, registers: Registers) -> None:
    """Runs `code` on every cell, with its outputs in the table from `row` on."""
    for output in range(len(table.outputs)):
        table.outputs[output] = row + output
    zero, total = np.int64(0), table.cells.shape[1]
    for start in range(0, total if len(code.instructions) else 0, LANES):
        for lane in range(LANES):
            lanes[lane] = start + lane
        run(code, zero, len(code.instructions), person, zero, table, lanes[: min(LANES, total - start)], registers)
