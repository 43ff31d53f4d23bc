"""Turns a NumPy function of some columns into code."""

from collections.abc import Callable, Sequence

from models.arrays import Tensor
from models.compiled.assembler import Assembler, Code
from models.compiled.tape import Op, Tape, UntraceableError
from models.compiled.traced import Namespace, Traced

NO_CODE = Assembler().code()


def sources(tape: Tape, op: Op, indices: Sequence[int], size: int) -> Traced:
    """`[size]`, read by `op` at `indices`. The rest are 0."""
    values = Namespace(tape).zeros(size)
    values.positions[list(indices)] = [tape.record(op, (), index) for index in indices]
    return values


def trace(function: Callable[[dict[int, Tensor]], Sequence[Tensor]], nodes: Sequence[int]) -> Code | None:
    """Code for a `function` from the columns of `nodes`, each `[1, 1]`, to some outputs. None if it is untraceable."""
    tape, assembler = Tape(), Assembler()
    try:
        outputs = function({node: Traced(tape, [[tape.record(Op.COLUMN, (), node)]]) for node in nodes})
    except UntraceableError:
        return None
    assembler.add(tape, [Namespace(tape).positions(output).item() for output in outputs])
    return assembler.code()
