"""What the command line and the pages say of an answer's figures.

It reads answers and plans as JSON, since those of earlier releases lack some fields.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

from models.messages import Message

Json: TypeAlias = Mapping[str, Any]

_LEAST_ROOM = 0.02
_WEAK_CONFOUNDING = 0.2
_NOTABLE_LOSS = 0.02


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


def main_measures(plan: Json) -> Iterator[Measure]:
    yield _measure("cost", cost=plan["cost"])
    if (months := plan.get("months")) is not None:
        yield _measure("months", "" if months else "_none", count=months)
    yield _measure("chance", chance=plan["success_probability"])
    if plan.get("expected_points") is not None:
        yield _measure("points", points=plan["expected_points"])


def robustness_measures(plan: Json) -> Iterator[Measure]:
    if not (robustness := plan.get("robustness")):
        return
    if _has_amounts(plan):
        yield _measure("shortfall", share=robustness["shortfall"])
    if robustness["retraining"] is not None:
        yield _measure("retraining", chance=robustness["retraining"])
    # No correlation is above 1, so a plan that bears that much never fails.
    if (confounding := robustness["confounding"]) is not None and confounding < 1:
        yield _measure("confounding", correlation=confounding)
    elif plan["success_probability"] >= 0.5:
        yield _measure("confounding", "_any")
    yield _measure("noise_redrawn", chance=robustness["noise_redrawn"])


def _has_amounts(plan: Json) -> bool:
    """A switch is made or it is not, so only an amount can fall short by a share."""
    ends = ((action["from"], action["to"]) for action in plan["actions"])
    return any(not isinstance(a, str) and not isinstance(b, str) and abs(b - a) not in (0, 1) for a, b in ends)


def chance_of_approval(plan: Json) -> Message:
    actions, waits = len(plan["actions"]), bool(plan.get("timing"))
    key = "sure.steps" if actions else "sure.wait" if waits else "sure.no_step"
    return Message(key, count=actions + waits, chance=plan["success_probability"])


def assumptions(plan: Json) -> Iterator[Message]:
    """What a plan's chance takes for granted, for the applicant. The plan has a `robustness`."""
    robustness = plan["robustness"]
    if plan["actions"]:
        yield Message("assumes.completion")
    if _has_amounts(plan):
        has_room = robustness["shortfall"] >= _LEAST_ROOM
        yield Message("assumes.room" if has_room else "assumes.no_room", share=min(robustness["shortfall"], 0.99))
    yield Message("assumes.scoring")
    if robustness["retraining"] is not None:
        yield Message("assumes.retraining", chance=robustness["retraining"])
    if robustness["confounding"] is not None:
        yield Message("assumes.effects")
        yield Message("assumes.fragile" if robustness["confounding"] < _WEAK_CONFOUNDING else "assumes.sturdy")
    yield Message("assumes.situation")
    if robustness["noise_redrawn"] < plan["success_probability"] - _NOTABLE_LOSS:
        yield Message("assumes.noise_redrawn", chance=robustness["noise_redrawn"])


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
