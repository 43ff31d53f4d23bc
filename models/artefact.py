"""The stored form of everything fitted: JSON plus plain arrays in one safetensors file, never a pickle."""

import json
from dataclasses import fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Self, TypeAlias, Union, get_args, get_origin, get_type_hints

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError

from models.arrays import Array
from models.errors import FormatError

FORMAT_VERSION = 3

# Nested dicts (with text keys) and lists of JSON values, NumPy arrays and bytes.
State: TypeAlias = dict[str, Any]

_DOCUMENT = "document"


class Stored:
    """Gives a dataclass its stored form, from its fields and their annotations.

    The names of the fields are thus part of the format. A new field needs a default, for models stored without it.
    """

    def state(self) -> State:
        return _fields_of(self)

    @classmethod
    def from_state(cls, state: State) -> Self:
        return restore(cls, state)


def restore(cls: type, state: State, **given: Any) -> Any:
    """The dataclass or named tuple `cls` from its stored fields, and from those `given` that are not stored."""
    hints = _hints(cls)
    return cls(**{name: _restored(hints[name], value) for name, value in state.items()}, **given)


def state_of(value: Any) -> Any:
    """`value` with every dataclass and named tuple in it as a dict of its fields."""
    if isinstance(value, Stored):
        return value.state()
    if _has_fields(type(value)):
        return _fields_of(value)
    return [state_of(item) for item in value] if isinstance(value, list | tuple) else value


_hints = cache(get_type_hints)


def _has_fields(cls: Any) -> bool:
    return is_dataclass(cls) or hasattr(cls, "_fields")


def _fields_of(value: Any) -> State:
    names = [field.name for field in fields(value) if field.init] if is_dataclass(value) else value._fields
    return {name: state_of(getattr(value, name)) for name in names}


def _restored(hint: Any, value: Any) -> Any:
    origin, arguments = get_origin(hint), [kind for kind in get_args(hint) if kind is not NoneType]
    if origin in (Union, UnionType) and len(arguments) == 1:
        return None if value is None else _restored(arguments[0], value)
    if origin is list or (origin is tuple and arguments[-1] is ...):
        return origin(_restored(arguments[0], item) for item in value)
    if origin is None and isinstance(hint, type) and issubclass(hint, Stored):
        return hint.from_state(value)
    return restore(hint, value) if origin is None and _has_fields(hint) else value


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
