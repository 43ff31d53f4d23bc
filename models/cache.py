"""Keeps what is worked out from a model for as long as the model lives."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

Model = TypeVar("Model")
T = TypeVar("T")


def per_model(build: Callable[[Model], T]) -> Callable[[Model], T]:
    """What `build` returns must not refer to the model, or neither would ever be freed."""
    built: WeakKeyDictionary[Model, T] = WeakKeyDictionary()

    @wraps(build)
    def cached(model: Model) -> T:
        if model not in built:
            built[model] = build(model)
        return built[model]

    return cached
