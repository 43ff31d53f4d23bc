"""Reads the percentages of a table of applicants in the units that the model was fitted in."""

from collections.abc import Mapping

import numpy as np

from models.arrays import Array
from models.files.table import Table
from models.schema.blueprint import Blueprint
from models.schema.features import Feature
from models.spec.table import PercentUnit

_LARGEST_FRACTION = 5.0  # ratios such as debt to income pass 1


def match_percent_units(table: Table, blueprint: Blueprint, columns: Mapping[str, str]) -> list[str]:
    """Sets the unit of each column of percentages, whatever the file's format, and warns of any that is inferred.

    Args:
        columns: the table's column for each feature's name.
    """
    warnings, missing = [], blueprint.schema.missing_values
    for feature in blueprint.schema:
        column = columns.get(feature.name)
        if column is None or not feature.is_numeric or table.percent_unit(column, missing) is None:
            continue
        unit = feature.percent or blueprint.spec.table.percent
        if unit is None:
            table.set_percent_unit(column, "points")
            unit = _likelier_unit(feature, table.loose_numbers(column, missing))
            warnings.append(
                f"In the column '{column}', 12% was read as {12 if unit == 'points' else 0.12}, to suit the training "
                f"values of {feature.low:g} to {feature.high:g}. To settle it, set `table.percent`."
            )
        table.set_percent_unit(column, unit)
    return warnings


def _likelier_unit(feature: Feature, points: Array) -> PercentUnit:
    """Fractions, if the training values are that small, unless more of `points` `[n]` fit them as they stand."""
    low, high = feature.bulk or (feature.low, feature.high)
    as_points, as_fractions = (np.count_nonzero((low <= x) & (x <= high)) for x in (points, points / 100))
    return "fraction" if high <= _LARGEST_FRACTION and as_fractions >= as_points else "points"
