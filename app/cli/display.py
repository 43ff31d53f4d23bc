"""Progress bars, and the service's answers as tables for a terminal."""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import typer
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from app.pages.graph import roles
from app.pages.wording import cell, number, percent, points, words
from models.assess.figures import is_certain, main_measures, robustness_measures, stated_chance, undated_chance

# Names and values are users' text: neither rich's markup nor a terminal's control codes.
_PLAIN: dict[str, Any] = {"markup": False, "highlight": False, "emoji": False}
# A closest plan with less chance than this is no plan at all.
_LEAST_CHANCE = 0.05
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def progress_bars() -> Progress:
    """On standard error, so that standard output can be piped."""
    columns = TextColumn("{task.description:<22}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    return Progress(*columns, console=Console(stderr=True, **_PLAIN))


def say(text: str = "", style: str | None = None) -> None:
    Console(**_PLAIN).print(_CONTROL.sub("", text), style=style, soft_wrap=True)


def print_json(document: dict[str, Any]) -> None:
    typer.echo(json.dumps(document, indent=2, ensure_ascii=False))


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


def show_draft(notes: Sequence[str], saved: Path) -> None:
    say(f"The draft is in {saved}. It is a proposal: confirm it before you rely on its plans.", "bold")
    _listed("Notes", notes)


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
    """Of a request or a follow-up."""
    status = record["status"]
    say(f"{words(f'verdict.{status}')} {_score(record)}", "bold")
    _listed("Read this before the applicant does", record.get("review", []), "yellow")
    if reviewed := record.get("reviewed"):
        say(f"{words('reviewed.' + reviewed['decision'])} {reviewed.get('note') or ''}".strip())
    _listed("Rules that are broken", record.get("broken_rules", []))
    if record["kind"] == "follow_up":
        _show_progress(record)
    _listed("What can be had today", [_offer(offer) for offer in record.get("offers", [])])
    plans = {words("label.plan", rank=rank): plan for rank, plan in enumerate(record["plans"], 1)}
    closest = record["closest"]
    if closest and (closest["actions"] or closest.get("months")) and closest["success_probability"] >= _LEAST_CHANCE:
        plans[words("label.closest")] = closest
    for name, plan in plans.items():
        _show_plan(name, plan)
    if record.get("proved") and status in ("found", "not_found"):
        say("\n" + words(f"proof.{status}"))
    if record["curve"]:
        sure = [point for point in record["curve"] if point["cost"] is not None]
        rows = ([point["gamma"], number(point["cost"], 3), _stated(point)] for point in sure)
        _table(["Gamma", "Cost", "Chance of approval"], rows)
    _listed("What stands in the way", [limit["sentence"] for limit in record["binding"]])
    if status == "undecided":
        _listed("Unknown", record["unknown"])
    _listed("Worth providing", [entry["sentence"] for entry in record.get("worth_providing", [])])
    _listed("What held the score down", [_coded(reason) for reason in record["reasons"]])
    warnings = [*record["warnings"], *(warning for plan in plans.values() for warning in plan["warnings"])]
    _listed("Warnings", list(dict.fromkeys(warnings)), "yellow")
    say(f"\nReport: {url}/recourse/{record['id']}/report")


def _score(record: dict[str, Any]) -> str:
    if record.get("points") is not None:
        return words("verdict.points", points=record["points"], cutoff=record["cutoff"])
    threshold = record["threshold"]
    return words("verdict.score", score=points(record["h"], threshold), threshold=points(threshold, threshold))


def _stated(plan: dict[str, Any]) -> str:
    return words.say(stated_chance(plan, plan["success_probability"]))


def _offer(offer: dict[str, Any]) -> str:
    terms = ", ".join(
        f"{action['feature']} {cell(action['from'])} → {cell(action['to'])}" for action in offer["actions"]
    )
    return (
        f"{terms}: {words('label.offer.certain' if is_certain(offer) else 'label.offer.likely', chance=_stated(offer))}"
    )


def _coded(reason: dict[str, Any]) -> str:
    return reason["sentence"] if reason.get("code") is None else f"[{reason['code']}] {reason['sentence']}"


def _show_progress(record: dict[str, Any]) -> None:
    if record["issuing_model_id"] != record["model_id"] and record["approved_by_issuing_model"] is not None:
        say(words("issuing_model.approves" if record["approved_by_issuing_model"] else "issuing_model.denies"))
    rows = (
        [step["feature"], *map(cell, (step["from"], step["to"], step["now"])), step["status"].replace("_", " ")]
        for step in record["progress"]
    )
    _table(["Feature", "From", "To", "Now", "Progress"], rows)
    _listed("Acts", [act["sentence"] for act in record.get("act_progress", [])])
    _listed("Forecasts that failed", [forecast["sentence"] for forecast in record.get("failed_forecasts", [])])
    if record.get("goal"):
        say(f"\nThe plan's goal is {record['goal']}.")
    if record["months_left"]:
        say(words("timing.left", count=record["months_left"]))


def _show_plan(name: str, plan: dict[str, Any]) -> None:
    say(f"\n{name}: {', '.join(words.say(measure.phrase) for measure in main_measures(plan))}", "bold")
    for act in plan.get("acts", []):
        say(f"  {act['sentence']} {act.get('caution') or ''}".rstrip())
    _table(["", "Feature", "From", "To", "95% interval"], _changes(plan))
    if plan.get("keep_up"):
        say(f"Keep up: {' '.join(plan['keep_up'])}")
    if measures := [measure.phrase for measure in robustness_measures(plan)]:
        say(words("label.robustness", measures=measures))


def _changes(plan: dict[str, Any]) -> Iterable[list[str]]:
    for action in plan["actions"]:
        verb = "hold" if action["from"] == action["to"] else "choose" if action.get("choice") else "change"
        verb = f"by {action['act']}" if action.get("act") else verb
        target, end = cell(action["to"]), action.get("works_until")
        target = target if end is None else words("label.works_until", value=target, end=cell(end))
        yield [verb, action["feature"], cell(action["from"]), target, ""]
    for effect in plan["effects"]:
        expected, low, high = (_rough(effect[name]) for name in ("expected", "low", "high"))
        interval = "" if effect["low"] is None or low == high else words("span.range", first=low, last=high)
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
    score = points(result["h"], result["threshold"]) if "h" in result else ""
    start = [
        result["row"],
        result["reference"] or "",
        score if result.get("points") is None else cell(result["points"]),
    ]
    marks = [f"today: {_offer(offer)}" for offer in (result.get("offers") or [])[:1]]
    marks += ["to be reviewed"] if result.get("review") and not result.get("reviewed") else []
    if not result.get("plans"):
        return [*start, "", "\n".join([result["error"] or result["status"].replace("_", " "), *marks])]
    plan = result["plans"][0]
    steps = [f"{action['feature']}: {cell(action['from'])} → {cell(action['to'])}" for action in plan["actions"]]
    steps += [words("measure.months.value", count=plan["months"])] if plan.get("months") else []
    return [*start, number(plan["cost"], 3), "\n".join([*steps, *marks])]


def show_recheck(recheck: dict[str, Any], most: int) -> None:
    counts = f"{recheck['still_valid']:,} still valid, {recheck['broken_count']:,} broken"
    say(f"Recheck {recheck['id']} is {recheck['status']}: {recheck['checked']:,} checked, {counts}.", "bold")
    if recheck["unchecked"]:
        say(f"The service failed on {recheck['unchecked']:,} more. Its log says why.", "yellow")
    if shown := recheck["broken"][:most]:
        _table(["Record", "Reference", "Promised", "Now", "Cause"], map(_broken, shown))
    if recheck["broken_count"] > len(shown):
        say(f"... and {recheck['broken_count'] - len(shown):,} more broken records.")


def _broken(record: dict[str, Any]) -> list[object]:
    plan = next(plan for plan in record["plans"] if not plan["valid"])
    now = "" if plan["success_probability"] is None else words.say(undated_chance(plan["success_probability"]))
    cause = f"{plan['cause'].replace('_', ' ')} {plan['field'] or ''}"
    return [record["id"], record["reference"] or "", words.say(undated_chance(plan["promised"])), now, cause]
