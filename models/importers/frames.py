"""The data frame that a model's user would pass to its library.

Only the check uses this. Conversions take their input from `coding`, so a category that they code wrongly, or a round
that they cut off, shows as a difference between the two.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from models.arrays import Array
from models.files.column import as_value
from models.importers.matching import Column, Matcher
from models.importers.spelling import blank_among, class_key, respelling, unseen_among
from models.schema.spelling import PLACEHOLDERS
from models.spec.document import Value


def user_frame(columns: Sequence[Column], matcher: Matcher, rows: Array) -> pd.DataFrame:
    """From encoded `rows` `[n, d]`."""
    series = []
    for column in columns:
        cells = _cells(column, matcher, rows)
        if column.is_category:
            cells = pd.Categorical.from_codes(pd.Index(column.words).get_indexer(cells), column.words)
        elif matcher.spec.missing is not None and cells.dtype != object:
            cells = np.where(np.isnan(cells), matcher.spec.missing, cells)
        series.append(pd.Series(cells, dtype=object) if cells.dtype == object else cells)
    return pd.DataFrame(dict(enumerate(series))).set_axis([column.name for column in columns], axis=1)


def _cells(column: Column, matcher: Matcher, rows: Array) -> Any:
    if column.feature is None:
        return np.full(len(rows), np.nan)
    feature, encoded = matcher.schema[column.feature], rows[:, column.feature]
    if column.indicates is not None:
        return 1.0 * (np.isnan(encoded) if np.isnan(column.indicates) else encoded == column.indicates)
    is_spelt = any(isinstance(word, str) for word in column.words)
    if feature.is_numeric and column.codes is None and not is_spelt:
        return encoded

    known = list(column.codes or column.words)
    categories = [*feature.levels, unseen_among(known or feature.levels), *matcher.further.get(column.feature, ())]
    distinct, position = np.unique(encoded, return_inverse=True)
    numbers = [as_value(number) for number in distinct[~np.isnan(distinct)].tolist()]
    spellings = respelling(numbers if feature.is_numeric else categories, known)

    def cell(number: float) -> Value | None:
        if np.isnan(number):
            word = blank_among(matcher.schema, feature, known)
        else:
            value = as_value(number) if feature.is_numeric else categories[int(number)]
            word = spellings.get(value, value)
            # pandas reads words such as `NA` as missing, which is how a model comes to lack them.
            if known and word not in known and class_key(word) in PLACEHOLDERS:
                return None
        if word is None:
            return None
        return column.codes.get(word) if column.codes else str(word) if is_spelt else word

    table = [np.nan if (value := cell(number)) is None else value for number in distinct.tolist()]
    is_text = not column.codes and (is_spelt or (not known and matcher.is_text(column)))
    return np.array(table, object if is_text or any(isinstance(value, str) for value in table) else float)[position]
