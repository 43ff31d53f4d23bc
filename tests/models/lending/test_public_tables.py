"""The public credit data sets, from their files to plans. RECOURSE_TEST_FULL=1 uses every row, and more applicants."""

import json
import os
from dataclasses import dataclass, field
from itertools import pairwise

import pandas as pd
import pytest

from tests.models.lending.desk import Desk
from tests.models.lending.lenders import lender_of

FULL = bool(os.environ.get("RECOURSE_TEST_FULL"))
APPLICANTS = 60 if FULL else 10


@dataclass
class Book:
    file: str
    spec: dict | None  # None where it lies beside the file
    threshold: float
    layout: dict = field(default_factory=dict)  # for pandas, which is how the lender reads it


SMALL = {
    "graph": {
        "edges": [["Age", "Credit amount"], ["Sex", "Credit amount"], ["Credit amount", "Duration"], ["Age", "Job"]],
        "nodes": ["Housing", "Saving accounts", "Checking account", "Purpose"],
    },
    "features": {
        "Sex": {"protected": True},
        "Credit amount": {"actionable": True, "direction": "decrease", "step": 50},
        "Duration": {"actionable": True, "min": 6},
        "Saving accounts": {
            "actionable": True,
            "type": "ordinal",
            "levels": ["little", "moderate", "quite rich", "rich"],
            "direction": "increase",
        },
        "Checking account": {"actionable": True, "allowed": ["moderate", "rich"]},
    },
    "missing_values": ["NA"],
    "label": {"column": "Risk", "favourable": "good"},
}
SOUTH = {
    "graph": {
        "edges": [["alter", "hoehe"], ["hoehe", "laufzeit"], ["hoehe", "rate"], ["laufzeit", "rate"]],
        "nodes": ["laufkont", "moral", "verw", "sparkont", "beszeit", "buerge", "wohn"],
    },
    "features": {
        **{name: {"type": "categorical"} for name in ("moral", "verw", "wohn")},
        "hoehe": {"actionable": True, "direction": "decrease", "step": 50},
        "laufzeit": {"actionable": True},
        "rate": {"type": "ordinal", "levels": [1, 2, 3, 4]},
        "laufkont": {"actionable": True, "type": "categorical", "allowed": [3, 4]},
        "sparkont": {"actionable": True, "type": "ordinal", "levels": [1, 2, 3, 4, 5], "direction": "increase"},
        "buerge": {"actionable": True, "type": "categorical", "allowed": [2, 3]},
    },
    "label": {"column": "kredit", "favourable": 1},
}
# Each is listed from the earliest month to the latest.
DELAYS = ["PAY_6", "PAY_5", "PAY_4", "PAY_3", "PAY_2", "PAY_0"]
BILLS, PAYMENTS = ([f"{name}{month}" for month in range(6, 0, -1)] for name in ("BILL_AMT", "PAY_AMT"))
# Each payment that can be acted on brings two more mechanisms to fit.
PAID = PAYMENTS[-2:] if FULL else PAYMENTS[-1:]
TAIWAN = {
    "graph": {
        "edges": [
            *(["AGE", "LIMIT_BAL"], ["EDUCATION", "LIMIT_BAL"], ["LIMIT_BAL", "BILL_AMT6"]),
            *pairwise(DELAYS),
            *pairwise(BILLS),
            *zip(PAYMENTS, BILLS, strict=True),
            *zip(BILLS, PAYMENTS[1:], strict=False),
        ],
        "nodes": ["SEX", "MARRIAGE"],
    },
    "features": {
        "SEX": {"protected": True, "type": "categorical"},
        **{name: {"type": "categorical"} for name in ("EDUCATION", "MARRIAGE")},
        **{name: {"actionable": True, "direction": "decrease", "min": 0} for name in DELAYS[-2:]},
        **{name: {"actionable": True, "direction": "increase", "step": 100, "scale": 50000} for name in PAID},
    },
    "label": {"column": "default payment next month (label)", "favourable": 0},
}
BOOKS = {
    "german": Book("german_credit.csv", None, 0.6),
    "small": Book("german_credit_small.csv", SMALL, 0.6, {"na_values": ["NA"]}),
    "south": Book("south_german_credit.asc", SOUTH, 0.6, {"sep": " "}),
    "taiwan": Book("taiwan_default.csv", TAIWAN, 0.6),
}
USUAL = {
    "german": ("logistic", "xgboost"),
    "small": ("forest", "lightgbm"),
    "south": ("mlp", "lightgbm"),
    "taiwan": ("boosting", "xgboost"),
}
EVERY_KIND = ("logistic", "mlp", "forest", "boosting", "xgboost", "lightgbm")


def desk_of(folder, book, kind):
    spec = book.spec or json.loads((folder / book.file).with_suffix(".spec.json").read_text())
    table = (folder / book.file).read_bytes()
    rows = pd.read_csv(folder / book.file, keep_default_na=False, encoding="utf-8-sig", **book.layout)
    if not FULL:
        table, rows = b"".join(table.splitlines(keepends=True)[:1001]), rows[:1000]
    nodes = {*spec["graph"]["nodes"], *(node for edge in spec["graph"]["edges"] for node in edge)}
    frame = rows[[name for name in rows if name in nodes]]
    good = (rows[spec["label"]["column"]] == spec["label"]["favourable"]).to_numpy(int)
    coded = [name for name, feature in spec["features"].items() if feature.get("type") == "categorical"]
    categories = [*frame.select_dtypes(exclude="number"), *coded]
    lender = lender_of(kind, frame, good, categories, book.threshold, favourable=0, rounds=100 if FULL else 25)
    return Desk.open(spec, frame, lender, table, sandbox=FULL)


@pytest.mark.parametrize(("name", "kind"), [(n, kind) for n in BOOKS for kind in (EVERY_KIND if FULL else USUAL[n])])
def test_each_table_gives_most_denied_applicants_a_plan(public_data, name, kind):
    desk = desk_of(public_data, BOOKS[name], kind)
    statuses = [desk.ask(applicant)["status"] for applicant in desk.denied(APPLICANTS)]
    assert len(statuses) == APPLICANTS
    assert statuses.count("found") >= 0.7 * APPLICANTS
