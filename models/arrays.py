"""Lets one formula run on NumPy arrays (to answer) and torch tensors (to differentiate)."""

import sys
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Tensor: TypeAlias = Any  # a NumPy array or a float64 torch tensor


def namespace(*values: Tensor) -> Any:
    """`torch` if any value is a tensor, else `numpy`. Never imports torch, which takes seconds."""
    for value in values:
        if type(value) is not np.ndarray and (torch := sys.modules.get("torch")) and isinstance(value, torch.Tensor):
            return torch
    return np


def detach(value: Tensor) -> Array:
    """The values as a NumPy array, outside any gradient."""
    return np.asarray(value) if namespace(value) is np else value.detach().numpy()
