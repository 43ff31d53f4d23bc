"""Recognises the parts of a loan by their values, where their names say nothing or mislead."""

import re
from collections.abc import Sequence

import numpy as np

from models.draft.columns import Profile
from models.draft.lexicon import BY_KEY
from models.draft.proposal import Proposal
from models.schema.formula import Formula

_LONGEST = 480
_NEARLY_ALL = 0.9
_REPAID = 0.99, 4  # what a loan's payments add up to, as a multiple of its amount


def recognise_loan(features: Sequence[Proposal]) -> None:
    """Sets or corrects the features' concepts. Formulas must be known already."""
    numeric = [(f, f.column) for f in features if f.column and not f.column.levels and len(f.column.known)]
    for feature, column in numeric:
        # No loan runs for no time, so these months are of something else.
        if feature.key == "term" and column.words == "months" and column.distinct[0] <= 0:
            feature.concept = None
    terms = [feature for feature, column in numeric if feature.key in (None, "count") and counts_months(column)]
    if len(terms) == 1 and not any(feature.key == "term" for feature in features):
        terms[0].concept = BY_KEY["term"]
    named = {feature.key: column.values for feature, column in reversed(numeric)}
    if "amount" in named and "term" in named and "instalment" not in named:
        for feature, column in numeric:
            with np.errstate(all="ignore"):
                repaid = column.values * named["term"] / named["amount"]
            fits = (repaid >= _REPAID[0]) & (repaid <= _REPAID[1])
            if feature.key in (None, "payment") and fits.sum() >= 0.98 * max(np.isfinite(repaid).sum(), 1):
                feature.concept = BY_KEY["instalment"]
                break
    _recognise_ratios(features)


def counts_months(column: Profile) -> bool:
    """Whether the values are terms such as 12, 18, 36 and 60."""
    values = column.known
    in_range = len(column.distinct) > 1 and column.distinct[0] > 0 and column.distinct[-1] <= _LONGEST
    return bool(in_range and np.mean(values % 3 == 0) >= _NEARLY_ALL and np.mean(values % 12 == 0) >= 0.55)


def _recognise_ratios(features: Sequence[Proposal]) -> None:
    """What the loan's payment is divided by is the income, and what is added to the payment is owed each month."""
    by_name = {feature.name: feature for feature in features}
    for feature in features:
        parts = re.fullmatch(r"(.+) / (`[^`]+`|[^\W\d]\w*)", feature.spec.get("formula") or "")
        if not parts or not (divisor := by_name.get(parts[2].strip("`"))) or divisor.key not in (None, "income"):
            continue
        summed = [by_name[name] for name in Formula(parts[0]).names if name != divisor.name and name in by_name]
        if any(term.key == "instalment" for term in summed) and " - " not in parts[1]:
            feature.concept, divisor.concept = BY_KEY["ratio"], BY_KEY["income"]
            for term in summed:
                if term.key in (None, "payment", "debt"):
                    term.concept = BY_KEY["obligations"]
