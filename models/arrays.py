"""Lets one formula run on NumPy arrays (to answer), torch tensors (to differentiate) and traces (to compile)."""

import sys
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Tensor: TypeAlias = Any  # a NumPy array, a float64 torch tensor, or a `models.compiled.traced.Traced`


def namespace(*values: Tensor) -> Any:
    """`torch` if any value is a tensor, a trace's own namespace if any is traced, else `numpy`.

    Never imports torch, which takes seconds.
    """
    for value in values:
        if type(value) is not np.ndarray:
            if (torch := sys.modules.get("torch")) and isinstance(value, torch.Tensor):
                return torch
            if hasattr(value, "tape"):
                return value.__array_namespace__()
    return np


def detach(value: Tensor) -> Array:
    """The values as a NumPy array, outside any gradient. A trace stays as it is."""
    if namespace(value) is np:
        return np.asarray(value)
    return value if hasattr(value, "tape") else value.detach().numpy()


def broadcast_shape(values: Iterable[Tensor]) -> tuple[int, ...]:
    """As `np.broadcast_shapes`, in a fraction of its time for the usual columns `[B or 1, S or 1]`."""
    shapes = {tuple(value.shape) for value in values}
    if len(set(map(len, shapes))) == 1 and all(map(all, shapes)):
        return tuple(map(max, zip(*shapes, strict=True)))
    return np.broadcast_shapes(*shapes)


def take(table: Array, index: Array) -> Array:
    """`table[..., index]`, for an `index` that may be traced."""
    return namespace(index).take(table, index, axis=-1)


def quadratic(matrix: Array, x: Tensor) -> Tensor:
    """xᵀ `matrix` x for each column of `x` `[m, n]`."""
    xp = namespace(x)
    return xp.quadratic(matrix, x) if hasattr(x, "tape") else xp.einsum("mn,mn->n", xp.asarray(matrix) @ x, x)
