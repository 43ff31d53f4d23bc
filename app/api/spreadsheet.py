"""The results of batches and rechecks, as CSV that a spreadsheet shows as it stands and never runs."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

from fastapi import Request
from fastapi.responses import StreamingResponse

# Without it Excel reads UTF-8 as a Windows code page.
BYTE_ORDER_MARK = "\ufeff"

_FIGURES = ("cost", "success_probability", "expected_h", "lcb")
_ROBUSTNESS = ("shortfall", "retraining", "confounding", "noise_redrawn")
_RECHECKED = ("id", "reference", "model_version", "created_at", "verdict")
_PLAN_CHECK = ("valid", "cause", "field", "promised", "success_probability", "expected_h", "lcb")
# Where a formula could begin. A spreadsheet set to another separator starts a new cell after that one, too.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[=+\-@＝＋－＠])""")

RECHECK_HEADER = [*_RECHECKED, "plan", *_PLAN_CHECK, "unknown"]


def header(actionable: Sequence[str]) -> list[str]:
    return [name for name, _ in _cells({}, actionable)]


def line(result: dict[str, Any], actionable: Sequence[str]) -> list[Any]:
    """One applicant of a batch."""
    return [cell for _, cell in _cells(result, actionable)]


def _cells(result: dict[str, Any], actionable: Sequence[str]) -> list[tuple[str, Any]]:
    """Columns with their values. Those of a plan are the cheapest plan's.

    Programs read these by position, so a new column goes at the end.
    """
    plan, *others = result.get("plans") or [{}]
    actions = {action["feature"]: action for action in plan.get("actions", [])}
    offer, *other_offers = result.get("offers") or [{}]
    offered = {action["feature"]: action["to"] for action in offer.get("actions", [])}
    codes = [reason.get("code") for reason in result.get("reasons", [])]
    return [
        *((name, result.get(name)) for name in ("row", "reference", "status", "h", "threshold")),
        *((name, plan.get(name)) for name in _FIGURES),
        *((f"to.{name}", actions.get(name, {}).get("to")) for name in actionable),
        ("plan", _steps(plan)),
        ("effects", _sentences(plan, "effects")),
        ("other_plans", " | ".join(_steps(other) for other in others)),
        *((name, _sentences(result, name)) for name in ("reasons", "binding")),
        ("warnings", " ".join(result.get("warnings", []))),
        *((name, result.get(name)) for name in ("error", "id", "points", "cutoff", "proved")),
        *((name, plan.get(name)) for name in ("expected_points", "months")),
        *_members(plan, "robustness", *_ROBUSTNESS),
        *((name, " ".join(result.get(name, []))) for name in ("broken_rules", "review")),
        ("reason_codes", " | ".join(str(code) for code in codes if code is not None)),
        ("worth_providing", _sentences(result, "worth_providing")),
        *((f"works_until.{name}", actions.get(name, {}).get("works_until")) for name in actionable),
        ("offer", _steps(offer)),
        ("other_offers", " | ".join(_steps(other) for other in other_offers)),
        *((f"offer.{name}", offered.get(name)) for name in actionable),
        ("acts", _sentences(plan, "acts")),
        ("keep_up", " ".join(plan.get("keep_up", []))),
        ("chance_without_plan", plan.get("chance_without_plan")),
        *_members(plan, "precedent", "share", "people"),
        *_members(plan, "repayment", "before", "after"),
        ("unknown", " | ".join(result.get("unknown", []))),
        *_members(result, "reviewed", "decision", "plan"),
    ]


def _members(holder: dict[str, Any], field: str, *names: str) -> list[tuple[str, Any]]:
    return [(f"{field}.{name}", (holder.get(field) or {}).get(name)) for name in names]


def recheck_lines(result: dict[str, Any]) -> list[list[Any]]:
    """A line for each plan of one rechecked record."""
    record = [result[name].isoformat() if name == "created_at" else result[name] for name in _RECHECKED]
    return [
        [*record, place, *(plan.get(name) for name in _PLAN_CHECK), " | ".join(plan.get("unknown", []))]
        for place, plan in enumerate(result["plans"] or [{}])
    ]


def is_wanted(request: Request, format: str | None) -> bool:
    return format == "csv" or (format is None and "text/csv" in request.headers.get("accept", ""))


def download(filename: str, pages: Iterable[Iterable[Sequence[Any]]]) -> StreamingResponse:
    """Streams pages of lines, the header first."""
    headers = {"Content-Disposition": f'attachment; filename="{filename}"'}
    return StreamingResponse(chain([BYTE_ORDER_MARK], map(as_csv, pages)), headers=headers, media_type="text/csv")


def as_csv(lines: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([_inert(cell) for cell in cells] for cells in lines)
    return text.getvalue()


def _inert(cell: Any) -> Any:
    """An apostrophe makes a spreadsheet take what follows as text. Numbers stay numbers."""
    return _FORMULA.sub("'", cell) if isinstance(cell, str) else cell


def _steps(plan: dict[str, Any]) -> str:
    """All that the applicant must be told to do. Waiting may be the whole plan."""
    own = [action for action in plan.get("actions", []) if not action.get("act")]
    said = [action.get(name) for action in (*plan.get("acts", []), *own) for name in ("sentence", "caution")]
    return " ".join(filter(None, [*said, plan.get("timing")]))


def _sentences(holder: dict[str, Any], name: str) -> str:
    return " ".join(entry["sentence"] for entry in holder.get(name, []))
