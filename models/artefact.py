"""The stored form of everything fitted: JSON plus plain arrays in one safetensors file, never a pickle."""

import json
from typing import Any, TypeAlias

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError

from models.arrays import Array
from models.errors import FormatError

FORMAT_VERSION = 1

# Nested dicts (with text keys) and lists of JSON values, NumPy arrays and bytes.
State: TypeAlias = dict[str, Any]

_DOCUMENT = "document"


def pack(state: State) -> bytes:
    arrays: dict[str, Array] = {}

    def lift(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        key = str(len(arrays))
        if isinstance(value, bytes):
            arrays[key] = np.frombuffer(value, np.uint8)
            return {"$bytes": [key]}
        if isinstance(value, np.ndarray):
            arrays[key] = np.array(value, order="C", copy=None)
            return {"$array": [key]}
        raise TypeError(f"{type(value).__name__} cannot be stored")

    document = json.dumps({"format": FORMAT_VERSION, "state": _escaped(state)}, default=lift)
    return safetensors.numpy.save({**arrays, _DOCUMENT: np.frombuffer(document.encode(), np.uint8)})


def unpack(blob: bytes) -> State:
    def lower(node: dict[str, Any]) -> Any:
        if "$array" in node:
            return np.require(arrays[node["$array"][0]], requirements=["A", "W"])
        if "$bytes" in node:
            return arrays[node["$bytes"][0]].tobytes()
        return {key.removeprefix("$"): value for key, value in node.items()}

    try:
        arrays = safetensors.numpy.load(blob)
        document = json.loads(arrays[_DOCUMENT].tobytes(), object_hook=lower)
        version, state = document["format"], document["state"]
    except (SafetensorError, KeyError, ValueError) as error:
        raise FormatError("The stored model is damaged. Restore it from a backup or fit it again.") from error
    if version > FORMAT_VERSION:
        raise FormatError(f"The stored model has format {version}; this release reads up to {FORMAT_VERSION}. Upgrade.")
    return state


def _escaped(node: Any) -> Any:
    """Doubles a leading `$` in keys, so that a feature's name is never taken for a marker."""
    if isinstance(node, dict):
        return {f"${key}" if str(key).startswith("$") else key: _escaped(value) for key, value in node.items()}
    return [_escaped(value) for value in node] if isinstance(node, list | tuple) else node
