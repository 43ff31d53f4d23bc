"""What the stored diagnostics hold against the forecasts of plans: the backtest, the graph and the mechanisms."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

from models.assess.doubts import doubts
from models.diagnostics.finding import Finding, named
from models.spec import METHODS
from models.wording.renderer import say

Facts: TypeAlias = Mapping[str, Any]

# On a real table nearly every pair of features is related a little. A weaker relation than this seldom undoes a plan.
_MATERIAL_EDGE = 0.2
# Plans are offered at high chances, so the backtest is judged where it said this much or more.
_HIGH_CHANCE = 0.7
_SHORTFALL, _GRAVE_SHORTFALL = 0.05, 0.15
_LEAST_COVERAGE = 0.85


def forecast_findings(spec: Facts, summary: Facts, diagnostics: Facts) -> list[Finding]:
    return [
        *(_backtest(diagnostics.get("backtest")) if summary.get("history") else ()),
        *_retraining(spec, summary),
        *_edges(diagnostics),
        *_associations(spec, summary),
        *_mechanisms(summary, diagnostics),
        *_unchecked(diagnostics),
    ]


def _backtest(backtest: Facts | None) -> Iterator[Finding]:
    if not backtest or backtest.get("brier") is None:
        yield Finding(
            id="no_backtest",
            level="doubtful",
            sentence="The history has too few people to test its forecasts on, so the plans' chances are unproven.",
            fix="Send the rows of more customers.",
            about="backtest",
        )
        return
    yield from _overpromising(backtest.get("calibration") or [], backtest["people"])
    rivals = {"the model without it": "brier_without_history", "one chance for everybody": "brier_of_base_rate"}
    scores = {rival: backtest[key] for rival, key in rivals.items() if backtest.get(key) is not None}
    if scores and backtest["brier"] > min(scores.values()):
        best = min(scores, key=scores.__getitem__)
        yield Finding(
            id="history_no_better",
            level="doubtful",
            sentence=f"With the history, approval is forecast no better than by {best} (Brier score "
            f"{backtest['brier']:.3f} against {scores[best]:.3f}, where lower is better).",
            fix="Check that each person's rows are really theirs and that the dates are read rightly, or send more.",
            about="backtest",
        )
    coverage = {name: share for name, share in (backtest.get("coverage") or {}).items() if share is not None}
    if narrow := sorted((name for name in coverage if coverage[name] < _LEAST_COVERAGE), key=coverage.__getitem__):
        yield Finding(
            id="backtest_coverage",
            level="doubtful",
            sentence=f"The 95% intervals of {named(narrow)} held as little as {coverage[narrow[0]]:.0%} of what "
            "happened to held-out people.",
            fix="Look for a missing cause of each, and for a change in how it was recorded.",
            about="backtest",
        )


def _overpromising(calibration: list[Facts], held_out: int) -> Iterator[Finding]:
    high = [entry for entry in calibration if entry["people"] and entry["said"] >= _HIGH_CHANCE]
    if not (people := sum(entry["people"] for entry in high)):
        return
    said, got = (sum(entry[key] * entry["people"] for entry in high) / people for key in ("said", "got"))
    # One person may have several forecasts, which are no independent evidence.
    if said - got > max(_SHORTFALL, 2 * math.sqrt(said * (1 - said) / min(people, held_out))):
        yield Finding(
            id="overpromises",
            level="unfit" if said - got > _GRAVE_SHORTFALL else "doubtful",
            sentence=f"Held-out people who were given a high chance, {said:.0%} on average, were approved {got:.0%} of "
            f"the time ({people:,} forecasts).",
            fix="Mend the graph, or send a longer history. Until then, ask plans for a higher chance than you need.",
            about="backtest",
        )


def _retraining(spec: Facts, summary: Facts) -> Iterator[Finding]:
    if spec.get("retrained_every") and not summary["classifier"].get("retraining"):
        yield Finding(
            id="no_retraining",
            level="doubtful",
            sentence="You retrain the classifier, but what the next one will decide could not be estimated here. The "
            "plans' chances hold for today's alone.",
            fix="Give a label with enough good and bad outcomes. The fit's notes say what is lacking.",
        )


def _associations(spec: Facts, summary: Facts) -> Iterator[Finding]:
    """The graph check takes these as explained, so nothing else would mention them."""
    actionable = {feature["name"] for feature in summary.get("features", ()) if feature["actionable"]}
    if pairs := [pair for pair in (spec.get("graph") or {}).get("associations", ()) if pair[0] in actionable]:
        yield Finding(
            id="associations",
            level="ready",
            sentence=f"These go together in the data, and plans take it that changing the first leaves the second as "
            f"it is: {_pairs(pairs)}.",
            fix="Add an edge for any that is a real effect.",
            about="graph",
        )


def _pairs(pairs: list[list[str]]) -> str:
    return "; ".join(map(named, pairs[:3])) + (f"; and {len(pairs) - 3} more" if pairs[3:] else "")


def _edges(diagnostics: Facts) -> Iterator[Finding]:
    edges = [
        edge
        for edge in diagnostics.get("missing_edges", ())
        if edge.get("may_affect_plans", True) and edge["effect_size"] >= _MATERIAL_EDGE
    ]
    if edges:
        pairs = _pairs([edge["features"] for edge in edges])
        yield Finding(
            id="missing_edges",
            level="doubtful",
            sentence=f"The data relates features that the graph does not, and plans move them: {pairs}. A plan "
            "that changes one of a pair takes the other to stay as it is.",
            fix="Add an edge from the cause to the effect, or a feature that causes both. If changing one would not "
            "change the other, accept this.",
            about="graph",
        )


def _mechanisms(summary: Facts, diagnostics: Facts) -> Iterator[Finding]:
    if not diagnostics.get("mechanisms"):
        return
    method = summary["methods"][0]
    family = {feature["name"]: feature.get("mechanism") or METHODS[method][0] for feature in summary["features"]}
    used = [report for report in diagnostics["mechanisms"] if report["family"] == family[report["feature"]]]
    if points := [report["feature"] for report in used if report["family"] in ("linear", "kernel_ridge")]:
        yield Finding(
            id="no_uncertainty",
            level="doubtful",
            sentence=f"Plans take the effects on {named(points)} for certain, so they often fall short.",
            fix="Advise people with the method `auto`.",
            about="mechanisms",
        )
    for report in used:
        if faults := doubts(report, serious=True):
            yield Finding(
                id=f"mechanism:{report['feature']}",
                level="doubtful",
                sentence=" ".join(map(say, faults)),
                fix="Look for a missing cause of it, for outliers, and for codes among its numbers.",
                about="mechanisms",
            )


def _unchecked(diagnostics: Facts) -> Iterator[Finding]:
    if subjects := diagnostics.get("unchecked"):
        yield Finding(
            id="unchecked",
            level="doubtful",
            sentence=f"Some checks broke down on these data, so their faults would not show: {'; '.join(subjects)}.",
            fix="Look for extreme values in the table, and read sample plans with care.",
            about="mechanisms",
        )
