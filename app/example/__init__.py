"""A generated loan book and history, their specs, and an applicant whom its model denies."""

import json
from pathlib import Path
from typing import Any


def example_table() -> bytes:
    return Path(__file__).with_name("loans.csv").read_bytes()


def example_spec() -> dict[str, Any]:
    return json.loads(Path(__file__).with_name("spec.json").read_bytes())


def example_history() -> bytes:
    """Thirteen monthly rows for each of some customers."""
    return Path(__file__).with_name("history.csv").read_bytes()


def example_history_spec() -> dict[str, Any]:
    """For the same loan book with that history, in which the amount and the term are choices."""
    return json.loads(Path(__file__).with_name("history.spec.json").read_bytes())


def example_applicant() -> dict[str, Any]:
    return {
        "age": 34,
        "sex": "female",
        "housing": "rent",
        "late_payments": 1,
        "contract": "fixed-term",
        "income": 31000,
        "savings": 3200,
        "card_debt": 3400,
        "amount": 14000,
        "months": 48,
    }


def example_history_applicant() -> dict[str, Any]:
    return example_applicant() | {"amount": 11000}
