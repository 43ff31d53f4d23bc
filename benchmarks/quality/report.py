"""Turns trials into tables and a plot."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.harness import figure, markdown
from benchmarks.quality.trials import DEFAULT_GAMMA, Case, Trial

GAMMAS = (0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0)
MOST_OVERSTATED = 0.03
MOST_COSTLIER = 1.01


def select(trials: Sequence[Trial], case: Case, gamma: float, optimizer: str = "auto") -> list[Trial]:
    return [t for t in trials if (t.case, t.gamma, t.optimizer) == (case.name, gamma, optimizer)]


def validity(trials: Sequence[Trial]) -> float:
    """No plan counts as an invalid one, unless the oracle has none either."""
    return _mean([t.valid for t in trials if t.cost is not None or t.oracle_cost is not None])


def cost_ratio(trials: Sequence[Trial]) -> float:
    """The mean cost over the oracle's mean cost, among those for whom both have a plan."""
    pairs = _cost_pairs(trials)
    return _mean([ours for ours, _ in pairs]) / _mean([best for _, best in pairs])


def calibration(trials: Sequence[Trial]) -> tuple[float, float]:
    """The mean promised chance of success, and the true share, among the plans that were given."""
    given = [t for t in trials if t.cost is not None]
    return _mean([t.promised for t in given]), _mean([t.valid for t in given])


def quality_table(cases: Sequence[Case], trials: Sequence[Trial]) -> str:
    rows = []
    for case in cases:
        own = select(trials, case, case.gamma)
        valid, ratio = validity(own), cost_ratio(own)
        covered = _mean([inside for t in own for inside in t.covered])
        target = ""
        if case.least_valid and case.most_cost:
            met = valid >= case.least_valid and ratio <= case.most_cost
            target = f"≥ {case.least_valid:.0%}, ≤ {case.most_cost:.2f}: {_verdict(met)}"
        elif case.least_valid and case.least_covered:
            met = valid >= case.least_valid and covered >= case.least_covered
            target = f"≥ {case.least_valid:.0%}, covered ≥ {case.least_covered:.0%}: {_verdict(met)}"
        rows.append(
            [
                *(case.world, case.classifier, case.rows, f"{case.gamma:g}", len(own)),
                *(f"{valid:.1%}", f"{ratio:.3f}", f"{_mean([ours / best for ours, best in _cost_pairs(own)]):.3f}"),
                "no effects" if np.isnan(covered) else f"{covered:.1%}",
                sum(t.cost is None and t.oracle_cost is not None for t in own),
                sum(t.warned for t in own),
                f"{np.median([t.milliseconds for t in own]):.0f}",
                target,
            ]
        )
    header = ["world", "classifier", "rows", "γ", "applicants", "truly valid", "mean cost ÷ oracle's", "mean of ratios"]
    table = markdown([*header, "effects covered", "no plan", "warned", "median CPU ms", "target"], rows)
    # A valid plan that is cheaper than the oracle's shows the oracle's own error.
    gaps = [1 - t.cost / t.oracle_cost for t in trials if t.valid and t.cost is not None and t.oracle_cost]
    return (
        f"{table}\n\nValid plans over 1% cheaper than the oracle's: {sum(gap > 0.01 for gap in gaps)} of {len(gaps)}."
    )


def calibration_table(cases: Sequence[Case], trials: Sequence[Trial]) -> str:
    rows = []
    for case in cases:
        points = {gamma: calibration(select(trials, case, gamma)) for gamma in GAMMAS}
        overstated = points[DEFAULT_GAMMA][0] - points[DEFAULT_GAMMA][1]
        cells = [f"{100 * promised:.0f} / {100 * true:.0f}" for promised, true in points.values()]
        rows.append([case.name, *cells, f"{100 * overstated:+.1f}: {_verdict(overstated <= MOST_OVERSTATED)}"])
    last = f"points overstated at γ = {DEFAULT_GAMMA:g} (≤ {100 * MOST_OVERSTATED:g})"
    return markdown(["promised / true, %", *(f"γ = {gamma:g}" for gamma in GAMMAS), last], rows)


def calibration_plot(cases: Sequence[Case], trials: Sequence[Trial], path: Path) -> None:
    plot = figure(7, 4.8)
    axes = plot.subplots()
    axes.axline((50, 50), slope=1, color="0.6", linestyle="--", label="as promised")
    for case in cases:
        promised, true = 100 * np.array([calibration(select(trials, case, gamma)) for gamma in GAMMAS]).T
        axes.plot(promised, true, marker="o", markersize=4, label=case.name)
    axes.set(xlabel="promised success, %", ylabel="true success, %", title="Promised against true success, γ = 0 to 3")
    axes.grid(alpha=0.3)
    plot.legend(loc="outside right upper", frameon=False)
    plot.savefig(path)


def optimiser_table(cases: Sequence[Case], trials: Sequence[Trial]) -> str:
    rows = []
    for case in cases:
        auto = {(t.training_set, t.applicant): t for t in select(trials, case, case.gamma)}
        for optimizer in ("grid", "lagrangian"):
            pairs = [(auto[t.training_set, t.applicant], t) for t in select(trials, case, case.gamma, optimizer)]
            if not pairs:
                continue
            costs = [(ours.cost, other.cost) for ours, other in pairs if ours.cost and other.cost]
            ratio = _mean([ours for ours, _ in costs]) / _mean([other for _, other in costs])
            rows.append(
                [
                    *(case.name, optimizer, len(pairs), f"{ratio:.3f}: {_verdict(ratio <= MOST_COSTLIER)}"),
                    f"{max((ours / other for ours, other in costs), default=np.nan):.3f}",
                    " / ".join(str(sum(pair[side].cost is None for pair in pairs)) for side in (0, 1)),
                    " / ".join(f"{np.median([pair[side].milliseconds for pair in pairs]):.0f}" for side in (0, 1)),
                ]
            )
    header = ["case", "against", "applicants", f"auto's mean cost ÷ theirs (≤ {MOST_COSTLIER})", "worst ratio"]
    return markdown([*header, "no plan: auto / they", "median CPU ms: auto / they"], rows)


def _cost_pairs(trials: Sequence[Trial]) -> list[tuple[float, float]]:
    return [(t.cost, t.oracle_cost) for t in trials if t.cost is not None and t.oracle_cost]


def _mean(values: Sequence[float]) -> float:
    return float(np.mean(values)) if len(values) else float("nan")


def _verdict(met: bool) -> str:
    return "met" if met else "MISSED"
