"""What an applicant would find absurd in a plan, judged from the table and the lender's own model alone."""

import pandas as pd

from benchmarks.books.lenders import Lender
from models.answer import Plan

# A forecast's interval may pass the range of the data and the applicant's own value by this share of that range.
_BEYOND = 0.1
# An amount is cut to a sliver below this share of itself, unless at least 1% of the rows have none of it.
_SLIVER = 0.2


def wild_forecasts(lender: Lender, plan: Plan) -> list[str]:
    wild = []
    for effect in plan.effects:
        if (amounts := _amounts(lender, effect.feature)) is not None:
            supported = [amounts.min(), amounts.max(), *([] if effect.before is None else [float(effect.before)])]
            low, high = min(supported), max(supported)
            figures = [float(value) for value in (effect.expected, effect.low, effect.high) if value is not None]
            if max(low - min(figures), max(figures) - high) > _BEYOND * (high - low):
                wild.append(effect.sentence)
    return wild


def extreme_targets(lender: Lender, plan: Plan) -> list[str]:
    extreme = []
    for action in plan.actions:
        if (amounts := _amounts(lender, action.feature)) is not None and action.after != action.before:
            low, high = amounts.quantile([0.01, 0.99])
            before, after = float(action.before), float(action.after)
            if not low <= after <= high or (low > 0 and after < _SLIVER * min(before, high)):
                extreme.append(action.sentence)
    return extreme


def wrong_signs(lender: Lender, plan: Plan) -> list[str]:
    """Effects that move against the spec's `signs`, where every cause that moves pushes the same way."""
    moves: list[tuple[str, object, object, object]] = [(a.feature, a.before, a.after, a.after) for a in plan.actions]
    moves += [(e.feature, e.before, e.low, e.high) for e in plan.effects]
    # The ways, -1 and +1, that each feature may have moved.
    ways = {name: _ways(lender, name, *values) for name, *values in moves}
    wrong = []
    for effect in plan.effects:
        signs = lender.spec["features"].get(effect.feature, {}).get("signs", {})
        pushes = {
            way * {"+": 1, "-": -1}[signs[cause]] if cause in signs else 0
            for cause, child in lender.spec["graph"]["edges"]
            if child == effect.feature
            for way in ways.get(cause, ())
        }
        if pushes in ({1}, {-1}) and _ways(lender, effect.feature, effect.before, effect.expected) == {-min(pushes)}:
            wrong.append(effect.sentence)
    return wrong


def is_denied(lender: Lender, applicant: pd.Series, plan: Plan) -> bool:
    """Whether the lender's own model denies the applicant once every effect is as expected."""
    after = {**applicant, **{a.feature: a.after for a in plan.actions}, **{e.feature: e.expected for e in plan.effects}}
    return bool(lender.h(pd.DataFrame([after]))[0] < lender.threshold)


def _amounts(lender: Lender, name: str) -> pd.Series | None:
    """The column without its codes; None unless it holds amounts."""
    given, column = lender.spec["features"].get(name, {}), lender.uploaded[name].dropna()
    if given.get("type") in ("categorical", "ordinal") or not pd.api.types.is_numeric_dtype(column):
        return None
    return column[~column.isin([float(code) for code in given.get("special", [])])]


def _ways(lender: Lender, name: str, before: object, *afters: object) -> set[int]:
    levels = lender.spec["features"].get(name, {}).get("levels")
    values = [levels.index(value) if levels and value in levels else value for value in (before, *afters)]
    start, *ends = numbers = [value for value in values if isinstance(value, int | float)] or [0]
    if len(numbers) < len(values):
        return {-1, 1}
    return {1 if end > start else -1 for end in ends if end != start}
