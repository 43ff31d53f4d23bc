"""Whether given steps pass. It reads plans as JSON, and needs no model."""

from collections.abc import Mapping
from typing import Any, TypeAlias

Json: TypeAlias = Mapping[str, Any]

# With these the lender would refuse, or the steps cannot be taken. Any other is of a limit on what a plan may ask.
REFUSALS = frozenset({"breach.rule", "breach.overdrawn"})


def meets_goal(plan: Json, request: Json, threshold: float) -> bool:
    """Whether `plan` is as sure as `request` asks."""
    least = request.get("min_success_probability")
    return bool(plan["lcb"] >= threshold if least is None else plan["success_probability"] >= least)


def breaches_of(plan: Json) -> list[Json]:
    """The messages of an evaluated plan that name a broken rule or limit."""
    return [message for message in (plan.get("messages") or {}).values() if message["key"].startswith("breach.")]
