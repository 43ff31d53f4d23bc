"""A scorecard as a table of points in CSV or xlsx, as optbinning and spreadsheets write it: a row for each bin."""

import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from models.arrays import Array
from models.classifiers.base import Classifier
from models.classifiers.ranking import check_direction
from models.classifiers.scorecard import build_scorecard
from models.errors import InputError, listing, suggest
from models.files.read import read_table
from models.importers.bin_labels import (
    categories_of,
    is_no_value,
    parse_range,
)
from models.importers.matching import Matcher
from models.importers.table_bins import BinRow, bins_of
from models.schema.blueprint import Blueprint
from models.schema.features import text_key
from models.spec.classifier import MAX_BINS

_HEADERS = {
    "variable": ("variable", "feature", "characteristic", "variable name", "predictor", "field", "name", "attribute"),
    "points": ("points", "point", "score", "scorecard points", "score points", "partial score"),
    "bin": ("bin", "bins", "range", "attribute", "band", "interval", "category", "value", "values", "group", "level"),
    "count": ("count",),
}
_BASE = re.compile(r"\(?(base ?(points?|score)?|intercept|constant|offset|initial score)\)?")
_MOST_BYTES = 4 << 20


def describe_points_table(file: bytes) -> dict[str, Any]:
    """The fields of `LoadedModel.describe`."""
    _, rows = _read(file)
    categories = {
        name: [word for row in own if not is_no_value(row.label) for word in categories_of(row.label, ())]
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
        terms[schema.names[column.feature]] = bins_of(schema[column.feature], own, rows[:, column.feature], matcher)
    written = spec.model_copy(update={"terms": terms, "intercept": spec.intercept if base is None else base})
    card = build_scorecard(written, schema, "classifier: the bins of ")
    check_direction(spec, card.score(rows), labels)
    return card, {
        "inputs": list(by_name),
        "size": {"family": "scorecard"},
        "warnings": [*dict.fromkeys(matcher.warnings)],
    }


def _read(file: bytes) -> tuple[float | None, dict[str, list[BinRow]]]:
    """The base points, and the rows of each variable."""
    if len(file) > _MOST_BYTES:
        raise InputError(f"classifier: the table of points is larger than {_MOST_BYTES >> 20} MiB, the limit.")
    try:
        table = read_table(file, of_records=False)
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
    base, name, rows = None, "", dict[str, list[BinRow]]()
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
            row = BinRow(table.row_number(index), label, earned, count if isinstance(count, int | float) else None)
            rows.setdefault(name, []).append(row)
    if not rows or max(map(len, rows.values())) > MAX_BINS:
        raise InputError(f"classifier: the table of points needs from 1 to {MAX_BINS} bins for a variable.")
    of_empty = Counter(row.points for own in rows.values() for row in own if is_no_value(row.label))
    return base, {
        name: [replace(row, is_neutral=row.points == 0 or of_empty[row.points] > 1) for row in own]
        for name, own in rows.items()
    }
