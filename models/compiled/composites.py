"""NumPy's and SciPy's functions in terms of the few that a tape records. Each takes the trace's namespace first."""

import re
from collections.abc import Callable
from functools import reduce
from itertools import accumulate
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from models.arrays import Array, Tensor
from models.compiled.tape import Op, UntraceableError


def _clip(xp: Any, x: Tensor, low: Tensor = None, high: Tensor = None) -> Tensor:
    return np.minimum(np.maximum(x, -np.inf if low is None else low), np.inf if high is None else high)


def _arcsinh(xp: Any, x: Tensor) -> Tensor:
    size = np.log(abs(x) + np.sqrt(x * x + 1))
    return np.where(x < 0, -size, size)


def _sinh(xp: Any, x: Tensor) -> Tensor:
    grown = np.exp(x)
    return 0.5 * (grown - 1 / grown)


def _searchsorted(xp: Any, table: Array, x: Tensor, side: str = "left") -> Tensor:
    return xp.look_up(Op.RANK, table if side == "right" else np.nextafter(table.astype(float), np.inf), x)


def _interp(xp: Any, x: Tensor, knots: Array, values: Array) -> Tensor:
    widths = np.diff(knots)
    slopes = np.append(np.divide(np.diff(values), widths, out=np.zeros(len(widths)), where=widths > 0), 0.0)
    x = np.clip(x, knots[0], knots[-1])
    piece = np.searchsorted(knots[1:], x, side="right")
    return xp.take(slopes, piece) * (x - xp.take(knots, piece)) + xp.take(values, piece)


def _sum(xp: Any, x: Tensor, axis: int | None = None, keepdims: bool = False) -> Tensor:
    return xp.reduce(np.add, x, axis, keepdims)


def _argmax(xp: Any, x: Tensor, axis: int) -> Tensor:
    best, *others = np.moveaxis(x, axis, 0)
    index = xp.zeros(best.shape)
    for position, other in enumerate(others, 1):
        index, best = np.where(other > best, position, index), np.maximum(other, best)
    return index


def _tensordot(xp: Any, a: Tensor, b: Tensor, axes: int = 2) -> Tensor:
    if axes != 1:
        raise UntraceableError("tensordot can be traced over one axis only")
    return xp.contract(a.reshape(*a.shape[:-1], *(1,) * (b.ndim - 1), a.shape[-1]), np.moveaxis(b, 0, -1))


def _matmul(xp: Any, a: Tensor, b: Tensor) -> Tensor:
    if b.ndim > 2:
        raise UntraceableError("a product of stacked matrices cannot be traced")
    return _tensordot(xp, a, b, 1)


def _einsum(xp: Any, subscripts: str, a: Tensor, b: Tensor) -> Tensor:
    """Of two operands, summed over one index."""
    spans = [
        x.ndim - len(own) + 3 for x, own in zip((a, b), re.split(",|->", subscripts), strict=False) if "..." in own
    ]
    for span in (*spans, max(spans, default=0)):
        subscripts = subscripts.replace("...", "ABCDEFGH"[8 - span :], 1)
    given, kept = subscripts.split("->")
    (summed,) = set(given) - {",", *kept}

    def aligned(x: Tensor, own: str) -> Tensor:
        ordered = np.transpose(x, [own.index(letter) for letter in kept + summed if letter in own])
        return ordered[tuple(slice(None) if letter in own else None for letter in kept + summed)]

    return xp.contract(*map(aligned, (a, b), given.split(",")))


COMPOSITES: dict[str, Callable[..., Tensor]] = {
    "negative": lambda xp, x: -1.0 * x,
    "square": lambda xp, x: x * x,
    "sign": lambda xp, x: (x > 0) - (x < 0),
    "round": lambda xp, x: np.rint(x),
    "ceil": lambda xp, x: -np.floor(-x),
    "clip": _clip,
    "greater": lambda xp, a, b: np.less(b, a),
    "greater_equal": lambda xp, a, b: np.less_equal(b, a),
    "not_equal": lambda xp, a, b: ~np.equal(a, b),
    **dict.fromkeys(("invert", "logical_not"), lambda xp, x: 1.0 - x),
    **dict.fromkeys(("bitwise_and", "logical_and"), lambda xp, a, b: np.multiply(a, b)),
    **dict.fromkeys(("bitwise_or", "logical_or"), lambda xp, a, b: np.where(a, 1.0, b)),
    "isnan": lambda xp, x: x != x,
    "isfinite": lambda xp, x: abs(x) < np.inf,
    "isin": lambda xp, x, values: reduce(np.logical_or, (x == value for value in values), xp.zeros(x.shape)),
    "nan_to_num": lambda xp, x: np.where(x == x, x, 0.0),
    "expm1": lambda xp, x: np.exp(x) - 1,
    "log1p": lambda xp, x: np.log(1 + x),
    "logaddexp": lambda xp, a, b: np.maximum(a, b) + np.log1p(np.exp(-abs(a - b))),
    "sinh": _sinh,
    "arcsinh": _arcsinh,
    "hypot": lambda xp, a, b: np.sqrt(a * a + b * b),
    "expit": lambda xp, x: 1 / (1 + np.exp(-x)),
    "ndtr": lambda xp, x: np.exp(log_ndtr(x)),
    "ndtri": lambda xp, x: ndtri_exp(np.log(x)),
    "searchsorted": _searchsorted,
    "interp": _interp,
    "sum": _sum,
    "mean": lambda xp, x, axis, keepdims=False: _sum(xp, x, axis, keepdims) / x.shape[axis],
    "max": lambda xp, x, axis=None, keepdims=False: xp.reduce(np.maximum, x, axis, keepdims),
    "min": lambda xp, x, axis=None, keepdims=False: xp.reduce(np.minimum, x, axis, keepdims),
    "cumsum": lambda xp, x, axis: np.stack(list(accumulate(np.moveaxis(x, axis, 0))), axis),
    "argmax": _argmax,
    "matmul": _matmul,
    "tensordot": _tensordot,
    "einsum": _einsum,
    "shape": lambda xp, x: x.shape,
    "ndim": lambda xp, x: x.ndim,
    "zeros_like": lambda xp, x: xp.zeros(x.shape),
    "ones_like": lambda xp, x: xp.zeros(x.shape) + 1.0,
}
