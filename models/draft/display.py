"""Guesses what an applicant is shown for a feature: its name in words, and its unit."""

import re

import numpy as np

from models.draft.columns import Profile
from models.draft.loan import counts_months
from models.draft.names import readable, says
from models.draft.proposal import Proposal, is_terse

_MONEY = frozenset(
    {"income", "co-income", "expenses", "obligations", "savings", "debt", "payment", "balance", "deposit", "amount",
     "instalment", "price", "limit"}
)  # fmt: skip
_PERIODS = {"d": "days", "m": "months", "y": "years"}
_LONGEST = 200


def guess_display(feature: Proposal) -> dict[str, str]:
    name, unit = _name(feature), feature.column and _unit(feature, feature.column)
    found = {"display_name": name} if name and name != feature.name and len(name) <= _LONGEST else {}
    return found | ({"unit": unit} if unit else {})


def _name(feature: Proposal) -> str:
    concept, column = feature.concept, feature.column
    if concept and column and concept.display_name:
        is_named = says(concept.pattern, column.words)  # or else only the values gave it away
        if is_terse(concept, column) or concept.key == "term" or not is_named:
            return concept.display_name
    name = re.sub(r"(?<=\d) ([dmy])\b", lambda unit: f" {_PERIODS[unit[1]]}", readable(feature.name))
    name = re.sub(r"^amount (?!of |\w+ed\b|paid|due)(\D+)$", r"\1 amount", name)
    if feature.lag is not None:
        stem = name.rstrip("0123456789 ").removesuffix(" m")
        stem = re.sub(r"^pay\b", "repayment status" if feature.key == "arrears" else "payment", stem)
        return f"{stem} {feature.lag} month{'s' * (feature.lag > 1)} earlier" if feature.lag else f"latest {stem}"
    if feature.spec.get("window_months"):
        return re.sub(r"( in)?( the)?( (last|past|l))? (\d+ (days|months|years))$", r" in the last \5", name)
    return name


def _unit(feature: Proposal, column: Profile) -> str | None:
    if column.levels or not len(column.known):
        return None
    if feature.key == "term":
        named = next((unit for unit in _PERIODS.values() if says(unit, column.words)), None)
        return named or ("months" if counts_months(column) else None)
    if feature.key == "ratio" or (feature.key == "pricing" and not column.is_whole):
        middle = np.median(column.known)
        # Between the two it may be a multiple, such as a loan of four times the income.
        return "share" if 0 < middle <= 1 else "%" if 8 <= middle <= 150 or feature.key == "pricing" else None
    return "money" if feature.key in _MONEY and column.suits("amount") else None
