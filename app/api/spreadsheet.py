"""A batch's results as CSV that a spreadsheet shows as it stands, and never runs."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

# Without it Excel reads UTF-8 as a Windows code page.
BYTE_ORDER_MARK = "\ufeff"

_FIGURES = ("cost", "success_probability", "expected_h", "lcb")
# Where a formula could begin. A spreadsheet set to another separator starts a new cell after that one, too.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[=+\-@＝＋－＠])""")


def header(actionable: Sequence[str]) -> list[str]:
    targets = [f"to.{name}" for name in actionable]
    details = ["plan", "effects", "other_plans", "reasons", "binding", "warnings", "error", "id"]
    return ["row", "reference", "status", "h", "threshold", *_FIGURES, *targets, *details]


def line(result: dict[str, Any], actionable: Sequence[str]) -> list[Any]:
    """One applicant. The figures and the `to.` columns are the cheapest plan's."""
    plan, *others = result.get("plans") or [{}]
    targets = {action["feature"]: action["to"] for action in plan.get("actions", [])}
    return [
        *(result.get(name) for name in ("row", "reference", "status", "h", "threshold")),
        *(plan.get(name) for name in _FIGURES),
        *(targets.get(name) for name in actionable),
        _sentences(plan, "actions"),
        _sentences(plan, "effects"),
        " | ".join(_sentences(other, "actions") for other in others),
        _sentences(result, "reasons"),
        _sentences(result, "binding"),
        " ".join(result.get("warnings", [])),
        result["error"],
        result["id"],
    ]


def as_csv(lines: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([_inert(cell) for cell in cells] for cells in lines)
    return text.getvalue()


def _inert(cell: Any) -> Any:
    """An apostrophe makes a spreadsheet take what follows as text. Numbers stay numbers."""
    return _FORMULA.sub("'", cell) if isinstance(cell, str) else cell


def _sentences(holder: dict[str, Any], name: str) -> str:
    return " ".join(entry["sentence"] for entry in holder.get(name, []))
