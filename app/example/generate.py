"""Writes `loans.csv`: run `python -m app.example.generate`. Every person in it is made up."""

import csv
import io
from pathlib import Path

import numpy as np

from models.arrays import Array

ROWS = 1500


def loan_book(rows: int = ROWS, seed: int = 0) -> dict[str, Array]:
    """Columns `[rows]` drawn from the graph in `spec.json`. Money is in euros, and its noise is multiplicative."""
    rng = np.random.default_rng(seed)

    def scatter(spread: float) -> Array:
        return np.exp(rng.normal(0, spread, rows))

    age = np.minimum(20 + rng.gamma(3.5, 5.5, rows), 72).astype(int)
    seniority = np.tanh((age - 36) / 14)
    sex = rng.choice(["female", "male"], rows)
    owns = rng.random(rows) < 0.4 + 0.3 * seniority
    housing = np.where(owns, "own", np.where(rng.random(rows) < 0.2 - 0.15 * seniority, "with family", "rent"))
    late_payments = np.minimum(rng.poisson(0.6, rows), 5)
    contract = np.digitize(0.9 * seniority + rng.logistic(0, 0.6, rows), [-1.1, -0.1])
    income = _rounded(30_000 * np.exp(0.2 * seniority + 0.13 * contract + 0.06 * (sex == "male")) * scatter(0.24), 100)
    savings = _rounded(5_500 * (income / 38_000) ** 1.4 * np.exp(0.3 * seniority) * scatter(0.5), 10)
    card_debt = _rounded(rng.gamma(2, 1_100, rows), 10)
    amount = _rounded(11_000 * scatter(0.42), 100)
    months = np.round(40 * (amount / 11_000) ** 0.5 * scatter(0.14)).astype(int)
    debt_to_income = (amount + card_debt) / income

    log_odds = (
        3.9
        - 7.0 * debt_to_income
        + 0.00016 * savings
        - 0.8 * late_payments
        - 0.02 * months
        + 0.35 * contract
        + 0.4 * owns
    )
    repaid = rng.logistic(0, 1, rows) < log_odds
    return {
        "age": age,
        "sex": sex,
        "housing": housing,
        "late_payments": late_payments,
        "contract": np.array(["temporary", "fixed-term", "permanent"])[contract],
        "income": income,
        "savings": savings,
        "card_debt": card_debt,
        "amount": amount,
        "months": months,
        "debt_to_income": np.round(debt_to_income, 4),
        "repaid": np.where(repaid, "yes", "no"),
    }


def _rounded(money: Array, step: int) -> Array:
    return np.round(money / step).astype(int) * step


def as_csv(columns: dict[str, Array]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [columns, *zip(*(c.tolist() for c in columns.values()), strict=True)]
    )
    return text.getvalue().encode()


if __name__ == "__main__":
    Path(__file__).with_name("loans.csv").write_bytes(as_csv(loan_book()))
