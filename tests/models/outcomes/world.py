"""A known world: savings = 0.5 income + noise, and a scorecard on both."""

from functools import cache

import numpy as np

from benchmarks.history.worlds import PanelWorld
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


@cache
def history_model():
    world = PanelWorld(1)
    return fit(world.history(300, 10)[0], {**world.spec(), "defaults": {"min_success_probability": 0.8}})


def person(income=26.0, noise=0.0, **values):
    return {"income": income, "savings": 0.5 * income + noise, "grade": "C", "housing": "rent", "late": 2, **values}


# Approved where 0.4 savings - debt - 0.5 amount - late + 6 is at least 0. This borrower is 3 short.
BORROWER = {"savings": 15.0, "debt": 8.0, "amount": 12.0, "late": 1}
PAY_DOWN = {
    "sentence": "Pay {size} of your debt from your savings.",
    "changes": {"savings": "savings - size", "debt": "debt - size"},
    "max": "min(savings, debt)",
    "step": 0.5,
}


def loan_book(rows=200):
    rng = np.random.default_rng(0)
    return {name: rng.uniform(0, 20, rows) for name in ("savings", "debt", "amount")} | {"late": rng.poisson(1, rows)}


def loan_spec(**fields):
    """With a choice, an act and a window."""
    return {
        "graph": {"nodes": list(BORROWER)},
        "features": {
            "amount": {"choice": True, "direction": "decrease", "min": 1, "step": 1, "scale": 5},
            "late": {"type": "integer", "window_months": 24},
        },
        "acts": {"pay_down": {**PAY_DOWN, "pace": 1}},
        "methods": ["linear"],
        "defaults": {"within_months": 8, "min_success_probability": 0.95},
        "classifier": {
            "kind": "scorecard",
            "intercept": 6.01,
            "terms": {"savings": 0.4, "debt": -1, "amount": -0.5, "late": -1},
        },
        **fields,
    }


@cache
def lender():
    return fit(loan_book(), loan_spec())
