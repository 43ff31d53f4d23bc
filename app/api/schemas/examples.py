"""The request bodies that /docs shows. Each runs as it stands, the model's first."""

import csv
import io
from itertools import islice
from typing import Any

from app.example import example_applicant, example_spec, example_table

_ROWS = 200


def example_bodies() -> dict[str, dict[str, Any]]:
    """By path."""
    table = csv.DictReader(io.StringIO(example_table().decode()))
    rows = [{name: _value(cell) for name, cell in row.items()} for row in islice(table, _ROWS)]
    spec = example_spec()
    question = {"model": spec["name"], "applicant": example_applicant()}
    return {
        "/models": {**spec, "rows": rows},
        "/recourse": {**question, "constraints": {"income": {"max": 34000}}, "reference": "APP-1042"},
        "/recourse/evaluate": {**question, "actions": {"amount": 9000}},
        "/recourse/batch": {"model": spec["name"], "applicants": [{**example_applicant(), "reference": "APP-1042"}]},
        "/recourse/{id}/follow-up": {"applicant": {**example_applicant(), "amount": 9000}},
        "/recourse/{id}/review": {"decision": "send", "note": "The income was checked against payslips."},
        "/models/draft": {"label": spec["label"], "rows": rows},
        "/models/{id}/recheck": {"since": "2026-01-01T00:00:00Z"},
        "/models/{id}/audit": {"max_rows": 100},
    }


def _value(cell: str) -> float | str:
    try:
        return int(cell) if cell.isdigit() else float(cell)
    except ValueError:
        return cell
