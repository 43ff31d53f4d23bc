"""Guesses how features move with time: what ages, what expires, and how fast a person can change the rest."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from models.draft.columns import FEW_VALUES, Profile
from models.draft.names import says
from models.draft.proposal import Proposal
from models.spec.types import MAX_MONTHS

_PER_MONTH = {"years": 1 / 12, "months": 1.0, "days": 365.25 / 12}
_IN_MONTHS = {"m": 1, "y": 12, "q": 3, "w": 12 / 52, "d": 12 / 365}
_SPELT = {"one": 1, "two": 2, "three": 3, "four": 4, "five": 5, "six": 6, "seven": 7, "nine": 9, "twelve": 12}
_COUNT = rf"\d+|{'|'.join(_SPELT)}"
# "90 days late" is no window, so days count only after a word such as "last".
_WINDOWS = (
    rf"\b(?:last|past|previous|prior|within|in|l) (?:the )?(?:({_COUNT}) )?([myqwd])(?:onth|th|ear|uarter|eek|ay)?s?\b",
    rf"\b({_COUNT}) ([my])(?:onth|th|ear)?s?\b(?! (?:late|past due|overdue|in arrears|behind|or more|old|ago|plus))",
)
_EVENTS = (
    r"inquir\w+|enquir\w+|search\w*|applications?|opened|open ?in|new|pulls?|checks|requests?|times|overdrafts?"
    r"|bounced|returned|nsf|refus\w+|declin\w+|\w*anfragen|consultas|impagos|atrasos|incidents?"
)
_NO_COUNT = r"since|max\w*|worst|average|mean|amount|balance|ratio|percent|status|flag|ever|score|on time|never"
_MOST_EVENTS = 20  # in the median row

_BAND_MONTHS = 6
_SPARE_INCOME = 0.15  # the share of an income that can go to saving, or to paying off debt
_ANNUAL_INCOME = 15_000
# A usual balance that would take fewer or more months than this is in other units than the income.
_PLAUSIBLE_MONTHS = (2, 1000)
_LARGEST_LOAN = 120  # in months of income; beyond that too the units differ
_USUAL_MONTHS = 24


def guess_ageing(feature: Proposal, column: Profile) -> dict[str, Any]:
    concept = feature.concept
    if not (concept and concept.ages) or column.levels or not column.suits("quantity"):
        return {}
    unit = next((unit for unit in _PER_MONTH if says(unit, column.words)), "months" * says("m", column.words))
    middle, highest = np.median(column.known), column.distinct[-1]
    if not unit and len(column.distinct) > FEW_VALUES:
        if concept.key == "age":
            unit = "years" * bool(18 <= middle <= 80)
        else:
            unit = "years" if highest <= 60 else "months" * bool(highest <= 720)
    if not unit:
        return {}
    # Some tables count days back from the application, as negative numbers.
    pace = {"per_month": _PER_MONTH[unit] * (-1 if middle < 0 else 1)}
    return pace if says(unit, column.words) else {**pace, "unit": unit}


def counts_events(feature: Proposal) -> bool:
    """Whether it counts things such as late payments or inquiries, which a lender forgets after a time."""
    spec, column = feature.spec, feature.column
    if column is None or spec.get("type") != "integer" or spec.get("per_month") or spec.get("protected"):
        return False
    is_count = len(column.known) and column.distinct[0] == 0 and np.median(column.known) <= _MOST_EVENTS
    is_event = feature.key == "arrears" or says(_EVENTS, column.words)
    return bool(is_count and is_event and not says(_NO_COUNT, column.words) and not feature.is_acted_on)


def guess_window(feature: Proposal, column: Profile) -> dict[str, int]:
    """For a count of events whose name gives a period, such as `inq_last_6mths`."""
    for pattern in _WINDOWS if counts_events(feature) else ():
        if found := re.search(pattern, column.words):
            months = round((_SPELT.get(found[1]) or int(found[1] or 1)) * _IN_MONTHS[found[2]])
            return {"window_months": max(months, 1)} if months <= MAX_MONTHS else {}
    return {}


def add_paces(features: Sequence[Proposal], learnt: Collection[str]) -> None:
    """Gives a pace to all that a plan may move, but for the loan's choices and those `learnt` from a history."""
    income = _monthly_income(features)
    for feature in features:
        spec, column = feature.spec, feature.column
        is_timed = spec.get("choice") or spec.get("per_month") or spec.get("window_months") or feature.name in learnt
        if column is None or is_timed or not spec.get("actionable"):
            continue
        if spec.get("type") == "ordinal" or (spec.get("levels") and not spec.get("type")):
            feature.guessed["pace"] = 1 / _BAND_MONTHS
        elif spec.get("type") in ("integer", "continuous") and len(column.distinct) > 2:
            feature.guessed["pace"] = float(f"{_pace(feature, column, income):.2g}")


def _pace(feature: Proposal, column: Profile, income: float | None) -> float:
    concept = feature.concept
    if concept is None or concept.direction is None:
        return float(np.ptp(np.quantile(column.known, [0.1, 0.9])) or np.ptp(column.known)) / _USUAL_MONTHS
    usual = _usual(column)
    if concept.months:
        return usual / concept.months
    fewest, most = _PLAUSIBLE_MONTHS
    if income and fewest <= usual / (_SPARE_INCOME * income) <= most:
        return _SPARE_INCOME * income
    return usual / _USUAL_MONTHS


def _usual(column: Profile) -> float:
    """The median size among those who have any."""
    return float(np.median(np.abs(column.known[column.known != 0])))


def _monthly_income(features: Sequence[Proposal]) -> float | None:
    columns = {f.key: f.column for f in reversed(features) if f.column and not f.column.levels and f.column.known.any()}
    if "income" not in columns:
        return None
    text, usual = columns["income"].words, _usual(columns["income"])
    loan = _usual(columns["amount"]) if "amount" in columns else None
    if says(r"week\w*", text):
        usual *= 52 / 12
    elif not says(r"month\w*|monat\w*|mensu\w+", text):
        # In doubt it is taken for a year's, which gives the slower pace.
        is_large = usual >= _ANNUAL_INCOME or (loan is not None and usual > loan)
        usual /= 12 if is_large or says(r"annu\w+|year\w*|jahres\w*|anual", text) else 1
    return None if loan and loan > _LARGEST_LOAN * usual else usual
