"""Guesses what a plan may do with a feature: which way, how far, in what steps, and whether it is the loan's choice."""

from typing import Any

import numpy as np

from models.arrays import Array
from models.draft.columns import Profile
from models.draft.levels import means_nothing
from models.draft.lexicon import Concept
from models.draft.proposal import Proposal, association

_MOST_TERMS = 8  # a lender with more has no menu of them
_RARE = 0.01  # of the rows; so rare a term is no longer offered, or was an exception
_TERM_STEPS, _USUAL_SHARE = (12, 6, 3), 0.8
_AMOUNT_STEPS, _ON_GRID = (10_000, 5000, 1000, 500, 250, 100, 50, 25, 10), 0.95


def guess_action(feature: Proposal, column: Profile, good: Array | None) -> dict[str, Any]:
    concept, stated = feature.concept, feature.stated
    if concept is None or concept.direction is None:
        return {}
    is_choice = stated.get("choice", concept.choice and not stated.get("pace"))
    action: dict[str, Any] = {"actionable": True, **({"choice": True} if is_choice else {})}
    kind = feature.spec.get("type") or ("categorical" if stated.get("allowed") and column.levels else "ordinal")
    if kind == "categorical":
        # Where a word has no place among the bands, only a move to the best band is sure to go the right way.
        best = {"increase": column.bands[-1:], "decrease": column.bands[:1]}.get(concept.direction)
        allowed = [level for level in column.levels if not means_nothing(level)] if best is None else best
        if not allowed or (len(allowed) == len(column.levels) and concept.key != "term"):
            return {}
        action["allowed"] = allowed
    elif concept.direction != "any":
        action["direction"] = concept.direction
    elif good is not None and not is_choice:
        action["direction"] = "increase" if association(column, good) > 0 else "decrease"
    if kind == "ordinal" and column.bands and len(column.bands) < len(column.levels) and not stated.get("levels"):
        action["allowed"] = column.bands
    # A lender who made it actionable gets no limit or cost that they did not ask for.
    if "actionable" not in stated:
        if concept.weight:
            action["weight"] = concept.weight
        if not column.levels:
            action |= _numeric_limits(concept, column, bool(is_choice))
    return action


def _numeric_limits(concept: Concept, column: Profile, is_choice: bool) -> dict[str, Any]:
    limits: dict[str, Any] = {"max_change": concept.max_change} if concept.max_change else {}
    if concept.key == "term":
        shares = np.unique(column.known, return_counts=True)[1] / len(column.known)
        offered = [term for term, share in zip(column.classes, shares, strict=True) if share >= _RARE]
        if is_choice and 2 <= len(offered) <= _MOST_TERMS and shares[shares >= _RARE].sum() >= _ON_GRID:
            return {"allowed": offered}
        # Lenders offer terms of 24 or 30 months, and none of 29.
        return limits | _step(column, _TERM_STEPS, _USUAL_SHARE)
    return limits | (_step(column, _AMOUNT_STEPS, _ON_GRID) if is_choice else {})


def _step(column: Profile, steps: tuple[int, ...], share: float) -> dict[str, int]:
    values = column.known[column.known != 0]
    found = [step for step in steps if len(values) and np.mean(values % step == 0) >= share]
    return {"step": found[0]} if found and column.is_whole else {}
