"""A plan as its applicant reads it: the steps, the date to come back, one chance, and what to keep up."""

import calendar
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from app.pages.letter.source import Json, Source, key_of
from models.assess.figures import has_amounts, is_dated, stated_chance
from models.schema.features import Feature
from models.schema.precision import is_amount, is_readable, look_alike

# Steps with less chance than this are not recommended.
LIKELY = 0.5
_MOST_EFFECTS = 3
# With less room than this to fall short, the applicant is told to do each step in full.
_LEAST_ROOM = 0.02
_SAFE_AFTER_RETRAINING = 0.8
# A shorter plan needs no date in between.
_LEAST_MONTHS_FOR_HALFWAY = 4
# These methods take what follows from a step as certain.
_POINT_METHODS = ("linear", "kernel_ridge")


@dataclass(frozen=True)
class Step:
    text: str
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Advice:
    steps: list[Step]
    come_back: str  # with *stars* around the date
    effects: list[str]
    chance: str  # with *stars* around the figure
    precedent: str
    chance_notes: list[str]
    keep_up: list[str]


def months_after(day: date, months: int) -> date:
    """The same day of that month, or its last."""
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def advice_of(source: Source, plan: Json) -> Advice:
    words, months = source.words, plan.get("months") or 0
    day = months_after(source.record["created_at"].date(), months).isoformat()
    steps = [*(Step(act["sentence"], _caution(act)) for act in plan.get("acts", [])), *_steps(source, plan)]
    case = "steps" if steps else "wait" if months else "no_step"
    if source.record["status"] == "evaluated" and plan["success_probability"] < LIKELY:
        come_back = words("letter.come_back.not_enough")
    elif months:
        come_back = words(f"letter.come_back.{case}", day=day, count=months)
    else:
        come_back = words("letter.come_back.when_done", count=len(steps)) if steps else ""
    chance = stated_chance(plan, plan["success_probability"])
    timing = "dated" if is_dated(plan) else "undated"
    return Advice(
        steps=steps,
        come_back=come_back,
        effects=list(_effects(source, plan))[:_MOST_EFFECTS],
        chance=words(f"letter.chance.{timing}.{case}", chance=chance, day=day, count=len(steps)),
        precedent=(plan.get("precedent") or {}).get("sentence") or "",
        chance_notes=list(_chance_notes(source, plan, bool(steps))),
        keep_up=plan.get("keep_up", []),
    )


def _caution(step: Json) -> tuple[str, ...]:
    return (step["caution"],) if step.get("caution") else ()


def _steps(source: Source, plan: Json) -> Iterator[Step]:
    """What takes time comes before the loan to ask for. A feature that an act sets is no step of its own."""
    words = source.words
    numbered = [(index, action) for index, action in enumerate(plan["actions"]) if not action.get("act")]
    for index, action in sorted(numbered, key=lambda entry: bool(entry[1].get("choice"))):
        feature, before, after = source.feature(action["feature"]), action["from"], action["to"]
        notes = _caution(action)
        if feature is None:
            yield Step(action["sentence"], notes)
        elif feature.type == "categorical" and not is_readable(feature, before, after):
            yield Step(words("letter.step.keep" if before == after else "letter.step.ask", feature=feature.name))
        elif feature.spec.choice and before != after and not is_least(plan, index, feature):
            yield Step(words("letter.step.choose", feature=feature.name, before=before, after=after), notes)
        elif before == after and is_dated(plan) and feature.accumulates and feature.spec.direction != "any":
            # It is held against its own drift, and nobody should be told to keep a debt.
            yield Step(words(f"letter.step.hold.{feature.spec.direction}", feature=feature.name, before=before), notes)
        elif key_of(plan, f"actions.{index}.sentence") in ("action.increase", "action.reduce"):
            yield Step(action["sentence"], (*_halfway(source, plan, feature, before, after), *notes))
        else:
            yield Step(action["sentence"], notes)


def is_least(plan: Json, index: int, feature: Feature) -> bool:
    """Whether the action at `index` gives the least of a choice that works, as for a co-applicant's income."""
    return key_of(plan, f"actions.{index}.sentence") == "choice.at_least" and not feature.spec.allowed


def _halfway(source: Source, plan: Json, feature: Feature, before: float, after: float) -> Iterator[str]:
    """For a gradual change that cannot be put as so much a month, such as that of a yearly income."""
    months = plan.get("months") or 0
    if months < _LEAST_MONTHS_FOR_HALFWAY or not (feature.spec.pace or is_dated(plan)):
        return
    value = before + (after - before) * (months // 2) / months
    if not any(look_alike(feature, value, end, rough=True) for end in (before, after)) and is_amount(feature, value):
        day = months_after(source.record["created_at"].date(), months // 2).isoformat()
        yield source.words("letter.step.halfway", feature=feature.name, value=value, day=day)


def _effects(source: Source, plan: Json) -> Iterator[str]:
    """What the steps and the wait change. A history also forecasts the rest, which is not the applicant's doing."""
    if (blueprint := source.blueprint) is None:
        return
    schema = blueprint.schema
    acted = [schema.index(action["feature"], "actions") for action in plan["actions"]]
    following = {*blueprint.graph.descendants(acted), *blueprint.ageing}
    for index, effect in enumerate(plan["effects"]):
        feature = schema[node := schema.index(effect["feature"], "effects")]
        stays = key_of(plan, f"effects.{index}.sentence").startswith(("effect.stay", "ageing.same"))
        values = (effect[name] for name in ("from", "expected", "low", "high"))
        is_own = node in following or feature.spec.window_months
        if is_own and not stays and not feature.spec.protected and is_readable(feature, *values):
            yield effect["sentence"]


def _chance_notes(source: Source, plan: Json, has_steps: bool) -> Iterator[str]:
    words, robustness = source.words, plan.get("robustness") or {}
    if has_steps or plan.get("months"):
        yield words("letter.basis." + ("dated" if is_dated(plan) else "undated"))
        yield words(f"letter.basis.{_scoring(robustness)}")
    is_point_estimate = source.record.get("method") in _POINT_METHODS and not is_dated(plan)
    if is_point_estimate and any(_is_learned(source, e) for e in plan["effects"]):
        yield words("letter.basis.point_effects")
    is_likely = plan["success_probability"] >= LIKELY
    warned = [key_of(plan, f"warnings.{index}") for index in range(len(plan["warnings"]))]
    if any(key.startswith("coverage.") for key in warned):
        yield words("letter.basis.few_like_you")
    if "history.too_short" in warned:
        yield words("letter.basis.short_history")
    if robustness and has_amounts(plan) and robustness["shortfall"] < _LEAST_ROOM and is_likely:
        yield words("letter.basis.no_room")


def _scoring(robustness: Json) -> str:
    """What the chance assumes of the lender's next model."""
    if robustness.get("retraining_counted"):
        return "retrained"
    retraining = robustness.get("retraining")
    return "fragile" if retraining is not None and retraining < _SAFE_AFTER_RETRAINING else "scoring"


def _is_learned(source: Source, effect: Json) -> bool:
    feature = source.feature(effect["feature"])
    return feature is None or not (feature.spec.formula or feature.spec.per_month)
