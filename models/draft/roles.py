"""Guesses each feature's type, role, limits and pace from its name and values."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import networkx as nx
import numpy as np
from scipy.stats import rankdata

from models.arrays import Array
from models.draft.columns import FEW_VALUES, Profile
from models.draft.levels import means_nothing
from models.draft.lexicon import CONCEPTS, Concept, Stage
from models.draft.names import period, readable, says
from models.errors import InputError
from models.spec import MAX_LEVELS

_EARLIER_PERIOD = Concept("earlier", "an earlier period of a series", Stage.HISTORY, "any", "")
_PER_MONTH = {"years": 1 / 12, "months": 1.0, "days": 365.25 / 12}
_FALLBACK_ACTIONS = 3
_ACTION_FIELDS = ("actionable", "direction", "max_change", "weight", "allowed", "step", "min")
_TERM_STEPS, _USUAL_SHARE = (12, 6, 3), 0.8

# How a classifier, a formula or a limit takes a feature, where that is known.
Usage: TypeAlias = Literal["number", "category"] | None


@dataclass
class Proposal:
    """One feature: what the lender stated, which always wins, and what is guessed."""

    name: str
    column: Profile | None  # None for a formula without a column
    stated: dict[str, Any]
    usage: Usage = None
    concept: Concept | None = None
    lag: int = 0  # how many periods before the latest of its series
    guessed: dict[str, Any] = field(default_factory=dict)

    @property
    def spec(self) -> dict[str, Any]:
        return {**self.guessed, **self.stated}

    @property
    def stage(self) -> Stage:
        if self.spec.get("protected"):
            return Stage.TRAIT
        return self.concept.stage if self.concept else Stage.UNRECOGNISED

    def withdraw_action(self) -> None:
        for name in _ACTION_FIELDS:
            self.guessed.pop(name, None)


def recognise(column: Profile) -> Concept | None:
    for concept in CONCEPTS:
        if (says(concept.pattern, column.words) or _is_terse(concept, column)) and column.suits(concept.shape):
            return concept
    return None


def _is_terse(concept: Concept, column: Profile) -> bool:
    return bool(concept.terse) and says(f"^(?:{concept.terse})$", column.words)


def propose(features: Sequence[Proposal], good: Array | None) -> None:
    """Fills each feature's `guessed`. `good` `[n]` are the outcomes."""
    for feature in features:
        feature.concept = recognise(feature.column) if feature.column else None
    _mark_series(features)
    # A lender who names some actionable features has named them all.
    actions_stated = any(feature.stated.get("actionable") for feature in features)
    for feature in features:
        if feature.column is None or feature.spec.get("formula"):
            feature.guessed |= _wording(feature)
            continue
        feature.guessed |= _type(feature, feature.column) | _wording(feature)
        feature.guessed |= _ageing(feature, feature.column)
        if feature.concept and feature.concept.protected and not feature.stated.get("actionable"):
            feature.guessed["protected"] = True
        if feature.stated.get("actionable", not actions_stated) and not feature.spec.get("protected"):
            feature.guessed |= _action(feature, feature.column, good)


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
            elif not lag:
                stem = readable(feature.name).rstrip("0123456789 ").removesuffix(" m")
                feature.guessed["display_name"] = f"latest {stem}"


def _type(feature: Proposal, column: Profile) -> dict[str, Any]:
    stated, concept = feature.stated, feature.concept
    if column.levels:
        # A file that takes the feature as a number would be sent positions in `levels`, which may not be its coding.
        whole_order = feature.usage != "number" and len(column.bands) == len(column.levels)
        if "levels" in stated or "allowed" in stated:
            return {}
        if whole_order and stated.get("type", "ordinal") == "ordinal":
            return {"type": "ordinal", "levels": column.bands}
        return {"type": "categorical"}
    special = {"special": [int(code) if code.is_integer() else code for code in column.codes]} if column.codes else {}
    has_order = any(name in stated for name in ("direction", "min", "max", "step", "max_change", "scale", "per_month"))
    coded = concept and (concept.shape == "category" or concept.key == "trait") and column.suits("category")
    coded = (coded and feature.usage != "number") or (
        feature.usage == "category" and len(column.distinct) <= MAX_LEVELS
    )
    if coded and not has_order and not special:
        return {"type": "categorical"}
    return {"type": "integer" if column.is_whole and stated.get("step", 1) % 1 == 0 else "continuous", **special}


def _wording(feature: Proposal) -> dict[str, Any]:
    concept, column = feature.concept, feature.column
    terse = concept and column and (_is_terse(concept, column) or concept.key == "term")
    name = feature.guessed.get("display_name") or (
        concept.display_name if concept and terse else readable(feature.name)
    )
    found = {"display_name": name} if name and name != feature.name and len(name) <= 200 else {}
    if terse and column and says("months", column.words):
        found["unit"] = "months"
    return found


def _ageing(feature: Proposal, column: Profile) -> dict[str, Any]:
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


def _action(feature: Proposal, column: Profile, good: Array | None) -> dict[str, Any]:
    concept, kind = feature.concept, feature.spec.get("type") or "ordinal"
    if concept is None or concept.direction is None:
        return {}
    action: dict[str, Any] = {"actionable": True}
    if kind == "categorical" or ("allowed" in feature.stated and "type" not in feature.stated):
        # Without an order, only a move to the best band is sure to be a move the right way.
        best = {"increase": column.bands[-1:], "decrease": column.bands[:1]}.get(concept.direction)
        allowed = [level for level in column.levels if not means_nothing(level)] if best is None else best
        if not 0 < len(allowed) < len(column.levels):
            return {}
        action["allowed"] = allowed
    elif concept.direction != "any":
        action["direction"] = concept.direction
    elif good is not None:
        action["direction"] = "increase" if association(column, good) > 0 else "decrease"
    # A lender who made it actionable gets no limit or cost that they did not ask for.
    if "actionable" not in feature.stated:
        if concept.max_change and not column.levels:
            action["max_change"] = concept.max_change
        if concept.weight:
            action["weight"] = concept.weight
        if feature.spec.get("type") in ("integer", "continuous"):
            action |= _numeric_limits(concept, column)
    return action


def _numeric_limits(concept: Concept, column: Profile) -> dict[str, int]:
    if concept.key == "term":
        # Lenders offer terms of 24 or 30 months, and none of 29.
        steps = [step for step in _TERM_STEPS if np.mean(column.known % step == 0) >= _USUAL_SHARE]
        return {"step": steps[0]} if steps and column.is_whole else {}
    return {"min": 0} if concept.key == "debt" and column.distinct[0] < 0 < np.median(column.known) else {}


def association(column: Profile, good: Array) -> float:
    """The rank correlation of a column with the good outcome."""
    both = ~np.isnan(column.values) & ~np.isnan(good)
    values = column.values[both]
    if column.bands:
        place = {level: position for position, level in enumerate(column.bands)}
        values = np.array([place.get(level, 0) for level in column.levels])[values.astype(int)]
    if both.sum() < 3 or not np.ptp(values) or not np.ptp(good[both]):
        return 0.0
    return float(np.corrcoef(rankdata(values), good[both])[0, 1])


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
    if any(feature.spec.get("actionable") for feature in features):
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
    if not free:
        raise InputError(
            "features: no column looks like something that an applicant can change. "
            'Mark at least one `"actionable": true`.'
        )
    strength = {f.name: 0.0 if good is None else association(column, good) for f, column in numeric}
    chosen = sorted((f for f, _ in numeric or free), key=lambda f: -abs(strength.get(f.name, 0)))[:_FALLBACK_ACTIONS]
    for feature in chosen:
        feature.guessed["actionable"] = True
    return chosen
