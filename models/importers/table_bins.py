"""Turns one variable's rows in a table of points into a scorecard's bins."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from models.arrays import Array
from models.dataset.codes import likely_codes
from models.errors import InputError, listing, suggest
from models.importers.bin_labels import (
    categories_of,
    is_missing,
    is_rest,
    is_special,
    parse_range,
)
from models.importers.matching import Matcher
from models.schema.features import Feature, text_key
from models.spec.classifier import Bin
from models.spec.document import Value

_ROUNDED_EDGE = re.compile(r"[\[(](-inf|-?\d+\.\d\d), (inf|-?\d+\.\d\d)\)")  # optbinning's, by default
_HALF_A_CENT = 0.005


@dataclass(frozen=True)
class BinRow:
    number: int
    label: str
    points: float
    count: float | None  # of training rows, where the table says
    is_neutral: bool = False  # whether it has the points that optbinning gives to every empty bin


def bins_of(feature: Feature, rows: Sequence[BinRow], column: Array, matcher: Matcher) -> list[Bin]:
    """`column` `[n]` has the feature's values in the table."""
    ranges, others, special = [], [], None
    for row in rows:
        # scorecardpy joins the parts of one bin so.
        for label in row.label.split("%,%"):
            is_level = not feature.is_numeric and feature.code(label) is not None
            if is_special(label) and not is_level:
                special = row
            elif is_missing(label) and not is_level:
                others.append(Bin(missing=True, points=row.points))
            elif is_rest(label) and not is_level:
                others.append(Bin(points=row.points))
            elif not is_level and (ends := _range_of(feature, label)):
                ranges.append(Bin(points=row.points, **ends))
            else:
                values, has_blank = _values_of(feature, row, label)
                if values or has_blank:
                    others.append(Bin(values=values or None, missing=has_blank, points=row.points))
    if special is not None:
        others += _special_bin(feature, special, others, column, matcher)
    ranges.sort(key=_lower_end)
    if feature.is_numeric:
        if special is not None and any(_ROUNDED_EDGE.fullmatch(row.label) for row in rows):
            ranges = _with_cautious_edges(feature, ranges, column, matcher)
        ranges = _with_single_numbers(feature, ranges, others)
    return [*ranges, *others]


def _range_of(feature: Feature, label: str) -> dict[str, Any] | None:
    """Among categories, `[1, 3]` lists two of them."""
    is_list = feature.type == "categorical" and label.startswith("[") and label.endswith("]")
    return None if is_list or any(isinstance(level, str) for level in feature.levels) else parse_range(label)


def _values_of(feature: Feature, row: BinRow, label: str) -> tuple[list[Value], bool]:
    """The values that a label lists, and whether a blank is among them, as in toad's `rent,nan`."""
    if feature.is_numeric:
        named: list[Value] = [code for code in feature.special if text_key(feature.words(code)) == text_key(label)]
        try:
            words = [] if named else categories_of(label, ())
            return named or [float(word) for word in words if not is_missing(word)], any(map(is_missing, words))
        except ValueError:
            raise InputError(
                f"classifier: row {row.number} of the table of points has the bin {label[:80]!r}, which is no range of "
                f"'{feature.name}'. Write it in the data's units as `[10, 20)`, `10 - 19`, `>= 20`, a number or "
                f"`Missing`; or, if it names "
                f'a code, say which in `features.{feature.name}.special`, as in {{"-7": "{label[:80]}"}}.'
            ) from None
    listed = categories_of(label, feature.levels)
    words = [word for word in listed if feature.code(word) is not None or not is_missing(word)]
    if lacking := [word for word in words if feature.code(word) is None]:
        raise InputError(
            f"classifier: row {row.number} of the table of points has {listing(lacking)}, which the data lacks."
            f"{suggest(lacking[0], map(str, feature.levels))} Mend it, or list it in `features.{feature.name}.levels`."
        )
    return list(words), len(words) < len(listed)


def _special_bin(feature: Feature, row: BinRow, others: Sequence[Bin], column: Array, matcher: Matcher) -> list[Bin]:
    """optbinning always writes this row, and does not say which codes it holds."""
    named = {value for entry in others for value in entry.values or ()}
    if not feature.is_numeric:
        # The categories that no other row lists were either special or unknown to it, so the count must tell.
        listed = {feature.code(value) for value in named}
        rest = [level for code, level in enumerate(feature.levels) if code not in listed]
        return [Bin(values=rest, points=row.points)] if rest and row.count else []
    if codes := [code for code in feature.special if code not in named]:
        return [Bin(values=list(codes), points=row.points)]
    if row.count == 0:
        return []
    suspects = [code for code in likely_codes(column) if code not in named]
    if row.count or ((suspects or not row.is_neutral) and matcher.spec.reference_scores is None):
        raise InputError(
            f"classifier: the table of points has a bin of special codes for '{feature.name}', and does not say which "
            f"they are{f' (the data has {listing(suspects)})' if suspects else ''}. List them in `special_values`, or "
            "delete the row if there are none."
        )
    if matcher.spec.reference_scores is None:
        matcher.warnings.append(
            "Some bins named `Special` in the table of points have no codes, and so are not used. If the scorecard was "
            "fitted with special codes, list them in `special_values`."
        )
    return []


def _with_cautious_edges(feature: Feature, ranges: list[Bin], column: Array, matcher: Matcher) -> list[Bin]:
    """A value within an edge's rounding could be in either bin. It gets the worse, so that no plan ends there."""
    known = column[~np.isnan(column)]
    if (known == known.round()).all() and feature.type == "integer":
        return ranges
    sign = -1 if matcher.spec.lower_is_better else 1
    moved = list(ranges)
    for position in range(1, len(ranges)):
        low, high = moved[position - 1], moved[position]
        if (edge := high.at_least) is None or low.below != edge:
            continue
        if not (np.abs(known - edge) < _HALF_A_CENT).any():
            edge += _HALF_A_CENT * np.sign(sign * (high.points - low.points))
            moved[position - 1] = low.model_copy(update={"below": edge})
            moved[position] = high.model_copy(update={"at_least": edge})
        elif matcher.spec.reference_scores is None:
            raise InputError(
                f"classifier: the table of points rounds the edge {edge:.2f} of '{feature.name}', and applicants lie "
                "within that rounding. Fit it with `Scorecard.fit(X, y, show_digits=8)`, and export it again."
            )
    return moved


def _with_single_numbers(feature: Feature, ranges: list[Bin], others: list[Bin]) -> list[Bin]:
    """On a card that runs 0, 1, 2-3, 4, 5+, the single numbers between ranges, or beside them, are ranges too."""
    if feature.type != "integer" or any(not (entry.values or entry.missing) for entry in others):
        return ranges
    singles = {float(v): entry.points for entry in others for v in entry.values or () if v not in feature.special}
    filled = list(ranges)
    for number, points in singles.items():
        is_covered = any(_holds(entry, number) for entry in ranges)
        adjoins = {number - 1, number + 1} & singles.keys() or any(
            _holds(entry, number + step) for entry in ranges for step in (-1, 1)
        )
        if adjoins and not is_covered:
            filled.append(Bin(at_least=number, at_most=number, points=points))
    return sorted(filled, key=_lower_end)


def _holds(entry: Bin, number: float) -> bool:
    return not (
        (entry.at_least is not None and number < entry.at_least)
        or (entry.above is not None and number <= entry.above)
        or (entry.below is not None and number >= entry.below)
        or (entry.at_most is not None and number > entry.at_most)
    )


def _lower_end(entry: Bin) -> float:
    return next((end for end in (entry.at_least, entry.above) if end is not None), -np.inf)
