"""Finds which of a LightGBM model's columns were pandas categories.

The file lists the categories of each such column in order, but not which columns those were. An ordered category is
split as a number, so only its range of codes tells it from a plain column, and sometimes not even that.
"""

from collections.abc import Iterator, Sequence
from itertools import compress, islice

import numpy as np

from models.arrays import Array
from models.errors import InputError, listing
from models.importers.matching import Ambiguity, Column, Matcher, Patch
from models.importers.spelling import class_key
from models.spec.document import Value

_AS_LIKELY = 0.1  # of misfit, which is a share of one column's values
_MOST_PLACINGS = 10_000
_MOST_READINGS = 8


def typed_columns(
    columns: Sequence[Column], met: Sequence[str], lists: Sequence[Sequence[Value]], matcher: Matcher
) -> list[Column]:
    """`met` has each column's entry in the file's `feature_infos`."""
    # [columns, lists]: how much worse a column fits with that list than as plain numbers.
    misfits = np.array(
        [
            [_misfit(column, seen, words, matcher) - _plain_misfit(column, seen, matcher) for words in lists]
            for column, seen in zip(columns, met, strict=True)
        ]
    )
    # It makes no difference which column has a list whose categories are their own codes.
    matters = [list(words) != list(range(len(words))) for words in lists]
    distinct: dict[tuple[int, ...], tuple[int, ...]] = {}
    for places in islice(_placings(misfits), _MOST_PLACINGS):
        distinct.setdefault(tuple(compress(places, matters)), places)
    readings = [dict(zip(places, lists, strict=True)) for places in islice(distinct.values(), _MOST_READINGS)]
    if not readings:
        raise InputError(
            "classifier.codes: they do not suit the categories that the LightGBM file lists. Leave them out for the "
            "columns that were pandas categories."
        )
    doubted = [i for i, c in enumerate(columns) if c.is_whole and any(r.get(i) != readings[0].get(i) for r in readings)]
    if doubted:
        answers = [_as_codes(reading, doubted, columns, matcher) for reading in readings]
        names = listing(matcher.name_of(columns[position]) for position in doubted)
        doubt = f"the LightGBM file lists categories, and does not say to which of {names} they belong"
        matcher.questions.append(Ambiguity(doubt, answers))
    return [
        matcher.with_words(column, readings[0][position], is_category=True)
        if position in readings[0]
        else _as_numbers(column, met[position], matcher)
        for position, column in enumerate(columns)
    ]


def _placings(misfits: Array) -> Iterator[tuple[int, ...]]:
    """Each way to give the lists in order to columns that is about as good as the best, which comes first."""
    n_columns, n_lists = misfits.shape
    # least[c, k]: the least misfit of giving the lists from k on to the columns from c on.
    least = np.full((n_columns + 1, n_lists + 1), np.inf)
    least[:, -1] = 0
    for column in reversed(range(n_columns)):
        least[column, :-1] = np.minimum(least[column + 1, :-1], misfits[column] + least[column + 1, 1:])

    def extend(places: tuple[int, ...], total: float) -> Iterator[tuple[int, ...]]:
        if len(places) == n_lists:
            yield places
            return
        bounds = total + misfits[:, len(places)] + least[1:, len(places) + 1]
        for column in np.argsort(bounds, kind="stable").tolist():
            if column > max(places, default=-1) and bounds[column] < least[0, 0] + _AS_LIKELY:
                yield from extend((*places, column), total + misfits[column, len(places)])

    return extend((), 0.0)


def _numbers_met(met: str) -> list[float]:
    """A numeric column's least and greatest values, or a categorical one's codes."""
    numbers = [] if met == "none" else [float(number) for number in met.strip("[]").split(":")]
    return numbers if met.startswith("[") else [code for code in numbers if code >= 0]


def _share_outside(values: Sequence[object], known: Sequence[object]) -> float:
    keys = set(map(class_key, known))
    return sum(class_key(value) not in keys for value in values) / max(len(values), 1)


def _misfit(column: Column, met: str, words: Sequence[Value], matcher: Matcher) -> float:
    if not all(number.is_integer() and 0 <= number < len(words) for number in _numbers_met(met)):
        return np.inf
    if column.feature is None:
        return 0.0
    if not column.is_whole:
        return np.inf
    if (codes := matcher.codes_of(column)) is not None:
        positions = {class_key(word): position for position, word in enumerate(words)}
        agrees = all(positions.get(class_key(word), code) == code for word, code in codes.items())
        return _share_outside(list(codes), words) - 1 if agrees else np.inf
    values = matcher.values(column)
    return _share_outside(values, words) + _share_outside(words, values) / 2


def _plain_misfit(column: Column, met: str, matcher: Matcher) -> float:
    values, numbers = matcher.values(column), _numbers_met(met)
    if matcher.codes_of(column) is not None or not values:
        return 0.0
    if matcher.is_text(column):
        return 2.0
    return _share_outside(numbers, values)


def _as_codes(
    reading: dict[int, Sequence[Value]], doubted: Sequence[int], columns: Sequence[Column], matcher: Matcher
) -> Patch:
    """The spec's `codes` that choose this reading."""
    codes = {}
    for position in doubted:
        if position in reading:
            words = dict.fromkeys([*reading[position], *matcher.values(columns[position])])
            codes[matcher.name_of(columns[position])] = {str(word): code for code, word in enumerate(words)}
    return {"codes": codes}


def _as_numbers(column: Column, met: str, matcher: Matcher) -> Column:
    column = matcher.as_numbers(column)
    if met.startswith("[") or met == "none" or not column.is_whole:
        return column
    known = sorted(int(code) for code in _numbers_met(met))
    sent = list(column.codes.values()) if column.codes else matcher.values(column)
    if min(_share_outside(sent, known), _share_outside(known, sent)) > 0.5:
        matcher.warnings.append(
            f"The classifier knows '{column.name}' by the codes {listing(known)}, which are mostly not the data's. "
            "Check `classifier.inputs` and `classifier.codes`, and that the file is whole."
        )
    elif not column.codes:
        return matcher.with_words(column, known, lists_all=False)
    return column
