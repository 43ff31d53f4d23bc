"""Limits that come from the table: what is usual among an applicant's peers, and a share of nothing."""

import numpy as np
import pandas as pd
import pytest

import models

SPEC = {
    "graph": {"edges": [["bill", "payment"]], "nodes": ["income", "ratio"]},
    "features": {
        "payment": {"actionable": True, "direction": "increase"},
        "income": {"actionable": True, "direction": "increase", "max_change": "25%", "min": 0},
        "ratio": {"actionable": True, "direction": "decrease"},
    },
    "label": {"column": "repaid", "favourable": 1},
    "classifier": {"kind": "logistic", "threshold": 0.7},
    "effort": "typical",
}


@pytest.fixture(scope="module")
def table():
    rng, n = np.random.default_rng(0), 1500
    bill = np.where(rng.random(n) < 0.2, 0, rng.lognormal(7, 0.6, n)).round()
    income = np.where(rng.random(n) < 0.1, 0, rng.lognormal(8, 0.3, n)).round()
    # Zero is within the middle 98%, and a long tail makes every ordinary ratio look small.
    ratio = np.where(rng.random(n) < 0.03, 0, rng.lognormal(-1, 1.5, n))
    frame = pd.DataFrame({"bill": bill, "payment": (bill * rng.uniform(0.1, 1, n)).round(), "income": income})
    odds = frame.payment / 400 + frame.income / 1500 - np.minimum(ratio, 3) - 2
    return frame.assign(ratio=ratio, repaid=(odds + rng.logistic(size=n) > 0) * 1)


@pytest.fixture(scope="module")
def model(table):
    return models.fit(table, SPEC)


def allows(model, applicant, **actions):
    return not any("outside its limits" in warning for warning in model.evaluate(applicant, actions).warnings)


def test_nobody_is_told_to_pay_on_a_bill_of_nothing(model):
    applicant = {"bill": 0, "payment": 0, "income": 2500, "ratio": 0.3}
    assert not allows(model, applicant, payment=500)
    assert allows(model, applicant | {"bill": 1500}, payment=500)


def test_an_amount_is_not_cleared_where_few_have_none(model):
    applicant = {"bill": 900, "payment": 200, "income": 2500, "ratio": 0.3}
    assert not allows(model, applicant, ratio=0)
    assert allows(model, applicant, ratio=0.2)


def test_a_share_of_nothing_is_a_share_of_the_median(model, table):
    applicant, most = (
        {"bill": 900, "payment": 200, "income": 0, "ratio": 0.3},
        table.income[table.income > 0].median() / 4,
    )
    assert allows(model, applicant, income=most // 100 * 100)
    assert not allows(model, applicant, income=most // 100 * 100 + 100)
