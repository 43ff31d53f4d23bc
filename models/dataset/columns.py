"""Turns a table's column into a feature: infers its type and domain, and checks its limits against them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from models.arrays import Array
from models.errors import InputError, listing
from models.files.table import Table
from models.schema.features import MAX_MAGNITUDE, Feature, text_key
from models.spec import MAX_LEVELS, FeatureSpec, FeatureType
from models.spec.document import Value

# A value shared by this part of the rows at an end of the range is a cap, not a coincidence.
_PILE_UP = 0.02
# A range this many times wider than the middle 98% of the rows is set by outliers.
_OUTLIER_RATIO = 4


def read_feature(
    name: str, spec: FeatureSpec, table: Table, column: str, missing: Sequence[Value]
) -> tuple[Feature, Array]:
    """The feature and its encoded values `[n]`."""
    kind = spec.type or _implied_type(spec)
    if kind in ("ordinal", "categorical") or (kind is None and not table.is_numeric(column, missing)):
        return _read_levels(name, kind or "categorical", spec, table, column, missing)
    values = table.numbers(column, missing)
    _refuse_rows(np.abs(values) > MAX_MAGNITUDE, values, table, column, f"is larger than {MAX_MAGNITUDE:g}")
    if kind == "integer":
        _refuse_rows(values % 1 > 0, values, table, column, "is not a whole number. Mend it, or use type continuous")
    return numeric_feature(name, spec, values), values


def numeric_feature(name: str, spec: FeatureSpec, values: Array) -> Feature:
    known = _known(name, values)
    whole = not (known % 1).any() and not spec.formula and (spec.step or 1) % 1 == 0
    kind = spec.type or ("integer" if whole else "continuous")
    low, high = float(known.min()), float(known.max())

    def piles_up(end: float) -> bool:
        return low < high and int(np.count_nonzero(known == end)) >= max(5, _PILE_UP * len(known))

    floor = low if piles_up(low) else None if low < 0 else float(kind == "integer" and low >= 1)
    is_share = low >= 0 and 0.8 < high <= 1
    ceiling = high if piles_up(high) else 1.0 if is_share else None
    return Feature(name, kind, spec, low=low, high=high, floor=floor, ceiling=ceiling)


def _implied_type(spec: FeatureSpec) -> FeatureType | None:
    return "ordinal" if spec.levels else "categorical" if spec.allowed is not None else None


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
    if spec.levels:
        levels = spec.levels
        if len(set(map(text_key, levels))) < len(levels):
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
        levels = sorted(seen, key=float) if numeric else sorted(seen, key=text_key)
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
    return replace(feature, high=last, floor=0.0, ceiling=last), values


def check_limits(feature: Feature) -> None:
    """Refuses limits that do not suit the feature's type, or that contradict each other."""
    spec, where = feature.spec, f"features.{feature.name}"
    if feature.type == "categorical":
        for field in ("direction", "min", "max", "step", "max_change", "scale"):
            if getattr(spec, field) not in (None, "any"):
                raise InputError(
                    f"{where}.{field}: '{feature.name}' is categorical, so it has no order. "
                    'Use `allowed`, or give it `"type": "ordinal"` and `levels`.'
                )
    if feature.is_numeric and (spec.levels or spec.allowed is not None):
        raise InputError(f"{where}: `levels` and `allowed` need type categorical or ordinal, not {feature.type}.")
    if feature.type in ("integer", "ordinal") and spec.step and spec.step % 1:
        raise InputError(f"{where}.step: '{feature.name}' is {feature.type}, so its step must be a whole number.")
    if spec.step and spec.max_change and spec.step > spec.max_change:
        raise InputError(f"{where}: step {spec.step:g} is above max_change {spec.max_change:g}, so it cannot move.")
    low = -np.inf if spec.min is None else feature.encode(spec.min, f"{where}.min")
    high = np.inf if spec.max is None else feature.encode(spec.max, f"{where}.max")
    if low > high:
        raise InputError(f"{where}: min {spec.min!r} is above max {spec.max!r}. Swap or change them.")
    if spec.allowed is not None:
        codes = [feature.encode(value, f"{where}.allowed") for value in spec.allowed]
        if not any(low <= code <= high for code in codes):
            raise InputError(f"{where}.allowed: it leaves nothing to choose. List a level within its limits.")


def range_warning(feature: Feature, values: Array) -> str | None:
    """Cost is change over range, so a range that outliers stretch makes a feature look free."""
    if not (feature.spec.actionable and feature.is_numeric) or feature.spec.scale:
        return None
    known = values[~np.isnan(values)]
    bulk = np.quantile(known, 0.99, method="lower") - np.quantile(known, 0.01, method="higher")
    if not 0 < _OUTLIER_RATIO * bulk < feature.scale:
        return None
    rounded = float(f"{bulk:.3g}")
    return (
        f"Outliers dominate the range of '{feature.name}' ({feature.scale:.10g}, against {bulk:.10g} for the middle "
        f"98% of rows), which makes changing it look nearly free. Set its `scale`, for example to {rounded:.10g}."
    )
