"""A consumer lender with a LightGBM model, a payment formula and a debt-to-income rule."""

from functools import cache

import lightgbm
import numpy as np
import pandas as pd

from models import fit

INPUTS = ["income", "co_income", "savings", "card_debt", "inquiries", "amount", "term", "payment"]
PAYMENT = "amount * 0.01 / (1 - 1.01 ** -term)"
RULE = "payment + 0.03 * card_debt <= 0.3 * (income + co_income) / 12"
AMOUNT = {"choice": True, "direction": "decrease", "min": 1000, "step": 100, "scale": 20000, "unit": "$"}
TERM = {"choice": True, "allowed": [36, 60], "scale": 120, "unit": "months"}


def with_payment(rows):
    return rows.assign(payment=rows.eval(PAYMENT))


@cache
def book():
    rng, n = np.random.default_rng(0), 1500
    income = rng.lognormal(10.6, 0.35, n).round(-2)
    rows = pd.DataFrame(
        {
            "income": income,
            "co_income": (rng.lognormal(10, 0.5, n) * (rng.random(n) < 0.3)).round(-2),
            "savings": (0.15 * income * rng.lognormal(0, 0.6, n)).round(),
            "card_debt": rng.gamma(2, 2500, n).round(),
            "inquiries": rng.poisson(1.5, n),
            "amount": rng.integers(10, 350, n) * 100,
            "term": rng.choice([36, 60], n),
        }
    ).pipe(with_payment)
    merit = 3.6 - 9 * rows.eval("12 * payment / (income + co_income)") - rows.card_debt / 5000 - 0.4 * rows.inquiries
    return rows.assign(repaid=(rng.logistic(size=n) < merit + rows.savings / 20000 - (rows.term == 60) / 3).astype(int))


@cache
def booster():
    settings = {"n_estimators": 40, "num_leaves": 8, "n_jobs": 1, "verbose": -1}
    return lightgbm.LGBMClassifier(**settings).fit(book()[INPUTS], book().repaid)


def approves(rows):
    """The lender's own decision, with none of the product's code."""
    rows = with_payment(rows)
    return (booster().predict_proba(rows[INPUTS])[:, 1] >= 0.6) & rows.eval(RULE).to_numpy()


def denied(count):
    rows = book().drop(columns=["repaid", "payment"])
    return rows[~approves(rows)].head(count).to_dict("records")


def spec(features=None, edges=(), **fields):
    return {
        "graph": {"edges": [["amount", "payment"], ["term", "payment"], ["income", "amount"], *edges], "nodes": INPUTS},
        "features": {"amount": AMOUNT, "term": TERM, "payment": {"formula": PAYMENT}, **(features or {})},
        "rules": [{"require": RULE, "reason": "Your debts would take too much of your income."}],
        "classifier": {"threshold": 0.6},
        "methods": ["linear"],
        **fields,
    }


def lender(features=None, edges=(), others=None, **fields):
    return fit(book(), spec(features, edges, **fields), booster(), **({"other_classifiers": others} if others else {}))


def after(applicant, plan):
    return applicant | {action.feature: action.after for action in plan.actions}
