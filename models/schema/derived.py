"""Formula features: exact functions of their parents."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from models.arrays import Array, Tensor, detach, namespace
from models.errors import InputError
from models.schema.features import Feature, Schema
from models.schema.formula import Formula

_parse = lru_cache(maxsize=4096)(Formula)


def formula_inputs(schema: Schema, feature: Feature) -> dict[str, int]:
    """The index of the feature behind each name in `feature`'s formula."""
    where = f"features.{feature.name}.formula"
    inputs = {name: schema.index(name, where) for name in _parse(feature.spec.formula or "").names}
    for name, index in inputs.items():
        if not schema[index].is_numeric:
            raise InputError(f"{where}: '{name}' is {schema[index].type}, and a formula takes only numeric features.")
    return inputs


def derive(schema: Schema, feature: Feature, columns: Mapping[int, Tensor] | Sequence[Tensor] | Array) -> Tensor:
    """The formula's value from encoded columns, indexed by feature. NaN where it is unknown or undefined."""
    inputs = formula_inputs(schema, feature)
    values = {name: amounts(schema[index], columns[index]) for name, index in inputs.items()}
    return _parse(feature.spec.formula or "").evaluate(values)


def amounts(feature: Feature, column: Tensor) -> Tensor:
    """`column` with NaN in place of its special codes."""
    if not feature.special:
        return column
    xp = namespace(column)
    return xp.where(xp.asarray(feature.is_special(detach(column))), xp.nan, column)


def disagrees(given: Array | float, computed: Array | float) -> Array:
    """Where a given value is further from the formula's than 0.1% and than rounding to its own decimals explains."""
    rounding = np.zeros(np.shape(given))
    for decimals in range(6, -1, -1):
        rounding = np.where(np.round(given, decimals) == given, 0.5 * 10.0**-decimals, rounding)
    # A ratio that happens to be whole was not rounded to whole numbers.
    rounding = np.minimum(rounding, np.maximum(0.05 * np.abs(computed), 0.005))
    return np.abs(given - computed) > rounding + 1e-3 * np.abs(computed) + 1e-12
