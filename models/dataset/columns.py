"""Turns a table's column into a feature: infers its type, its domain and its codes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from models.arrays import Array
from models.dataset.codes import likely_codes
from models.errors import InputError, listing
from models.files.table import Table
from models.schema.features import MAX_MAGNITUDE, Feature, text_key
from models.schema.spelling import category_key
from models.spec import MAX_LEVELS, FeatureSpec, FeatureType, ModelSpec
from models.spec.document import Value

# A value shared by this part of the rows at an end of the range is a cap, not a coincidence.
_PILE_UP = 0.02


def read_feature(name: str, spec: FeatureSpec, table: Table, column: str, model: ModelSpec) -> tuple[Feature, Array]:
    """The feature and its encoded values `[n]`."""
    missing, kind = model.missing_values, spec.type or _implied_type(spec)
    if kind in ("ordinal", "categorical") or (kind is None and not table.is_numeric(column, missing)):
        return _read_levels(name, kind or "categorical", _with_codes(spec, model), table, column, missing)
    values = table.numbers(column, missing)
    _refuse_rows(np.abs(values) > MAX_MAGNITUDE, values, table, column, f"is larger than {MAX_MAGNITUDE:g}")
    if kind == "integer":
        fractional = (values % 1 > 0) & ~np.isin(values, codes_of(_with_codes(spec, model)))
        _refuse_rows(fractional, values, table, column, "is not a whole number. Mend it, or use type continuous")
    return replace(numeric_feature(name, spec, values, model), percent=table.percent_unit(column, missing)), values


def numeric_feature(name: str, spec: FeatureSpec, values: Array, model: ModelSpec) -> Feature:
    # An empty `special` says that the column has no codes, whatever it looks like.
    is_vouched_for = spec.special == [] or bool(spec.formula)
    spec = _with_codes(spec, model)
    special, known = codes_of(spec), _known(name, values)
    known = known[~np.isin(known, special)]
    if not len(known):
        raise InputError(f"column '{name}': it holds nothing but special codes. Give it type categorical.")
    whole = not (known % 1).any() and not spec.formula and (spec.step or 1) % 1 == 0
    whole = whole and not any(_is_number(value) and float(value) % 1 for value in spec.allowed or ())
    kind = spec.type or ("integer" if whole else "continuous")
    low, high = float(known.min()), float(known.max())

    def piles_up(end: float) -> bool:
        return low < high and int(np.count_nonzero(known == end)) >= max(5, _PILE_UP * len(known))

    floor = low if piles_up(low) else None if low < 0 else float(kind == "integer" and low >= 1)
    is_share = low >= 0 and 0.8 < high <= 1
    ceiling = high if piles_up(high) else 1.0 if is_share else None
    suspects = () if is_vouched_for else tuple(likely_codes(known))
    feature = Feature(name, kind, spec, (), low, high, floor, ceiling, special=special, suspects=suspects)
    return _with_spread(feature, values)


def plain_values(feature: Feature, values: Array) -> Array:
    """Those of the encoded `values` `[n]` that are known, and neither are codes nor look like them."""
    return values[feature.is_plain(values)]


def inner_quantiles(values: Array, tail: float) -> tuple[float, float]:
    """The `tail` and `1 - tail` quantiles, each taken at the nearest value towards the middle."""
    low, high = np.quantile(values, tail, method="higher"), np.quantile(values, 1 - tail, method="lower")
    return float(min(low, high)), float(max(low, high))


def codes_of(spec: FeatureSpec) -> tuple[float, ...]:
    return tuple(sorted({float(code) for code in spec.special or ()}))


def _with_spread(feature: Feature, values: Array) -> Feature:
    plain = plain_values(feature, values)
    if feature.type == "categorical" or not len(plain):
        return feature
    return replace(feature, extent=(float(plain.min()), float(plain.max())), bulk=inner_quantiles(plain, 0.01))


def _with_codes(spec: FeatureSpec, model: ModelSpec) -> FeatureSpec:
    """`spec` with the model's `special_values` among its own `special`, whose words win."""
    if not model.special_values:
        return spec
    both = (model.special_values, spec.special or [])
    codes = sorted({float(code) for given in both for code in given})
    words = {text_key(code): text for given in both if isinstance(given, dict) for code, text in given.items()}
    labels = words | {text_key(value): text for value, text in spec.labels.items()}
    return spec.model_copy(update={"special": codes, "labels": dict(list(labels.items())[-MAX_LEVELS:])})


def _implied_type(spec: FeatureSpec) -> FeatureType | None:
    """A choice among numbers stays a number."""
    has_categories = spec.allowed is not None and not (spec.choice and all(map(_is_number, spec.allowed)))
    return "ordinal" if spec.levels else "categorical" if has_categories else None


def _is_number(value: Value) -> bool:
    return not isinstance(value, str | bool)


def _known(name: str, values: Array) -> Array:
    known = values[~np.isnan(values)]
    if not len(known):
        raise InputError(f"column '{name}': every value is unknown. Fill it in, or remove the node from the graph.")
    return known


def _refuse_rows(wrong: Array, values: Array, table: Table, column: str, reason: str) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(f"row {table.row_number(row)}, column '{column}': {values[row]:.15g} {reason}.")


def _read_levels(
    name: str, kind: FeatureType, spec: FeatureSpec, table: Table, column: str, missing: Sequence[Value]
) -> tuple[Feature, Array]:
    seen, codes = table.categories(column, missing, spec.levels or ())
    numeric = not any(isinstance(level, str) for level in seen)
    special = set(map(text_key, codes_of(spec)))
    if spec.levels:
        # A code need not be listed, since it has no place in the order.
        unlisted = special.difference(map(text_key, spec.levels))
        levels = [*spec.levels, *sorted((level for level in seen if text_key(level) in unlisted), key=float)]
        if len(set(map(category_key, levels))) < len(levels):
            raise InputError(f"features.{name}.levels: a level is listed twice. Keep one.")
    elif kind == "ordinal" and not numeric:
        raise InputError(f"features.{name}.levels: an ordinal needs its order. List {listing(seen)} from low to high.")
    elif len(seen) > MAX_LEVELS:
        raise InputError(
            f"column '{column}': it has {len(seen)} categories, and the limit is {MAX_LEVELS}. "
            "Group them, or remove the node from the graph."
        )
    else:
        # Sorted, so that the order of the rows does not change the model.
        levels = sorted(seen, key=float) if numeric else sorted(seen, key=lambda level: (text_key(level), str(level)))
    feature = Feature(name, kind, spec, tuple(levels))
    recoded = [feature.code(level) for level in seen]
    if None in recoded:
        stray = recoded.index(None)
        raise InputError(
            f"row {table.row_number(int(np.argmax(codes == stray)))}, column '{column}': {seen[stray]!r} is not one "
            f"of its levels ({listing(levels)}). Mend it, or add it to `levels` or `missing_values`."
        )
    values = np.array([*recoded, np.nan], float)[codes]
    _known(name, values)
    last = float(len(levels) - 1)
    states = tuple(float(code) for code, level in enumerate(levels) if text_key(level) in special)
    return _with_spread(replace(feature, high=last, floor=0.0, ceiling=last, special=states), values), values
