"""PMML's built-in functions. Infinity stands for an invalid result, such as the logarithm of a negative number."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from models.classifiers.pmml.document import Field, unsupported

COMPARISONS: dict[str, Callable[..., Any]] = {
    "equal": operator.eq,
    "notEqual": operator.ne,
    "lessThan": operator.lt,
    "lessOrEqual": operator.le,
    "greaterThan": operator.gt,
    "greaterOrEqual": operator.ge,
}
_LOGIC: dict[str, Callable[..., Any]] = {
    "and": lambda *values: np.all(values, axis=0),
    "or": lambda *values: np.any(values, axis=0),
    "not": np.logical_not,
    "isIn": lambda value, *others: np.any([value == other for other in others], axis=0),
    "isNotIn": lambda value, *others: np.all([value != other for other in others], axis=0),
}
# These keep their arguments' type, so that whole numbers are divided as whole numbers.
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "abs": np.abs,
    "modulo": np.mod,
    "pow": np.power,
    "threshold": lambda value, limit: 1.0 * (value > limit),
}
_ROUNDING: dict[str, Callable[..., Any]] = {"floor": np.floor, "ceil": np.ceil, "round": lambda x: np.floor(x + 0.5)}
_REAL: dict[str, Callable[..., Any]] = {
    "ln": np.log,
    "ln1p": np.log1p,
    "stdNormalCDF": special.ndtr,
    "stdNormalIDF": special.ndtri,
    "erf": special.erf,
    "atan": np.arctan,
    **{name: getattr(np, name) for name in ("exp", "expm1", "log10", "sqrt", "rint", "hypot", "sin", "cos", "tanh")},
}
# These leave out missing arguments.
_AGGREGATES: dict[str, Callable[..., Any]] = {
    "min": np.nanmin,
    "max": np.nanmax,
    "sum": np.nansum,
    "product": np.nanprod,
    "avg": np.nanmean,
    "median": np.nanmedian,
}
_TEXT: dict[str, Callable[[str], str]] = {"uppercase": str.upper, "lowercase": str.lower, "trimBlanks": str.strip}


def call(name: str, arguments: Sequence[Field]) -> Field:
    name, first = name.removeprefix("x-"), arguments[0]
    if name in ("isMissing", "isNotMissing"):
        return Field(1.0 * (first.missing == (name == "isMissing")), "boolean")
    if name == "if":
        kind = _common_type(arguments[1:])
        yes, no = arguments[1].cast(kind), arguments[-1].cast(kind)
        chosen = Field(np.where(first.values == 1, yes.values, no.values), kind)
        return chosen.where(first.missing | ((first.values == 0) & (len(arguments) == 2)), None)
    if name in _TEXT:
        return Field(np.array([cell and _TEXT[name](cell) for cell in first.cast("string").values], object), "string")
    missing = reduce(operator.or_, (argument.missing for argument in arguments))
    kind = _common_type(arguments)
    if name == "concat":
        texts = [argument.cast("string").where(missing, "").values for argument in arguments]
        return Field(reduce(operator.add, texts), "string").where(missing, None)
    if name in COMPARISONS or name in _LOGIC:
        if kind == "string" and name not in ("equal", "notEqual", "isIn", "isNotIn"):
            unsupported(f"{name} on text")
        values = [argument.cast(kind).compared for argument in arguments]
        return Field(1.0 * (COMPARISONS | _LOGIC)[name](*values), "boolean").where(missing, None)

    values = [argument.cast("double").values for argument in arguments]
    kind = "double" if kind in ("string", "boolean") else kind
    with np.errstate(all="ignore"):
        if name in _AGGREGATES:
            missing = reduce(operator.and_, map(np.isnan, values))
            result = _AGGREGATES[name](np.where(missing, 0, values), axis=0)
        elif function := (_ARITHMETIC | _ROUNDING | _REAL).get(name):
            result = function(*values)
        else:
            unsupported(f"the function {name}")
    if kind == "integer" and name == "/":
        result = np.trunc(result)
    elif kind == "integer" and (name in _REAL or name in ("avg", "median")):
        kind = "double"
    result = np.where(missing, np.nan, np.where(np.isnan(result) | np.isinf(values).any(axis=0), np.inf, result))
    return Field(result, "double").cast("integer" if name in _ROUNDING else kind)


def _common_type(arguments: Sequence[Field]) -> str:
    kinds = {argument.type for argument in arguments}
    if "string" in kinds and len(kinds) > 1:
        return "double"
    return next(kind for kind in ("string", "double", "float", "integer", "boolean") if kind in kinds)
