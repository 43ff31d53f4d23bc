"""A small loan book in which every kind of feature descends from income."""

import numpy as np

from models.dataset import prepare
from models.files.table import Table
from models.spec import ModelSpec

SPEC = {
    "graph": {"edges": [["age", "income"], ["income", "savings"]], "nodes": ["debt", "housing"]},
    "features": {"income": {"actionable": True}, "age": {"protected": True}},
    "label": {"column": "approved", "favourable": "yes"},
}


def columns(rows=200):
    rng = np.random.default_rng(0)
    age = rng.integers(20, 70, rows)
    income = np.round(20_000 + 300 * age + rng.normal(0, 4000, rows), 2)
    savings = np.round(np.maximum(0.4 * income - 11_000 + rng.normal(0, 1500, rows), 0), 2)
    debt = np.round(rng.uniform(2000, 20_000, rows), 2)
    merit = income / 8000 + savings / 2000 - debt / 4000 + rng.logistic(size=rows)
    return {
        "age": age.tolist(),
        "income": income.tolist(),
        "savings": savings.tolist(),
        "debt": debt.tolist(),
        "housing": rng.choice(["rent", "own", "None"], rows).tolist(),
        "approved": np.where(merit > np.median(merit), "yes", "no").tolist(),
    }


def dataset(table=None, edges=(), features=None, **fields):
    """The book's spec with further `edges`, `features` and other `fields`."""
    graph = {**SPEC["graph"], "edges": [*SPEC["graph"]["edges"], *edges]}
    spec = {**SPEC, "graph": graph, "features": {**SPEC["features"], **(features or {})}, **fields}
    return prepare(ModelSpec.model_validate(spec), Table.from_columns(table or columns()))


def with_cell(column, row, value):
    table = columns()
    table[column][row] = value
    return table
