"""A scorecard as a table of points in CSV or xlsx, as optbinning and spreadsheets write it: a row for each bin."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from models.arrays import Array
from models.classifiers.base import Classifier
from models.classifiers.importers.bin_labels import categories_of, is_missing, is_rest, is_special, parse_range
from models.classifiers.importers.matching import Matcher
from models.classifiers.ranking import BACKWARDS_AUC, auc
from models.classifiers.scorecard import build_scorecard
from models.dataset.codes import likely_codes
from models.errors import InputError, listing, suggest
from models.files.read import read_table
from models.schema.blueprint import Blueprint
from models.schema.features import Feature, text_key
from models.spec.classifier import MAX_BINS, Bin
from models.spec.document import Value

_HEADERS = {
    "variable": ("variable", "feature", "characteristic", "variable name", "predictor", "field", "name", "attribute"),
    "points": ("points", "point", "score", "scorecard points", "score points", "partial score"),
    "bin": ("bin", "bins", "range", "attribute", "band", "interval", "category", "value", "values", "group", "level"),
    "count": ("count",),
}
_BASE = re.compile(r"\(?(base ?(points?|score)?|intercept|constant|offset|initial score)\)?")
_MOST_BYTES = 4 << 20
_ROUNDED_EDGE = re.compile(r"[\[(](-inf|-?\d+\.\d\d), (inf|-?\d+\.\d\d)\)")  # optbinning's, by default
_HALF_A_CENT = 0.005


@dataclass(frozen=True)
class _Row:
    number: int
    label: str
    points: float
    count: float | None  # of training rows, where the table says


def describe_points_table(file: bytes) -> dict[str, Any]:
    """The fields of `LoadedModel.describe`."""
    _, rows = _read(file)
    categories = {
        name: [word for row in own if not _is_no_value(row.label) for word in categories_of(row.label, ())]
        for name, own in rows.items()
        if not any(parse_range(row.label) for row in own)
    }
    described = {"inputs": list(rows), "n_inputs": len(rows), "unused": [], "categories": categories}
    return {**described, "classes": None, "gives_points": True, "threshold": None, "size": {"family": "scorecard"}}


def read_points_table(
    blueprint: Blueprint, file: bytes, rows: Array, labels: Array | None
) -> tuple[Classifier, dict[str, Any]]:
    """The classifier and its report. `rows` `[n, d]` and `labels` `[n]` are a sample of the table."""
    spec, schema = blueprint.spec.classifier, blueprint.schema
    if spec.cutoff is None:
        raise InputError("classifier.cutoff: a table of points needs it. Give the fewest points that are approved.")
    base, by_name = _read(file)
    if base is not None and spec.intercept not in (None, base):
        raise InputError(f"classifier.intercept: the table has its own base points, {base:g}. Leave it out.")
    matcher, terms = Matcher(spec, schema, rows), {}
    for name, own in by_name.items():
        column = matcher.find(re.sub(r"_(woe|bin)$", "", name) if matcher.find(name) is None else name)
        if column is None or column.feature is None or not column.is_whole:
            raise InputError(
                f"classifier: row {own[0].number} of the table of points is for '{name}', which is not a feature."
                f"{suggest(name, schema.names)} Add it to the graph."
            )
        terms[schema.names[column.feature]] = _bins(schema[column.feature], own, rows[:, column.feature], matcher)
    written = spec.model_copy(update={"terms": terms, "intercept": spec.intercept if base is None else base})
    card = build_scorecard(written, schema, "classifier: the bins of ")
    ranking = None if labels is None else auc(card.score(rows), labels)
    if ranking is not None and ranking < BACKWARDS_AUC and "lower_is_better" not in spec.model_fields_set:
        raise InputError(
            f"classifier.lower_is_better: the label's good outcomes have the fewer points (AUC {ranking:.2f}). Set it "
            "to true if `cutoff` is the most that you approve, or to false if it is the fewest."
        )
    return card, {"inputs": list(by_name), "size": {"family": "scorecard"}, "warnings": matcher.warnings}


def _read(file: bytes) -> tuple[float | None, dict[str, list[_Row]]]:
    """The base points, and the rows of each variable."""
    if len(file) > _MOST_BYTES:
        raise InputError(f"classifier: the table of points is larger than {_MOST_BYTES >> 20} MiB, the limit.")
    try:
        table = read_table(file)
        found: dict[str, str] = {}
        for role, headers in _HEADERS.items():
            names = (name for header in headers if (name := table.find(header)) and name not in found.values())
            if name := next(names, None):
                found[role] = name
            elif role != "count":
                raise InputError(f"it has no column '{role.title()}', only {listing(table.names)}. Name one so.")
        points = table.numbers(found["points"])
        records = table.records([found["count"]] if "count" in found else [])
    except InputError as error:
        raise InputError(f"classifier: in the table of points, {str(error).removeprefix('data: ')}") from None
    base, name, rows = None, "", dict[str, list[_Row]]()
    for index, (record, earned) in enumerate(zip(records, points.tolist(), strict=True)):
        # A spreadsheet names a variable once, in a merged cell or a heading row.
        name, label = str(record[found["variable"]] or name), str(record[found["bin"]] or "")
        if np.isnan(earned) and not label:
            continue
        if np.isnan(earned) or not name:
            lacking = "points" if name else "variable"
            raise InputError(f"classifier: row {table.row_number(index)} of the table of points lacks its {lacking}.")
        if _BASE.fullmatch(text_key(name).replace("_", " ")):
            base = (base or 0.0) + earned
        else:
            count = record.get(found.get("count", ""))
            row = _Row(table.row_number(index), label, earned, count if isinstance(count, int | float) else None)
            rows.setdefault(name, []).append(row)
    if not rows or max(map(len, rows.values())) > MAX_BINS:
        raise InputError(f"classifier: the table of points needs from 1 to {MAX_BINS} bins for a variable.")
    return base, rows


def _is_no_value(label: str) -> bool:
    return is_missing(label) or is_special(label) or is_rest(label)


def _bins(feature: Feature, rows: Sequence[_Row], column: Array, matcher: Matcher) -> list[Bin]:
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
            elif values := _values_of(feature, row, label, matcher):
                others.append(Bin(values=values, points=row.points))
    if special is not None:
        others += _special_bin(feature, special, others, column, matcher)
    ranges.sort(key=lambda entry: next((end for end in (entry.at_least, entry.above) if end is not None), -np.inf))
    if feature.is_numeric:
        if special is not None and any(_ROUNDED_EDGE.fullmatch(row.label) for row in rows):
            ranges = _with_cautious_edges(feature, ranges, column, matcher)
        ranges, others = _with_single_numbers(feature, ranges, others, column)
    return [*ranges, *others]


def _range_of(feature: Feature, label: str) -> dict[str, Any] | None:
    """Among categories, `[1, 3]` lists two of them."""
    is_list = feature.type == "categorical" and label.startswith("[") and label.endswith("]")
    return None if is_list or any(isinstance(level, str) for level in feature.levels) else parse_range(label)


def _values_of(feature: Feature, row: _Row, label: str, matcher: Matcher) -> list[Value]:
    if feature.is_numeric:
        named: list[Value] = [code for code in feature.special if text_key(feature.words(code)) == text_key(label)]
        try:
            return named or [float(word) for word in categories_of(label, ())]
        except ValueError:
            raise InputError(
                f"classifier: row {row.number} of the table of points has the bin {label[:80]!r}, which is no range of "
                f"'{feature.name}'. Write it in the data's units as `[10, 20)`, `10 - 19`, `>= 20`, a number or "
                f"`Missing`; or, if it names "
                f'a code, say which in `features.{feature.name}.special`, as in {{"-7": "{label[:80]}"}}.'
            ) from None
    words = categories_of(label, feature.levels)
    if lacking := [word for word in words if feature.code(word) is None]:
        raise InputError(
            f"classifier: row {row.number} of the table of points has {listing(lacking)}, which the data lacks."
            f"{suggest(lacking[0], map(str, feature.levels))} Mend it, or list it in `features.{feature.name}.levels`."
        )
    return list(words)


def _special_bin(feature: Feature, row: _Row, others: Sequence[Bin], column: Array, matcher: Matcher) -> list[Bin]:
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
    if row.count or (suspects and matcher.spec.reference_scores is None):
        raise InputError(
            f"classifier: the table of points has a bin of special codes for '{feature.name}', and does not say which "
            f"they are{f' (the data has {listing(suspects)})' if suspects else ''}. List them in `special_values`, or "
            "delete the row if there are none."
        )
    if matcher.spec.reference_scores is None and row.points not in (0, *(e.points for e in others if e.missing)):
        matcher.warnings.append(
            f"The table's special bin of '{feature.name}' is not used. If it has codes, list them in `special_values`."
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
                "within that rounding. Fit the Scorecard with `show_digits=10`, and export it again."
            )
    return moved


def _with_single_numbers(
    feature: Feature, ranges: list[Bin], others: list[Bin], column: Array
) -> tuple[list[Bin], list[Bin]]:
    """On a card that runs 0, 1, 2-3, 4, 5+, the single numbers between ranges, or beside them, are ranges too."""
    if feature.type != "integer" or any(not (entry.values or entry.missing) for entry in others):
        return ranges, others
    singles = {float(v): entry.points for entry in others for v in entry.values or () if v not in feature.special}
    filled = list(ranges)
    for number, points in singles.items():
        is_covered = any(_holds(entry, number) for entry in ranges)
        adjoins = {number - 1, number + 1} & singles.keys() or any(
            _holds(entry, number + step) for entry in ranges for step in (-1, 1)
        )
        if adjoins and not is_covered:
            filled.append(Bin(at_least=number, at_most=number, points=points))
    filled.sort(key=lambda entry: next((end for end in (entry.at_least, entry.above) if end is not None), -np.inf))
    return filled, others


def _holds(entry: Bin, number: float) -> bool:
    return not (
        (entry.at_least is not None and number < entry.at_least)
        or (entry.above is not None and number <= entry.above)
        or (entry.below is not None and number >= entry.below)
        or (entry.at_most is not None and number > entry.at_most)
    )
