"""Finds, by the values alone, a column that is the level payment of a loan, and so the amount, term and rate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from models.arrays import Array

_ROWS = 48  # screened
_MOST_PAIRS = 300
_RELATED = 0.3  # the least correlation between the logarithms of a payment and of its amount
_LONGEST, _MOST_YEARS = 600, 50
_MOST_REPAID = 8  # times the amount
_CLOSE = 0.01


@dataclass(frozen=True)
class Annuity:
    """The positions of its columns."""

    payment: int
    amount: int
    term: int
    rate: int | None  # None where every loan has the same
    text: str


def payment_text(amount: str, term: str, per_term: int, rate: str) -> str:
    """`rate` is a month's, and `per_term` the months in one unit of `term`."""
    months = term if per_term == 1 else f"({per_term} * {term})"
    return f"{amount} * {rate} / (1 - (1 + {rate}) ** -{months})"


def annuities(x: Array, names: Sequence[str]) -> Iterator[Annuity]:
    """Candidates, which are close in most of the first rows of `x` `[n, d]`."""
    x = x[:_ROWS]
    positive = np.flatnonzero((x > 0).mean(axis=0) >= 0.9)
    x = x[(x[:, positive] > 0).all(axis=1)]
    if len(positive) < 3 or len(x) < _ROWS / 4:
        return
    terms = [(t, 1) for t in positive.tolist() if not (x[:, t] % 1).any() and x[:, t].max() <= _LONGEST]
    terms += [(t, 12) for t in positive.tolist() if not (x[:, t] % 0.5).any() and x[:, t].max() <= _MOST_YEARS]
    rates = [(r, divisor) for r in positive.tolist() for divisor in (1200, 12, 100, 1) if x[:, r].max() < divisor / 5]
    monthly = np.array([x[:, r] / divisor for r, divisor in rates]).reshape(len(rates), len(x))
    logs = np.log(x[:, positive])
    related = np.nan_to_num(np.corrcoef(logs.T)) * (logs.mean(axis=0)[:, None] < logs.mean(axis=0))
    best = np.argsort(-related, axis=None)[: min(_MOST_PAIRS, int((related > _RELATED).sum()))]
    for payment, amount in positive[np.column_stack(np.unravel_index(best, related.shape))].tolist():
        share = x[:, payment] / x[:, amount]
        for term, per_term in terms:
            months = per_term * x[:, term]
            if term in (payment, amount) or not 1 < np.median(share * months) < _MOST_REPAID:
                continue
            for index in np.flatnonzero(_matches(monthly, months, share)).tolist():
                rate, divisor = rates[index]
                text = names[rate] if divisor == 1 else f"{names[rate]} / {divisor}"
                yield Annuity(payment, amount, term, rate, payment_text(names[amount], names[term], per_term, text))
            if _matches(fixed := np.median(_implied_rate(months, share)), months, share):
                for digits in (1, 2, 3):
                    text = f"{round(1200 * fixed, digits):g} / 1200"
                    yield Annuity(payment, amount, term, None, payment_text(names[amount], names[term], per_term, text))


def _share(rate: Array, months: Array) -> Array:
    return rate / (1 - (1 + rate) ** -months)


def _matches(rate: Array, months: Array, share: Array) -> Array:
    return (np.abs(_share(rate, months) / share - 1) < _CLOSE).mean(axis=-1) >= 0.8


def _implied_rate(months: Array, share: Array) -> Array:
    """`[n]`, by bisection: a month's rate is below the payment's share of the amount."""
    low, high = np.zeros_like(share), share
    for _ in range(30):
        middle = (low + high) / 2
        is_low = _share(middle, months) < share
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return high
