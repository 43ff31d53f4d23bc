"""Progress bars, and the service's answers as tables for a terminal."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from app.pages.graph import roles
from app.pages.wording import cell, chance, number, percent, points

# Names and values are users' text: neither rich's markup nor a terminal's control codes.
_PLAIN: dict[str, Any] = {"markup": False, "highlight": False, "emoji": False}
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")

_VERDICTS = {
    "found": "Denied, and there is a way to approval.",
    "already_approved": "Already approved.",
    "not_found": "Denied, and no plan is sure enough.",
    "timed_out": "Denied, and the search ran out of time.",
}


def progress_bars() -> Progress:
    """On standard error, so that standard output can be piped."""
    columns = TextColumn("{task.description:<22}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    return Progress(*columns, console=Console(stderr=True, **_PLAIN))


def say(text: str = "", style: str | None = None) -> None:
    Console(**_PLAIN).print(_CONTROL.sub("", text), style=style, soft_wrap=True)


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in headings:
        table.add_column(heading, overflow="fold")
    for row in rows:
        table.add_row(*(_CONTROL.sub("", str(entry)) for entry in row))
    Console(**_PLAIN).print("", table)


def _listed(heading: str, sentences: Sequence[str], style: str | None = None) -> None:
    if sentences:
        say(f"\n{heading}", "bold")
        say("\n".join(f"  - {sentence}" for sentence in sentences), style)


def show_model(model: dict[str, Any], diagnostics: dict[str, Any], url: str) -> None:
    classifier, role = model["classifier"], roles(model["features"])
    auc = "" if classifier.get("auc") is None else f", AUC {number(classifier['auc'])}"
    say(f"{model['name']}, version {model['version']}, is ready. Its id is {model['id']}.", "bold")
    say(f"{model['reading']['rows']:,} rows; {classifier['kind']} classifier, threshold {classifier['threshold']}{auc}")

    def described(feature: dict[str, Any]) -> list[str]:
        reports = [report for report in diagnostics["mechanisms"] if report["feature"] == feature["name"]]
        fits = "\n".join(f"{r['family']} {percent(r['skill'])}" for r in reports)
        held = "\n".join(percent(report["coverage"]) for report in reports)
        return [feature["name"], feature["type"], role[feature["name"]], fits, held]

    _table(["Feature", "Type", "Role", "Held-out skill", "95% band holds"], map(described, model["features"]))
    _listed("Advice", diagnostics["advice"])
    _listed("Warnings", model["warnings"], "yellow")
    say(f"\nReport: {url}/models/{model['id']}/report")


def show_answer(record: dict[str, Any], url: str) -> None:
    threshold = record["threshold"]
    score = f"The score is {points(record['h'], threshold)} of 100, and approval takes {points(threshold, threshold)}."
    say(f"{_VERDICTS[record['status']]} {score}", "bold")
    plans = {f"Plan {rank}": plan for rank, plan in enumerate(record["plans"], 1)}
    if record["closest"] and record["closest"]["actions"]:
        plans["Closest, but not enough"] = record["closest"]
    for name, plan in plans.items():
        say(f"\n{name}: cost {plan['cost']:.3f}, chance of approval {chance(plan['success_probability'])}", "bold")
        _table(["", "Feature", "From", "To", "95% interval"], _changes(plan))
    if record["curve"]:
        sure = [point for point in record["curve"] if point["cost"] is not None]
        rows = ([point["gamma"], number(point["cost"], 3), chance(point["success_probability"])] for point in sure)
        _table(["Gamma", "Cost", "Chance of approval"], rows)
    _listed("What stands in the way", [limit["sentence"] for limit in record["binding"]])
    _listed("What held the score down", [reason["sentence"] for reason in record["reasons"]])
    warnings = [*record["warnings"], *(warning for plan in plans.values() for warning in plan["warnings"])]
    _listed("Warnings", list(dict.fromkeys(warnings)), "yellow")
    say(f"\nReport: {url}/recourse/{record['id']}/report")


def _changes(plan: dict[str, Any]) -> Iterable[list[str]]:
    for action in plan["actions"]:
        verb = "hold" if action["from"] == action["to"] else "change"
        yield [verb, action["feature"], cell(action["from"]), cell(action["to"]), ""]
    for effect in plan["effects"]:
        expected, low, high = (_rough(effect[name]) for name in ("expected", "low", "high"))
        interval = "" if effect["low"] is None or low == high else f"{low} to {high}"
        yield ["follows", effect["feature"], cell(effect["from"]), expected, interval]


def _rough(value: Any) -> str:
    return cell(float(f"{value:.3g}") if isinstance(value, float) else value)


def show_batch(batch: dict[str, Any], first: Sequence[dict[str, Any]]) -> None:
    """`first` holds the first results."""
    say(f"Batch {batch['id']} is {batch['status']}: {batch['done']:,} of {batch['total']:,} rows.", "bold")
    counts = sorted(batch["counts"].items(), key=lambda entry: -entry[1])
    _table(["Status", "Rows", "Share"], ([name, f"{n:,}", percent(n / batch["total"])] for name, n in counts))
    _table(["Row", "Reference", "Score", "Cost", "Plan"], map(_result, first))
    if batch["total"] > len(first):
        say(f"... and {batch['total'] - len(first):,} more rows.")
    _listed("Warnings", batch["warnings"], "yellow")


def _result(result: dict[str, Any]) -> list[object]:
    start = [
        result["row"],
        result["reference"] or "",
        points(result["h"], result["threshold"]) if "h" in result else "",
    ]
    if not result.get("plans"):
        return [*start, "", result["error"] or result["status"].replace("_", " ")]
    plan = result["plans"][0]
    steps = (f"{action['feature']}: {cell(action['from'])} → {cell(action['to'])}" for action in plan["actions"])
    return [*start, number(plan["cost"], 3), "\n".join(steps)]
