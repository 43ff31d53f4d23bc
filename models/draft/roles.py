"""Guesses each feature's type, wording and role from its name and values."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import networkx as nx
import numpy as np

from models.arrays import Array
from models.draft.actions import guess_action
from models.draft.columns import Profile
from models.draft.display import guess_display
from models.draft.levels import means_none, means_nothing
from models.draft.lexicon import Concept, Stage
from models.draft.loan import recognise_loan
from models.draft.names import period
from models.draft.proposal import Proposal, association, recognise
from models.draft.questions import may_be_protected
from models.draft.timing import guess_ageing, guess_window
from models.errors import InputError
from models.spec import MAX_LEVELS
from models.spec.document import Value

_EARLIER_PERIOD = Concept("earlier", "an earlier period of a series", Stage.HISTORY, "any", "")
_FALLBACK_ACTIONS = 3
_OF_NUMBERS = ("direction", "min", "max", "step", "max_change", "scale", "per_month", "pace", "window_months")


def propose(features: Sequence[Proposal], good: Array | None) -> None:
    """Fills each feature's `guessed`. `good` `[n]` are the outcomes."""
    for feature in features:
        feature.concept = feature.concept or (recognise(feature.column) if feature.column else None)
    recognise_loan(features)
    _mark_series(features)
    # A lender who names some actionable features has named them all.
    actions_stated = any(feature.stated.get("actionable") for feature in features)
    for feature in features:
        if feature.column is None or feature.spec.get("formula"):
            feature.guessed |= guess_display(feature)
            continue
        feature.guessed |= _type(feature, feature.column, good)
        feature.guessed |= guess_ageing(feature, feature.column)
        if feature.concept and feature.concept.protected and not feature.is_acted_on:
            feature.guessed["protected"] = True
        may_act = feature.stated.get("actionable", feature.is_acted_on or not actions_stated)
        if may_act and not feature.spec.get("protected"):
            feature.guessed |= guess_action(feature, feature.column, good)
        feature.guessed |= guess_window(feature, feature.column)
        feature.guessed |= guess_display(feature)


def _mark_series(features: Sequence[Proposal]) -> None:
    """In `balance_1`, `balance_2`, ... the lowest number is taken for the latest month. The others are past."""
    series = defaultdict(list)
    for feature in features:
        if feature.concept and (found := period(feature.name)):
            series[found[0]].append((found[1], feature))
    for members in series.values():
        for lag, (_, feature) in enumerate(sorted(members, key=lambda member: member[0]) if members[2:] else []):
            feature.lag = lag
            if lag and feature.concept and feature.concept.stage > Stage.HISTORY:
                feature.concept = _EARLIER_PERIOD


def _type(feature: Proposal, column: Profile, good: Array | None) -> dict[str, Any]:
    stated, concept = feature.stated, feature.concept
    if column.levels:
        if stated.get("levels") or (stated.get("allowed") and "type" not in stated):
            return {}
        unplaced = [level for level in column.levels if level not in column.bands]
        # Only an order lets a plan go to the next band, so it is worth placing a word such as "unknown" for that.
        may_act = stated.get("actionable", concept and concept.direction)
        has_order = column.bands and (not unplaced or (may_act and all(map(means_nothing, unplaced))))
        # A file that takes the feature as a number would be sent positions in `levels`, which may not be its coding.
        if stated.get("type", "ordinal" if has_order and feature.usage != "number" else None) == "ordinal":
            return {"type": "ordinal", "levels": _in_order(column, good)}
        return {"type": "categorical"}
    special = {"special": [int(code) if code.is_integer() else code for code in column.codes]} if column.codes else {}
    has_order = any(stated.get(name) is not None for name in _OF_NUMBERS)
    coded = concept and (concept.shape == "category" or concept.key == "trait") and column.suits("category")
    coded = (coded and feature.usage != "number") or (
        feature.usage == "category" and len(column.distinct) <= MAX_LEVELS
    )
    if coded and not has_order and not special:
        return {"type": "categorical"}
    return {"type": "integer" if column.is_whole and (stated.get("step") or 1) % 1 == 0 else "continuous", **special}


def _in_order(column: Profile, good: Array | None) -> list[Value]:
    """All its categories from low to high. A word among bands goes to the end whose outcomes are nearer its own."""
    rate = dict.fromkeys(column.levels, 0.0)
    if good is not None:
        known = ~np.isnan(column.values + good)
        index, size = column.values[known].astype(int), len(column.levels)
        rates = np.bincount(index, good[known], size) / np.maximum(np.bincount(index, minlength=size), 1)
        rate = dict(zip(column.levels, rates.tolist(), strict=True))
    if not (bands := column.bands):
        return sorted(column.levels, key=rate.__getitem__)
    rest = [level for level in column.levels if level not in bands]
    nearer_top = [word for word in rest if abs(rate[word] - rate[bands[-1]]) < abs(rate[word] - rate[bands[0]])]
    high = [word for word in nearer_top if not means_none(word)]
    return [*(word for word in rest if word not in high), *bands, *high]


def settle_conflicts(features: Sequence[Proposal], edges: Sequence[tuple[str, str]]) -> None:
    """Withdraws any guess by which the given edges would make a protected feature an effect of an actionable one."""
    dag, by_name = nx.DiGraph(list(edges)), {feature.name: feature for feature in features}
    for feature in features:
        if feature.spec.get("protected") and feature.name in dag:
            causes = [by_name[name] for name in nx.ancestors(dag, feature.name)]
            if any(cause.stated.get("actionable") for cause in causes):
                feature.guessed.pop("protected", None)
            else:
                for cause in causes:
                    cause.withdraw_action()


def ensure_an_action(
    features: Sequence[Proposal], edges: Sequence[tuple[str, str]], good: Array | None
) -> list[Proposal]:
    """Where nothing is actionable, makes placeholders of the features that matter most, but of no trait or history."""
    # A term alone may have been recognised by its values, in a table whose names say nothing.
    if any(f.is_acted_on and (f.stated or f.key != "term") for f in features):
        return []
    dag = nx.DiGraph(list(edges))
    barred = {
        cause for f in features if f.spec.get("protected") and f.name in dag for cause in nx.ancestors(dag, f.name)
    }
    free = [
        (feature, feature.column)
        for feature in features
        if feature.column and feature.stage in (Stage.UNRECOGNISED, Stage.BACKGROUND) and feature.name not in barred
        if "actionable" not in feature.stated and not feature.spec.get("formula")
    ]
    numeric = [(feature, column) for feature, column in free if feature.spec.get("type") in ("integer", "continuous")]
    numeric = [(feature, column) for feature, column in numeric if not may_be_protected(feature)] or numeric
    if not free and not any(feature.is_acted_on for feature in features):
        raise InputError(
            "features: no column looks like something that an applicant can change. Mark at least one as `actionable`."
        )
    strength = {f.name: 0.0 if good is None else association(column, good) for f, column in numeric}
    chosen = sorted((f for f, _ in numeric or free), key=lambda f: -abs(strength.get(f.name, 0)))[:_FALLBACK_ACTIONS]
    for feature in chosen:
        feature.guessed["actionable"] = True
    return chosen
