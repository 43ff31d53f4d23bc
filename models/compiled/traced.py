"""A symbolic array: NumPy code that is given one records its arithmetic on a tape.

The code is traced for one action and one sample, so it may not branch on values, nor mix actions or samples.
"""

from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from models.arrays import Array
from models.compiled.composites import COMPOSITES
from models.compiled.tape import Op, Tape, UntraceableError

_PRIMITIVES = {op.name.lower(): op for op in Op if op >= Op.ADD and op not in (Op.RANK, Op.TAKE)}
# Functions that only rearrange the elements of their first argument.
_REARRANGING = {
    *("concatenate", "stack", "vstack", "hstack", "column_stack", "broadcast_to", "tile", "repeat", "copy"),
    *("reshape", "ravel", "transpose", "moveaxis", "swapaxes", "squeeze", "expand_dims", "atleast_1d", "atleast_2d"),
}


class Traced(NDArrayOperatorsMixin):
    def __init__(self, tape: Tape, positions: Any) -> None:
        """`positions` has the array's shape, and holds each element's place on the tape."""
        self.tape, self.positions = tape, np.asarray(positions)

    def __array_namespace__(self) -> "Namespace":
        return Namespace(self.tape)

    def __array__(self, *_: Any, **__: Any) -> Array:
        raise UntraceableError("a traced value has no numbers; use `xp.asarray` or `xp.take`")

    def __bool__(self) -> bool:
        raise UntraceableError("the code branches on a traced value; use `where`")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None) -> Any:
        if method != "__call__":
            raise UntraceableError(f"{ufunc.__name__}.{method} cannot be traced")
        result = self.__array_function__(ufunc, (), inputs, {})
        if out and isinstance(out[0], Traced):
            out[0][...] = result
            return out[0]
        return result

    def __array_function__(self, function: Any, _: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        name, xp = function.__name__, Namespace(self.tape)
        if name in _PRIMITIVES:
            return xp.elementwise(partial(self.tape.apply, _PRIMITIVES[name]), *args)
        if name in COMPOSITES:
            return COMPOSITES[name](xp, *args, **kwargs)
        if name not in _REARRANGING:
            raise UntraceableError(f"{name} cannot be traced")
        first = [xp.positions(part) for part in args[0]] if isinstance(args[0], list | tuple) else self.positions
        return Traced(self.tape, function(first, *args[1:], **kwargs))

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "ndim", "size"):
            return getattr(self.positions, name)
        if name in ("sum", "mean", "max", "min", "argmax", "cumsum", "clip", "round", "ravel", "squeeze", "copy"):
            return partial(getattr(np, name), self)
        raise AttributeError(f"'{name}' cannot be traced")

    def __len__(self) -> int:
        return len(self.positions)

    def __iter__(self) -> Iterator["Traced"]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, key: Any) -> "Traced":
        return Traced(self.tape, self.positions[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        self.positions[key] = Namespace(self.tape).positions(value)

    @property
    def T(self) -> "Traced":
        return Traced(self.tape, self.positions.T)

    def reshape(self, *shape: Any) -> "Traced":
        return Traced(self.tape, self.positions.reshape(*shape))

    def any(self, axis: int | None = None) -> Any:
        """Over the whole array it is true, so that `if mask.any()` traces the general case."""
        return True if axis is None else self.max(axis)

    def all(self, axis: int | None = None) -> Any:
        """Over the whole array it is false, so that `if mask.all()` skips its short cut."""
        return False if axis is None else self.min(axis)

    def astype(self, _: Any) -> "Traced":
        """For truth values and indices, which are held as floats."""
        return self

    def detach(self) -> "Traced":
        return self

    def relu(self) -> "Traced":
        return self.clip(0.0, None)

    def clone(self) -> "Traced":
        return self.copy()


class Namespace:
    """NumPy, with the functions that make arrays replaced, as NumPy cannot hand those over."""

    def __init__(self, tape: Tape) -> None:
        self.tape = tape

    def __getattr__(self, name: str) -> Any:
        return getattr(np, name)

    def asarray(self, value: Any, dtype: Any = None) -> Any:
        return value if isinstance(value, Traced) else np.asarray(value, dtype)

    def zeros(self, shape: Any, dtype: Any = None) -> Traced:
        return Traced(self.tape, np.full(shape, self.tape.constant(0.0)))

    empty = zeros

    def take(self, table: Array, index: Any, axis: int = -1) -> Any:
        """Along the last axis of a fitted `table`."""
        if not isinstance(index, Traced):
            return np.take(table, index, axis)
        if axis not in (-1, table.ndim - 1):
            raise UntraceableError("take can be traced along the last axis only")
        return (
            self.look_up(Op.TAKE, table, index) if table.ndim == 1 else np.stack([self.take(t, index) for t in table])
        )

    def look_up(self, op: Op, table: Array, value: Traced) -> Traced:
        entries = tuple(np.asarray(table, float).tolist())
        return self.elementwise(lambda position: self.tape.record(op, (position,), entries), value)

    def positions(self, value: Any) -> Array:
        if isinstance(value, Traced):
            return value.positions
        numbers = np.asarray(value, float)
        return np.array([self.tape.constant(number) for number in numbers.ravel().tolist()], int).reshape(numbers.shape)

    def elementwise(self, record: Callable[..., int], *values: Any) -> Traced:
        inputs = list(map(self.positions, values))
        with np.errstate(all="ignore"):
            return Traced(self.tape, np.array(np.frompyfunc(record, len(inputs), 1)(*inputs), int))

    def quadratic(self, matrix: Array, x: Traced) -> Traced:
        """As `models.arrays.quadratic`."""
        return Traced(self.tape, [self.tape.quadratic(matrix, column) for column in x.positions.T.tolist()])

    def reduce(self, combine: Callable[..., Any], value: Any, axis: int | None, keepdims: bool) -> Any:
        if axis is None:
            raise UntraceableError("a reduction needs an axis, lest it mix actions or samples")
        result = reduce(combine, np.moveaxis(value, axis, 0))
        return np.expand_dims(result, axis) if keepdims else result

    def contract(self, a: Any, b: Any) -> Traced:
        """The sum of products over the last axis, with the other axes broadcast."""
        if not isinstance(b, Traced):
            a, b = b, a
        record = self.tape.inner if isinstance(a, Traced) else self.tape.linear
        first, second = np.broadcast_arrays(a.positions if isinstance(a, Traced) else a.astype(float), b.positions)
        rows = (part.reshape(-1, part.shape[-1]).tolist() for part in (first, second))
        return Traced(self.tape, np.array(list(map(record, *rows)), int).reshape(first.shape[:-1]))
