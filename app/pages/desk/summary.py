"""A record in a line, for the lender."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from models.outcomes.verdict import REFUSALS, breaches_of, meets_goal

_OUTCOMES = {
    "found": "Denied, with a plan",
    "already_approved": "Approved",
    "not_found": "Denied, with no plan",
    "timed_out": "Denied, and the search ran out of time",
    "undecided": "Undecided: values are missing",
    "evaluated": "Steps checked",
    "failed": "The request failed",
}


class StepsVerdict(NamedTuple):
    passes: bool
    heading: str
    why: str


def outcome(record: Mapping[str, Any]) -> str:
    status = record["status"]
    words = _OUTCOMES.get(status, "Being worked out")
    if status == "found" and record["request"].get("withstand"):
        words = "Denied, with a safer plan"
    if record.get("offers"):
        words = f"{words} and an offer for today" if status == "found" else "Denied, with an offer for today"
    if record.get("goal") == "kept":
        words = "The plan still works"
    return f"Follow-up: {words[0].lower()}{words[1:]}" if record["kind"] == "follow_up" else words


def verdict_on_steps(record: Mapping[str, Any], threshold: float | None) -> StepsVerdict | None:
    """Of an evaluation. None where its goal is a score, and the model that held the threshold has been deleted."""
    if threshold is None and record["request"].get("min_success_probability") is None:
        return None
    breaches = {breach["key"] for breach in breaches_of(record)}
    if "breach.overdrawn" in breaches:
        return StepsVerdict(False, "These steps fail", "Together they take more than the customer has.")
    if breaches & REFUSALS:
        return StepsVerdict(
            False, "These steps fail", "They do not meet a condition of the lender's besides the score."
        )
    if record["success_probability"] < 0.5:
        return StepsVerdict(False, "These steps fail", "The customer would more likely be denied than approved.")
    if not meets_goal(record, record["request"], threshold or 0):
        return StepsVerdict(False, "These steps fail", "Approval is likely, but less sure than is asked of a plan.")
    why = "They go beyond a limit on what a plan may ask." if breaches else "They are as sure as is asked of a plan."
    return StepsVerdict(True, "These steps pass", why)
