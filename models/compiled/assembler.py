"""Turns tapes into the arrays that the interpreter runs."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.compiled.tape import Entry, Op, Tape


class Code(NamedTuple):
    """An instruction is an `Op`, the register of its result, and three fields.

    The fields are registers, but for these: a source, `LOAD`, `SAVE` and `OUTPUT` have an index in the second;
    `RANK` and `TAKE` their table's start in `numbers` and its length in the last two; and `LINEAR` and `INNER` their
    start in `operands`, their count, and the start of their weights in `numbers`.
    """

    instructions: Array  # [n, 5]
    operands: Array  # lists of registers
    numbers: Array  # constants, weights and tables
    registers: int


class Routine(NamedTuple):
    """The code from `abduction` to `response` runs once for an applicant, and on to `end` for each action."""

    abduction: int
    response: int
    end: int
    is_sampled: bool  # whether its results depend on draws


class Assembler:
    def __init__(self) -> None:
        self._instructions: list[tuple[int, ...]] = []
        self._operands: list[int] = []
        self._numbers: list[float] = []
        self._registers = 1
        self.saved = 0  # results of abduction
        self.saved_samples = 0  # those among them that depend on draws

    def add(self, tape: Tape, outputs: Sequence[int]) -> Routine:
        """The entries that `outputs` need, split into those that an action changes and those that it does not."""
        entries = tape.entries
        needed = _ancestors(entries, outputs, ())
        varying, sampled = _descendants(entries, needed, Op.COLUMN), _descendants(entries, needed, Op.DRAW)
        personal = _descendants(entries, needed, Op.FACTUAL, Op.UNKNOWN, Op.DRAW)
        read = {position for user in varying for position in entries[user].inputs}.union(outputs)
        saved = sorted(position for position in (read & personal) - varying if entries[position].inputs)
        slots = {position: self.saved + slot for slot, position in enumerate(saved)}
        self.saved += len(saved)
        self.saved_samples += len(sampled.intersection(saved))
        abduction = len(self._instructions)
        self._emit(entries, [(Op.SAVE, position, slot) for position, slot in slots.items()], {})
        response = len(self._instructions)
        self._emit(entries, [(Op.OUTPUT, position, slot) for slot, position in enumerate(outputs)], slots)
        return Routine(abduction, response, len(self._instructions), bool(sampled))

    def code(self) -> Code:
        # Unsigned, which spares the compiled code its checks for negative indices.
        instructions = np.array(self._instructions, np.uint32).reshape(-1, 5)
        return Code(instructions, np.array(self._operands, np.uint32), np.array(self._numbers, float), self._registers)

    def _emit(self, entries: list[Entry], results: list[tuple[Op, int, int]], loaded: Mapping[int, int]) -> None:
        """Registers are used again after their last reader, so that they stay in the processor's cache."""
        order = _ancestors(entries, [position for _, position, _ in results], loaded)
        steps = {at: Entry(Op.LOAD, (), loaded[at]) if at in loaded else entries[at] for at in order}
        last_reader = {position: at for at, entry in steps.items() for position in entry.inputs}
        last_reader.update((position, -1) for _, position, _ in results)
        registers: dict[int, int] = {}
        free: list[int] = []
        count = 0
        for at, entry in steps.items():
            # Never an input's register: the compiler vectorises a loop only if they differ.
            registers[at], count = (free.pop(), count) if free else (count, count + 1)
            fields = self._fields(entry, [registers[position] for position in entry.inputs])
            self._instructions.append((entry.op, registers[at], *fields))
            free += [registers[position] for position in set(entry.inputs) if last_reader[position] == at]
        self._instructions += [(op, 0, registers[position], slot, 0) for op, position, slot in results]
        self._registers = max(self._registers, count)

    def _fields(self, entry: Entry, inputs: list[int]) -> tuple[int, int, int]:
        op, start = entry.op, len(self._numbers)
        if op in (Op.LINEAR, Op.INNER):
            self._operands += inputs
            self._numbers += entry.data or ()
            return len(self._operands) - len(inputs), len(inputs), start
        if op in (Op.RANK, Op.TAKE):
            self._numbers += entry.data
            return inputs[0], start, len(entry.data)
        if op == Op.CONSTANT:
            self._numbers.append(entry.data)
            return 0, start, 0
        return (inputs[0], inputs[len(inputs) // 2], inputs[-1]) if inputs else (0, entry.data, 0)


def _ancestors(entries: list[Entry], results: Sequence[int], given: Collection[int]) -> list[int]:
    """In order, the entries from which `results` are computed, going no further back than those `given`."""
    needed = set(results)
    for position in range(max(results, default=-1), -1, -1):
        if position in needed and position not in given:
            needed.update(entries[position].inputs)
    return sorted(needed)


def _descendants(entries: list[Entry], among: list[int], *sources: Op) -> set[int]:
    found: set[int] = set()
    for position in among:
        if entries[position].op in sources or not found.isdisjoint(entries[position].inputs):
            found.add(position)
    return found
