"""The compiled pass from actions to samples: abduction, the mechanisms in causal order, and the classifier.

Shapes: `d` features, `T` targets, `B` actions, `S` samples, `M` moving features, `K` shifted features.
"""

from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.compiled.assembler import Code
from models.compiled.interpreter import LANES, Person, run
from models.compiled.jit import helper, kernel
from models.compiled.operations import Registers

# What a column of the result holds.
UNCHANGED, CERTAIN, SAMPLED = 0, 1, 2


class Graph(NamedTuple):
    """Feature i has the parents `parents[starts[i]:starts[i + 1]]`."""

    starts: Array  # [d + 1]
    parents: Array
    routines: Array  # [d, 5] the fields of `Routine`; all 0 where there is none
    is_formula: Array  # [d] its second output marks the samples in which it has no value


class Roles(NamedTuple):
    """Each `[d]`: a feature's position in a list, or -1."""

    target: Array
    moving: Array
    shifted: Array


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
) -> None:
    """Marks where each feature `follows` its parents or is `touched` at all, `[d, B]`, and what it `holds`, `[d]`."""
    size, rows = len(roles.target), len(acted)
    for node in range(size):
        slot, is_sampled = roles.target[node], graph.routines[node, 4] > 0
        is_sampled |= roles.shifted[node] >= 0 and shift_width > 1
        for edge in range(graph.starts[node], graph.starts[node + 1]):
            parent = graph.parents[edge]
            is_sampled |= holds[parent] == SAMPLED
            for row in range(rows if holds[parent] else 0):
                touched[node, row] |= touched[parent, row]
        for row in range(rows):
            chosen = slot >= 0 and acted[row, slot]
            follows[node, row] = touched[node, row] and not chosen
            touched[node, row] |= chosen
            if touched[node, row]:
                holds[node] = max(holds[node], SAMPLED if (value_width > 1 if chosen else is_sampled) else CERTAIN)
        if person.unknown[node]:
            holds[node] = SAMPLED


@kernel
def sample(
    code: Code,
    graph: Graph,
    person: Person,
    roles: Roles,
    values: Array,
    acted: Array,
    shifts: Array,
    out_size: int,
    classifier: Code,
) -> tuple[Array, Array]:
    """do(targets := `values` `[B, T, 1 or S]`) wherever `acted`, with `shifts` `[K, B, 1 or S]` added to mechanisms.

    Returns `[M + 2, B, 1 or S]` and what each of those holds: the moving features, then the samples in which a formula
    has no value, then h, if the `classifier` has any instructions. `out_size` is M.
    """
    size, rows, samples = len(roles.target), len(values), person.draws.shape[1]
    follows, touched, holds = (
        np.zeros((size, rows), np.bool_),
        np.zeros((size, rows), np.bool_),
        np.zeros(size, np.int64),
    )
    _reach(graph, person, roles, acted, values.shape[2], shifts.shape[2], follows, touched, holds)
    held = np.zeros(out_size + 2, np.int64)
    for node in range(size):
        if roles.moving[node] >= 0:
            held[roles.moving[node]] = holds[node]
            held[-1] = max(held[-1], holds[node], CERTAIN)
    width = samples if held[-1] == SAMPLED else 1
    result = np.empty((out_size + 2, rows, width))
    flat = result.reshape(out_size + 2, rows * width)

    # Whole cache lines, which the vectorised loops need in order to run at full speed.
    most, scores = max(code.registers, classifier.registers), len(classifier.instructions) > 0
    space = np.empty((most + size + 4) * LANES)
    skip = (-np.int64(space.ctypes.data) % 64) // 8
    scratch = space[skip : skip + len(space) - LANES].reshape(-1, LANES)
    out, lost, columns, r = scratch[:2], scratch[2], scratch[3 : 3 + size], scratch[3 + size :]
    registers = Registers(r, np.empty(most, np.uint8), np.empty((2, most), np.uint32))
    lanes, every = np.empty(LANES, np.uint32), np.empty(LANES, np.uint32)
    for lane in range(LANES):
        every[lane] = lane

    # A block is some samples of one row or, where nothing is sampled, some rows.
    start = np.int64(0)
    while start < rows * width:
        row, first = divmod(start, width)
        count = min(LANES, width - first if width > 1 else rows - row)
        stride = 0 if width > 1 else 1  # from one lane's row to the next
        for lane in range(count):
            lost[lane] = 0.0
        for node in range(size):
            if start and not holds[node]:
                continue
            following = _prepare(node, row, first, count, stride, person, roles, values, acted, follows, columns, lanes)
            if not following:
                continue
            stages = graph.routines[node]
            for stage in range(0 if person.abducted[node] else 2):
                for at in range(0, samples, LANES):
                    block = every[: min(LANES, samples - at)]
                    if not run(code, stages[stage], stages[stage + 1], person, at, columns, block, registers, out):
                        break
            person.abducted[node] = True
            run(code, stages[2], stages[3], person, first, columns, lanes[:following], registers, out)
            for i in range(following):
                columns[node, lanes[i]] = out[0, i]
            for i in range(following if graph.is_formula[node] else 0):
                if out[1, i]:
                    lost[lanes[i]], held[-2] = 1.0, held[-1]
            for i in range(following if roles.shifted[node] >= 0 else 0):
                own = np.int64(lanes[i])
                column = first + own if shifts.shape[2] > 1 else 0
                columns[node, own] += shifts[roles.shifted[node], row + own * stride, column if width > 1 else 0]
        for node in range(size):
            if holds[node] and roles.moving[node] >= 0:
                _copy(columns[node], flat[roles.moving[node], start : start + count])
        _copy(lost, flat[-2, start : start + count])
        if scores:
            _hide_unknowns(person, roles, columns)
            run(
                classifier,
                np.int64(0),
                len(classifier.instructions),
                person,
                first,
                columns,
                every[:count],
                registers,
                out,
            )
            _copy(out[0], flat[-1, start : start + count])
        start += count
    return result, held


@helper
def _prepare(
    node: int,
    row: int,
    first: int,
    count: int,
    stride: int,
    person: Person,
    roles: Roles,
    values: Array,
    acted: Array,
    follows: Array,
    columns: Array,
    lanes: Array,
) -> int:
    """Sets a feature's lanes to its action or factual value, and lists and counts those in which it follows."""
    slot, following = roles.target[node], 0
    before = person.factual[node, 0]
    for lane in range(LANES):
        columns[node, lane] = before
    for lane in range(count if person.unknown[node] and not stride else 0):
        columns[node, lane] = person.factual[node, first + lane]
    if stride:
        for lane in range(count):
            if slot >= 0 and acted[row + lane, slot]:
                columns[node, lane] = values[row + lane, slot, 0]
            lanes[following] = lane
            following += follows[node, row + lane]
    elif follows[node, row]:
        following = count
        for lane in range(count):
            lanes[lane] = lane
    elif slot >= 0 and acted[row, slot]:
        for lane in range(count):
            columns[node, lane] = values[row, slot, first + lane if values.shape[2] > 1 else 0]
    return following


@helper
def _hide_unknowns(person: Person, roles: Roles, columns: Array) -> None:
    """The classifier gets an unknown value that is not among the moving features as missing."""
    for node in range(len(columns)):
        for lane in range(LANES if person.unknown[node] and roles.moving[node] < 0 else 0):
            columns[node, lane] = np.nan


@helper
def _copy(source: Array, target: Array) -> None:
    """Slice assignment would take seconds longer to compile."""
    for index in range(len(target)):
        target[index] = source[index]
