"""Operations on 64 numbers at once, with a bit for each. LLVM lowers them to the processor's widest vectors.

Neither casts between a mask and a vector of bits, which is slow on a processor without AVX-512.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function

from models.compiled.jit import intrinsic

WIDTH = 64
_NUMBERS, _WORDS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(64), WIDTH)
_ZEROS = ir.Constant(_WORDS, None)


def _row(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    """A pointer to one row of a contiguous `[rows, WIDTH]` array."""
    data = context.make_array(kind)(context, builder, array).data
    start = builder.gep(data, [builder.mul(row, ir.Constant(row.type, WIDTH))])
    return builder.bitcast(start, _NUMBERS.as_pointer())


def _repeated(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, value, ir.Constant(ir.IntType(32), 0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))


@intrinsic
def at_most(typing: Any, array: Any, row: Any, limit: Any) -> Any:
    """The mask of `array[row] <= limit`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        numbers = builder.load(_row(context, builder, array, *args[:2]), align=8)
        holds = builder.fcmp_ordered("<=", numbers, _repeated(builder, args[2]))
        bits = builder.select(holds, ir.Constant(_WORDS, [1 << lane for lane in range(WIDTH)]), _ZEROS)
        union = ir.FunctionType(_WORDS.element, [_WORDS])
        return builder.call(get_or_insert_function(builder.module, union, f"llvm.vector.reduce.or.v{WIDTH}i64"), [bits])

    return types.uint64(array, types.uint64, types.float64), generate


@intrinsic
def add_where(typing: Any, array: Any, row: Any, mask: Any, value: Any) -> Any:
    """`array[row][mask] += value`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = _row(context, builder, array, *args[:2])
        before = builder.load(pointer, align=8)
        after = builder.fadd(before, _repeated(builder, args[3]))
        # Each lane's bit is shifted into its sign.
        signs = builder.shl(_repeated(builder, args[2]), ir.Constant(_WORDS, list(range(WIDTH - 1, -1, -1))))
        is_set = builder.icmp_signed("<", signs, _ZEROS)
        builder.store(builder.select(is_set, after, before), pointer, align=8)

    return types.void(array, types.uint64, types.uint64, types.float64), generate
