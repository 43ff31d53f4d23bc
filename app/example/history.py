"""Writes `history.csv`: run `python -m app.example.history`. Every customer in it is made up."""

from pathlib import Path

import numpy as np

from app.example.generate import as_csv, loan_book
from models.arrays import Array

CUSTOMERS, MONTHS = 400, 13
_CONTRACTS = np.array(["temporary", "fixed-term", "permanent"])


def customer_history(customers: int = CUSTOMERS, seed: int = 1) -> dict[str, Array]:
    """Columns `[customers × MONTHS]`, of people like those in the loan book. The terms of a loan have no history."""
    rng, start = np.random.default_rng(seed), loan_book(customers, seed)
    contract, income = (start["contract"][:, None] == _CONTRACTS).argmax(1), start["income"]
    # Each late payment counts for twelve months, and some people are more prone to them than others.
    proneness = (0.6 + start["late_payments"]) / 24
    late = rng.random((12 + MONTHS, customers)) < proneness
    birthday, months = rng.integers(12, size=customers), []
    saved, owed = np.zeros((2, customers))  # in logarithms, against each person's usual level
    for month in range(-12, MONTHS):
        moves = rng.choice([0, 1, -1], customers, p=[0.98, 0.015, 0.005]) * (month > 0)
        moves = np.clip(contract + moves, 0, 2) - contract
        rise = rng.normal(0.02, 0.06, customers) * (rng.random(customers) < 0.1) * (month > 0)
        contract, income = contract + moves, np.round(income * np.exp(rise + 0.13 * moves), -2)
        saved, owed = 0.9 * saved + rng.normal(0, 0.11, customers), 0.85 * owed + rng.normal(0, 0.16, customers)
        if month >= 0:
            months.append(
                {
                    "customer": np.arange(1, customers + 1),
                    "month": np.full(customers, f"{2025 + month // 12}-{month % 12 + 1:02d}"),
                    "age": start["age"] + (birthday + month) // 12,
                    "sex": start["sex"],
                    "housing": start["housing"],
                    "late_payments": late[month + 1 : month + 13].sum(0),
                    "contract": _CONTRACTS[contract],
                    "income": income.astype(int),
                    "savings": _tens(start["savings"] * (income / start["income"]) ** 1.4 * np.exp(saved)),
                    "card_debt": _tens(start["card_debt"] * np.exp(owed)),
                }
            )
    return {name: np.column_stack([each[name] for each in months]).ravel() for name in months[0]}


def _tens(money: Array) -> Array:
    return np.round(money, -1).astype(int)


if __name__ == "__main__":
    Path(__file__).with_name("history.csv").write_bytes(as_csv(customer_history()))
