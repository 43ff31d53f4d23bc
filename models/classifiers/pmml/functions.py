"""PMML's built-in functions."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from models.arrays import Array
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
}
# These keep their arguments' type, so that whole numbers are divided as whole numbers.
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "abs": np.abs,
    "modulo": lambda value, divisor: value - np.floor(value / divisor) * divisor,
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
_TEXT: dict[str, Callable[..., str]] = {
    "uppercase": str.upper,
    "lowercase": str.lower,
    "trimBlanks": str.strip,
    "substring": lambda text, start, length: text[int(start) - 1 :][: int(length)],
}
_TESTS = ("isMissing", "isNotMissing", "isIn", "isNotIn")
FUNCTIONS = frozenset({"if", "concat", *_TESTS, *COMPARISONS, *_LOGIC, *_ARITHMETIC, *_ROUNDING, *_REAL})
FUNCTIONS |= {*_AGGREGATES, *_TEXT}


def call(name: str, arguments: Sequence[Field]) -> Field:
    """As released: the result alone, which is missing where it is invalid."""
    return checked_call(name, arguments)[0]


def checked_call(name: str, arguments: Sequence[Field]) -> tuple[Field, Array]:
    """The result, and the rows `[n]` in which it is invalid, as the root of a negative number is."""
    first, invalid = arguments[0], np.zeros(len(arguments[0].values), bool)
    missing = reduce(operator.or_, (argument.missing for argument in arguments))
    if name in ("isMissing", "isNotMissing"):
        return Field(1.0 * (first.missing == (name == "isMissing")), "boolean"), invalid
    if name in ("isIn", "isNotIn"):
        # A missing value is in a list that has one.
        found = [(compare("equal", first, other) == 1) | (first.missing & other.missing) for other in arguments[1:]]
        return Field(1.0 * (np.any(found, axis=0) == (name == "isIn")), "boolean"), invalid
    if name == "if":
        kind = _common_type(arguments[1:])
        yes, no = arguments[1].cast(kind), arguments[-1].cast(kind)
        chosen = Field(np.where(first.values == 1, yes.values, no.values), kind)
        return chosen.where(first.missing | ((first.values == 0) & (len(arguments) == 2)), None), invalid
    if name in _TEXT:
        numbers = [argument.cast("double").values for argument in arguments[1:]]
        if name == "substring":
            invalid = ~missing & ((numbers[0] < 1) | (numbers[1] < 0))
        cells = zip(missing | invalid, first.cast("string").values, *numbers, strict=True)
        return Field(np.array([None if skip else _TEXT[name](*row) for skip, *row in cells], object), "string"), invalid
    if name == "concat":
        texts = [(text := argument.cast("string")).where(text.missing, "").values for argument in arguments]
        return Field(reduce(operator.add, texts), "string"), invalid
    if name in COMPARISONS:
        return Field(compare(name, *arguments), "boolean"), invalid
    if name in _LOGIC:
        result = _LOGIC[name](*(argument.cast("boolean").values for argument in arguments))
        return Field(1.0 * result, "boolean").where(missing, None), invalid
    return _computed(name, arguments, missing)


def compare(name: str, left: Field, right: Field) -> Array:
    """1, 0, or NaN where unknown. The right side is taken in the type of the left, so 0.1 equals a float 0.1."""
    is_order, order = name not in ("equal", "notEqual"), left.order or right.order
    if is_order and order:
        first, second = left.cast("string" if left.type == "string" else right.type).ranks(order), right.ranks(order)
        return np.where(np.isnan(first + second), np.nan, COMPARISONS[name](first, second))
    kind = _common_type([left, right]) if left.type in ("integer", "boolean") else left.type
    if is_order and kind == "string":
        if right.type == "string":
            unsupported(f"{name} on text that has no order")
        kind = "double"
    first, second = (Field(side.compared, side.type).cast(kind).values for side in (left, right))
    return np.where(left.missing | right.missing, np.nan, COMPARISONS[name](first, second))


def _computed(name: str, arguments: Sequence[Field], missing: Array) -> tuple[Field, Array]:
    values, kind = [argument.cast("double").values for argument in arguments], _common_type(arguments)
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
    invalid = ~missing & (np.isnan(result) | ((kind == "integer") & np.isinf(result)))
    result = Field(np.where(missing | invalid, np.nan, result), "double")
    return result.cast("integer" if name in _ROUNDING else kind), invalid


def _common_type(arguments: Sequence[Field]) -> str:
    kinds = {argument.type for argument in arguments}
    if "string" in kinds and len(kinds) > 1:
        return "double"
    return next(kind for kind in ("string", "double", "float", "integer", "boolean") if kind in kinds)
