"""Counts offers against brute force on the lender's own model: `python -m benchmarks.books.offers`."""

import argparse
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import models
from benchmarks.books.lenders import CLASSIFIERS, DATA, Lender
from benchmarks.harness import markdown


class Loan(NamedTuple):
    """A book's amount and term, and a rule on the monthly payment, which both we and pandas can read."""

    amount: str
    step: int
    term: str
    terms: list[int]
    rule: str


LOANS = {
    "credit_scoring": Loan("Amount", 10, "Time", [24, 36, 48, 60], "payment <= 0.3 * Income"),
    "german": Loan("amount", 50, "months_loan_duration", [12, 24, 36], "payment <= 300"),
}
COUNTS = ("applicants", "with an offer", "for at least half", "in full", "offers", "equal to brute force", "certain")
_LEAST_STEPS = 10


def fit(lender: Lender, **fields: Any) -> models.Model:
    """The book's spec with the loan as choices, which then move nothing but the payment."""
    loan, spec = LOANS[lender.book], lender.spec
    choices = {
        loan.amount: {"choice": True, "direction": "decrease", "step": loan.step, "min": _LEAST_STEPS * loan.step},
        loan.term: {"choice": True, "allowed": loan.terms},
    }
    features = spec["features"] | {name: spec["features"][name] | own for name, own in choices.items()}
    features = {name: {key: value for key, value in own.items() if key != "signs"} for name, own in features.items()}
    edges = [edge for edge in spec["graph"]["edges"] if edge[0] not in choices]
    changes = {
        "graph": {"edges": [*edges, *([name, "payment"] for name in choices)], "nodes": lender.features},
        "features": features | {"payment": {"formula": f"{loan.amount} / {loan.term}"}},
        "rules": [{"require": loan.rule, "reason": "The monthly payment would be too high."}],
        "classifier": {"threshold": lender.threshold, "favourable": 1},
    }
    return models.fit(lender.uploaded, spec | changes | fields, lender.estimator)


def approves(lender: Lender, rows: pd.DataFrame) -> pd.Series:
    loan = LOANS[lender.book]
    keeps_rule = rows.assign(payment=rows[loan.amount] / rows[loan.term]).eval(loan.rule)
    return keeps_rule & (lender.h(rows) >= lender.threshold)


def largest_amounts(lender: Lender, applicant: pd.DataFrame) -> dict[int, float]:
    """By term, from every amount at every term for the one row `applicant`."""
    loan = LOANS[lender.book]
    asked = applicant[loan.amount].item()
    amounts = pd.DataFrame({loan.amount: [asked, *np.arange(asked, _LEAST_STEPS * loan.step - 1, -loan.step)]})
    rows = applicant.drop(columns=[loan.amount, loan.term]).merge(amounts, "cross")
    rows = rows.merge(pd.DataFrame({loan.term: loan.terms}), "cross")
    return rows[approves(lender, rows)].groupby(loan.term)[loan.amount].max().to_dict()


def count_offers(lender: Lender, applicants: int) -> Counter[str]:
    """Over denied applicants with no blanks, whom the model has not seen."""
    loan, model, counts = LOANS[lender.book], fit(lender), Counter[str]()
    fresh = lender.table[len(lender.uploaded) :][lender.features].dropna()
    denied = fresh[~approves(lender, fresh)][:applicants]
    for place, applicant in enumerate(denied.to_dict("records")):
        offers = model.recourse(applicant).offers
        loans = [applicant | {action.feature: action.after for action in offer.actions} for offer in offers]
        offered = {each[loan.term]: each[loan.amount] for each in loans}
        share = max(offered.values(), default=0) / applicant[loan.amount]
        is_equal = offered == largest_amounts(lender, denied[place : place + 1])
        certain = sum(offer.success_probability == 1 for offer in offers)
        found = (1, bool(offers), share >= 0.5, share == 1, len(offers), is_equal, certain)
        counts.update(dict(zip(COUNTS, map(int, found), strict=True)))
    return counts


def table(data: Path, applicants: int, seed: int) -> str:
    lenders = [Lender(book, kind, data, seed) for book in LOANS for kind in CLASSIFIERS]
    counts = [count_offers(lender, applicants) for lender in lenders]
    rows = [[each.book, each.classifier, *(own[n] for n in COUNTS)] for each, own in zip(lenders, counts, strict=True)]
    return markdown(["book", "model", *COUNTS], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA, help="the folder that holds the tables")
    parser.add_argument("--applicants", type=int, default=60)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    print(table(args.data, args.applicants, args.seed))


if __name__ == "__main__":
    main()
