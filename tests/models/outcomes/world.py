"""A known world: savings = 0.5 income + noise, and a scorecard on both."""

from functools import cache

import numpy as np

from models import fit

NOISE = 2.0


def table(rows=600, seed=0):
    rng = np.random.default_rng(seed)
    income = rng.normal(30, 6, rows)
    return {
        "income": income,
        "savings": 0.5 * income + rng.normal(0, NOISE, rows),
        "grade": rng.choice(["C", "B", "A"], rows),
        "housing": rng.choice(["rent", "own", "family"], rows),
        "late": rng.choice([-7, 0, 1, 2, 3, 4], rows),
    }


def spec(intercept=-11.0, **fields):
    features = {
        "income": {"actionable": True, "direction": "increase"},
        "grade": {"type": "ordinal", "levels": ["C", "B", "A"]},
        "late": {"type": "integer", "special": {"-7": "never late"}},
    }
    return {
        "name": "world",
        "graph": {"edges": [["income", "savings"]], "nodes": ["grade", "housing", "late"]},
        "features": features,
        "methods": ["linear"],
        "classifier": {"kind": "scorecard", "intercept": intercept, "terms": {"income": 0.1, "savings": 0.4}},
        **fields,
    }


@cache
def model(intercept=-11.0):
    return fit(table(), spec(intercept))


def person(income=26.0, noise=0.0, **values):
    return {"income": income, "savings": 0.5 * income + noise, "grade": "C", "housing": "rent", "late": 2, **values}
