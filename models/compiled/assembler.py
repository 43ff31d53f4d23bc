"""Turns tapes into the arrays that the interpreter runs."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.compiled.schedule import Branch, in_order, with_branches
from models.compiled.tape import Entry, Op, Tape

_SUMS = frozenset({Op.LINEAR, Op.INNER, Op.QUADRATIC})
_WITH_TABLES = frozenset({Op.AFFINE, Op.RANK, Op.TAKE})


class Code(NamedTuple):
    """An instruction is an `Op`, the register of its result, and three fields.

    The fields are registers, but for these. A source, `LOAD`, `SAVE` and `OUTPUT` have an index in the second.
    `AFFINE`, `RANK` and `TAKE` have their start in `numbers` and their length in the last two. The sums have their
    start in `operands`, their count, and the start of their weights in `numbers`. `SKIP` has a condition, the truth
    value that takes its branch, and the length of that branch.
    """

    instructions: Array  # [n, 5]
    operands: Array  # lists of registers
    numbers: Array  # constants, weights and tables
    registers: int


class Routine(NamedTuple):
    """Where each stage starts. The first two are the abduction, which runs once for an applicant."""

    factual: int  # what follows from the applicant's values alone
    noise: int  # what also depends on draws
    response: int  # what an action changes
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
        needed = in_order(entries, outputs, ())
        varying, sampled = _descendants(entries, needed, Op.COLUMN), _descendants(entries, needed, Op.DRAW)
        personal = _descendants(entries, needed, Op.FACTUAL, Op.UNKNOWN, Op.DRAW)
        sampled -= varying
        # What a later stage reads of an earlier one is saved.
        read = {position for user in varying for position in entries[user].inputs}.union(outputs)
        early = read.union(*(entries[user].inputs for user in sampled)) & (personal - sampled - varying)
        starts, slots = [], dict[int, int]()
        for stage in (early, read & sampled):
            starts.append(len(self._instructions))
            results = [position for position in sorted(stage) if entries[position].inputs]
            own = {position: slot for slot, position in enumerate(results, self.saved)}
            # Abduction skips nothing, since each of its results must vary in all blocks of samples or in none.
            self._emit(entries, in_order(entries, results, slots), Op.SAVE, list(own.items()), slots)
            slots.update(own)
            self.saved += len(own)
        self.saved_samples += len(own)
        response = len(self._instructions)
        steps = with_branches(entries, in_order(entries, outputs, slots), outputs, slots)
        self._emit(entries, steps, Op.OUTPUT, [(position, slot) for slot, position in enumerate(outputs)], slots)
        is_sampled = any(entries[position].op == Op.DRAW for position in needed)
        return Routine(starts[0], starts[1], response, len(self._instructions), is_sampled)

    def code(self) -> Code:
        # Unsigned, which spares the compiled code its checks for negative indices.
        instructions = np.array(self._instructions, np.uint32).reshape(-1, 5)
        return Code(instructions, np.array(self._operands, np.uint32), np.array(self._numbers, float), self._registers)

    def _emit(
        self,
        entries: list[Entry],
        steps: Sequence[int | Branch],
        store: Op,
        results: list[tuple[int, int]],
        loaded: Mapping[int, int],
    ) -> None:
        """Registers are used again after their last reader, so that they stay in the processor's cache."""
        own = {
            at: Entry(Op.LOAD, (), loaded[at]) if at in loaded else entries[at] for at in steps if isinstance(at, int)
        }
        last_reader = {position: at for at, entry in own.items() for position in entry.inputs}
        last_reader.update((position, -1) for position, _ in results)
        registers: dict[int, int] = {}
        free: list[int] = []
        count = 0
        for at in steps:
            if isinstance(at, Branch):
                self._instructions.append((Op.SKIP, 0, registers[at.condition], at.taken_if, at.length))
                continue
            # Never an input's register: the compiler vectorises a loop only if they differ.
            registers[at], count = (free.pop(), count) if free else (count, count + 1)
            entry = own[at]
            fields = self._fields(entry, [registers[position] for position in entry.inputs])
            self._instructions.append((entry.op, registers[at], *fields))
            free += [registers[position] for position in set(entry.inputs) if last_reader[position] == at]
        self._instructions += [(store, 0, registers[position], slot, 0) for position, slot in results]
        self._registers = max(self._registers, count)

    def _fields(self, entry: Entry, inputs: list[int]) -> tuple[int, int, int]:
        op, start = entry.op, len(self._numbers)
        if op in _SUMS:
            self._operands += inputs
            self._registers = max(self._registers, len(inputs))  # which also sizes `Registers.lists`
            self._numbers += entry.data or ()
            return len(self._operands) - len(inputs), len(inputs), start
        if op in _WITH_TABLES:
            self._numbers += entry.data
            return inputs[0], start, len(entry.data)
        if op == Op.CONSTANT:
            self._numbers.append(entry.data)
            return 0, start, 0
        return (inputs[0], inputs[len(inputs) // 2], inputs[-1]) if inputs else (0, entry.data, 0)


def _descendants(entries: list[Entry], among: list[int], *sources: Op) -> set[int]:
    found: set[int] = set()
    for position in among:
        if entries[position].op in sources or not found.isdisjoint(entries[position].inputs):
            found.add(position)
    return found
