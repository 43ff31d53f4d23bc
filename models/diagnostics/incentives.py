"""Finds what a classifier rewards but no lender would ask for, such as earning less or owing more.

Shapes: `n` rows, `d` features.
"""

import re
from typing import Any

import numpy as np

from models.arrays import Array
from models.assess.reasons import log_odds
from models.draws import Draws
from models.mechanisms.base import amount_range, is_code
from models.model import RecourseModel
from models.schema.derived import derive
from models.schema.features import Feature

_MORE_IS_BETTER = re.compile(
    r"\b(incomes?|salary|salaries|wages?|earnings|savings?|assets|wealth|reserves|revenue|turnover|profits?|"
    r"collateral|deposit|down ?payment|employed|employment|fico|credit score|education)\b"
)
_LESS_IS_BETTER = re.compile(
    r"\b(debts?|dti|ltv|arrears|late|missed|overdue|past due|delinq\w*|defaults|bankrupt\w*|utili[sz]ation|"
    r"unemploy\w*|overdrafts?|loan to (income|value))\b"
)
# These may turn a name's sense around, as in "months since late payment".
_UNCLEAR = re.compile(
    r"\b(since|no|non|not|free|without|gaps?|loss|lost|drop|type|status|source|code|id|consolidation)\b"
)
_RATIO = re.compile(r"\b(to|per|ratio|percent|pct|share|rate|over)\b")
_LEAST_GAIN = 0.05  # in log-odds, for a move of one standard deviation or one level
_ROWS, _FOLLOWED_ROWS = 200, 8


def better_way(feature: Feature) -> int:
    """1 where more is plainly better, -1 where less is, and 0 where neither its name nor its spec says."""
    if feature.type == "categorical" or feature.spec.protected:
        return 0
    return way_by_name(feature) or {"increase": 1, "decrease": -1, "any": 0}[feature.spec.direction]


def way_by_name(feature: Feature) -> int:
    """The same by the name alone, since a drafted `direction` may itself follow a flipped label."""
    if feature.type == "categorical" or feature.spec.protected:
        return 0
    words = re.sub(r"[\W_\d]+", " ", re.sub("(?<=[a-z])(?=[A-Z])", " ", f"{feature.name} {feature.label}")).lower()
    if not _UNCLEAR.search(words):
        more, less = _MORE_IS_BETTER.search(words), _LESS_IS_BETTER.search(words)
        if less and not (more and more.start() < less.start()):
            return -1
        if more and not less and not _RATIO.search(words):
            return 1
    return 0


def perverse_incentives(model: RecourseModel) -> list[dict[str, Any]]:
    """The features for which a move the wrong way raises h for many denied applicants."""
    h = model.classifier.score(model.sample)
    denied = model.sample[h < model.classifier.threshold]
    rows = (denied if len(denied) >= 10 else model.sample)[:_ROWS]
    found = []
    for node, feature in enumerate(model.schema):
        way, column = better_way(feature), model.sample[:, node]
        column = column[~is_code(feature, column)]
        if not way or np.isnan(column).all():
            continue
        step = float(np.nanstd(column)) if feature.is_numeric else 1.0
        step = step if feature.type == "continuous" else max(1, round(step))
        worse = np.clip(rows[:, node] - way * step, *amount_range(feature))
        movable = (way * (rows[:, node] - worse) > 0) & ~is_code(feature, rows[:, node]) & ~is_code(feature, worse)
        if not movable.any():
            continue
        people, worse = rows[movable], worse[movable]
        is_open = feature.spec.actionable and feature.spec.direction != ("increase" if way > 0 else "decrease")
        through, share = "directly", _direct_share(model, people, node, worse)
        if is_open and share < 0.25 and model.graph.children(node):
            through, share = "through its effects", _followed_share(model, people, node, worse)
        # A plan will find even a local quirk of a forest, so an open feature is held to a stricter standard.
        if share >= (0.25 if is_open and through == "directly" else 0.5):
            direction = "decrease" if way > 0 else "increase"
            sentence = _sentence(feature, way, through, share, is_open)
            entry = {"feature": feature.name, "direction": direction, "through": through, "share": round(share, 2)}
            found.append({**entry, "sentence": sentence})
    return found


def _direct_share(model: RecourseModel, people: Array, node: int, worse: Array) -> float:
    """The share of `people` `[n, d]` who gain when `node` alone, with the formulas on it, becomes `worse` `[n]`."""
    changed = people.copy()
    changed[:, node] = worse
    for index in model.graph.descendants([node]):
        if model.schema[index].spec.formula:
            changed[:, index] = derive(model.schema, model.schema[index], changed.T)
    return _gaining(model, people, changed)


def _followed_share(model: RecourseModel, people: Array, node: int, worse: Array) -> float:
    """The same, with every descendant following its point estimate."""
    people = people[:_FOLLOWED_ROWS]
    changed = people.copy()
    for row, person in enumerate(people):
        follow = model.counterfactual(person, None, [node], Draws(1))
        for index, column in follow(worse[row, None, None], np.ones((1, 1), bool)).items():
            changed[row, index] = column[0, 0]
    return _gaining(model, people, changed)


def _gaining(model: RecourseModel, people: Array, changed: Array) -> float:
    before, after = log_odds(model.classifier.score(np.vstack([people, changed]))).reshape(2, -1)
    return float(np.mean(after - before > _LEAST_GAIN))


def _sentence(feature: Feature, way: int, through: str, share: float, is_open: bool) -> str:
    finding = (
        f"The classifier rewards something perverse: {'lower' if way > 0 else 'higher'} '{feature.name}' raises the "
        f"score {through} for {share:.0%} of denied applicants."
    )
    check = "check the classifier, its inputs and which outcome is `favourable`"
    if is_open:
        right, wrong = ("increase", "reduce") if way > 0 else ("decrease", "increase")
        return f"{finding} Plans may tell people to {wrong} it. Set its `direction` to {right}, and {check}."
    return f"{finding} No plan will ask for that, but {check}."
