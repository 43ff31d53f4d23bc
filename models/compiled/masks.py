"""Operations on 64 numbers at once, with a bit for each. LLVM lowers them to the processor's widest vectors."""

from typing import Any

from llvmlite import ir
from numba import types

from models.compiled.jit import intrinsic

WIDTH = 64
_NUMBERS, _BITS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(1), WIDTH)


def _row(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    """A pointer to one row of a contiguous `[rows, WIDTH]` array."""
    data = context.make_array(kind)(context, builder, array).data
    start = builder.gep(data, [builder.mul(row, ir.Constant(row.type, WIDTH))])
    return builder.bitcast(start, _NUMBERS.as_pointer())


def _repeated(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(_NUMBERS, ir.Undefined), value, ir.Constant(ir.IntType(32), 0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))


@intrinsic
def at_most(typing: Any, array: Any, row: Any, limit: Any) -> Any:
    """The mask of `array[row] <= limit`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        numbers = builder.load(_row(context, builder, array, *args[:2]), align=8)
        return builder.bitcast(builder.fcmp_ordered("<=", numbers, _repeated(builder, args[2])), ir.IntType(WIDTH))

    return types.uint64(array, types.uint64, types.float64), generate


@intrinsic
def add_where(typing: Any, array: Any, row: Any, mask: Any, value: Any) -> Any:
    """`array[row][mask] += value`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = _row(context, builder, array, *args[:2])
        before = builder.load(pointer, align=8)
        after = builder.fadd(before, _repeated(builder, args[3]))
        builder.store(builder.select(builder.bitcast(args[2], _BITS), after, before), pointer, align=8)

    return types.void(array, types.uint64, types.uint64, types.float64), generate
