"""What the command line and the pages say of an answer's figures.

It reads answers and plans as JSON, since those of earlier releases lack some fields.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

from models.messages import Message

Json: TypeAlias = Mapping[str, Any]

_HIGHEST_UNDATED = 0.99
_NO_SPREAD = 1e-9


class Measure(NamedTuple):
    """One figure of a plan: `label` and `value` for a table, or `phrase` for a line."""

    label: Message
    value: Message
    phrase: Message


def _measure(name: str, case: str = "", **values: Any) -> Measure:
    key = f"measure.{name}{case}"
    return Measure(
        Message(f"measure.{name}.label"), Message(f"{key}.value", **values), Message(f"{key}.phrase", **values)
    )


def is_dated(plan: Json) -> bool:
    """Whether its figures are as of a later day, from a history. Any others hold only if nothing else changes."""
    return plan.get("chance_without_plan") is not None and bool(plan.get("months"))


def takes_time(plan: Json) -> bool:
    """Only the terms of the loan change at once."""
    return bool(plan.get("months")) or not all(action.get("choice") for action in plan["actions"])


def is_certain(plan: Json) -> bool:
    """Whether the lender's decision on it is known, and not forecast."""
    return not plan.get("months") and plan["success_probability"] == 1 and plan["std_h"] < _NO_SPREAD


def has_amounts(plan: Json) -> bool:
    """Only an amount can fall short by a share. A switch is made or it is not, and a term of the loan is set."""
    ends = ((action["from"], action["to"]) for action in plan["actions"] if not action.get("choice"))
    return any(not isinstance(a, str) and not isinstance(b, str) and abs(b - a) not in (0, 1) for a, b in ends)


def stated_chance(plan: Json, probability: float) -> Message:
    if takes_time(plan) and not is_dated(plan):
        return undated_chance(probability)
    return Message("chance.figure", chance=probability)


def undated_chance(probability: float) -> Message:
    """Without a history nothing supports "over 99%" of a plan that takes time, as the rest of a file moves too."""
    return Message("chance.very_high" if probability > _HIGHEST_UNDATED else "chance.figure", chance=probability)


def main_measures(plan: Json) -> Iterator[Measure]:
    yield _measure("cost", cost=plan["cost"])
    if (months := plan.get("months")) is not None:
        yield _measure("months", "" if months else "_none", count=months)
    name = "dated_chance" if is_dated(plan) else "undated_chance" if takes_time(plan) else "chance"
    yield _measure(name, chance=stated_chance(plan, plan["success_probability"]))
    if is_dated(plan):
        yield _measure("without_plan", chance=plan["chance_without_plan"])
    if precedent := plan.get("precedent"):
        yield _measure("precedent", share=precedent["share"], people=precedent["people"])
    if plan.get("expected_points") is not None:
        yield _measure("points", points=plan["expected_points"])
    if repayment := plan.get("repayment"):
        yield _measure("repayment", before=repayment["before"], after=repayment["after"])


def robustness_measures(plan: Json) -> Iterator[Measure]:
    if not (robustness := plan.get("robustness")):
        return
    if has_amounts(plan):
        yield _measure("shortfall", share=robustness["shortfall"])
    if robustness["retraining"] is not None and not robustness.get("retraining_counted"):
        yield _measure("retraining", chance=stated_chance(plan, robustness["retraining"]))
    # No correlation is above 1, so a plan that bears that much never fails.
    if (confounding := robustness["confounding"]) is not None and confounding < 1:
        yield _measure("confounding", correlation=confounding)
    elif plan["success_probability"] >= 0.5:
        yield _measure("confounding", "_any")
    yield _measure("noise_redrawn", chance=stated_chance(plan, robustness["noise_redrawn"]))


def facts(answer: Json) -> Iterator[tuple[Message, str]]:
    """Labels and values, for the lender."""
    if answer.get("points") is not None:
        yield Message("fact.score"), Message("fact.points", points=answer["points"], cutoff=answer["cutoff"])
    else:
        yield Message("fact.score"), Message("fact.h", h=answer["h"], threshold=answer["threshold"])
    if answer.get("broken_rules"):
        yield Message("fact.broken_rules"), " ".join(answer["broken_rules"])
    if answer["status"] in ("found", "not_found"):
        yield Message("fact.search"), Message(f"fact.{'proved' if answer.get('proved') else 'open'}.{answer['status']}")
    if answer.get("review"):
        yield Message("fact.review"), Message("fact.causes", count=len(answer["review"]))
