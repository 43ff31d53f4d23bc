"""Lays our figures beside the paper's."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import combinations
from pathlib import Path
from typing import TypeAlias

import numpy as np

from benchmarks.harness import figure, markdown
from benchmarks.paper.experiments import POINT_ROWS, ROWS, TABLES, Experiment, Run
from benchmarks.paper.published import PUBLISHED, PUBLISHED_TARGETS

Results: TypeAlias = Mapping[Experiment, Sequence[Run]]

_TARGET_SETS = [targets for size in (1, 2, 3) for targets in combinations(("x1", "x2", "x3"), size)]


def valid_and_cost(runs: Sequence[Run], row: str) -> tuple[float, float]:
    """In percent. An applicant without a plan counts as invalid, and has no cost."""
    own = [run for run in runs if run.row == row]
    return 100 * float(np.mean([run.valid for run in own])), 100 * _moments([run.cost for run in own])[0]


def table(number: str, results: Results) -> str:
    """The paper's figure stands in brackets."""
    header, rows = ["method"], {name: [f"`{name}`"] for name in ROWS}
    for column, experiment in enumerate(TABLES[number]):
        header += [f"{experiment.classifier if number == '2' else experiment.world}: valid %", "LCB", "cost %"]
        for name, cells in rows.items():
            own = [run for run in results[experiment] if run.row == name]
            valid, cost = valid_and_cost(own, name)
            spread = 100 * _moments([run.cost for run in own])[1]
            lcb = "-" if name in POINT_ROWS else f"{_moments([run.lcb for run in own])[0]:.2f}"
            their_valid, their_cost = PUBLISHED[number][name][column]
            cells += [f"{valid:.0f} ({their_valid})", lcb, f"{cost:.1f} ± {spread:.1f} ({their_cost})"]
    runs = [run for experiment in TABLES[number] for run in results[experiment]]
    missing = sum(run.cost is None for run in runs)
    notes = f"Requests without a plan: {missing} of {len(runs):,}. {_near_misses(runs)}"
    return f"{markdown(header, rows.values())}\n\n{notes}".strip()


def _near_misses(runs: Sequence[Run]) -> str:
    """A point method aims at the threshold itself, so its validity alone does not say how wrong it is."""
    scores = [run.true_h for run in runs if run.row in POINT_ROWS and not run.valid and run.true_h is not None]
    if not scores:
        return ""
    return f"The {len(scores)} invalid plans of `M_LIN` and `M_KR` reach a median true h of {np.median(scores):.3f}."


def target_counts(results: Results) -> str:
    """For Table 1's plans, per 100 applicants: the target set chosen, and agreement with the two oracles."""
    rows = []
    for experiment in TABLES["1"]:
        chosen = {name: [tuple(run.targets) for run in results[experiment] if run.row == name] for name in ROWS}
        for name, own in chosen.items():
            counts = Counter(own)
            agreed = [sum(bool(a) and a == b for a, b in zip(own, chosen[o], strict=True)) for o in ("M*", "CATE*")]
            pairs = zip(
                [*(counts[s] for s in _TARGET_SETS), *agreed], PUBLISHED_TARGETS[experiment.world][name], strict=True
            )
            cells = [f"{100 * count / len(own):.0f} ({theirs})" for count, theirs in pairs]
            rows.append([experiment.world, f"`{name}`", *cells])
    sets = [", ".join(targets) for targets in _TARGET_SETS]
    return markdown(["world", "method", *sets, "as `M*`", "as `CATE*`"], rows)


def gamma_plot(results: Results, path: Path) -> None:
    plot = figure(8, 4.6)
    axes = plot.subplots()
    for name in ROWS:
        valid, cost = np.array([valid_and_cost(results[e], name) for e in TABLES["gamma"] if name in e.rows]).T
        if name in POINT_ROWS:
            axes.plot(cost[0], valid[0], marker="*" if name == "M*" else "s", markersize=9, linestyle="", label=name)
        else:
            axes.plot(cost, valid, marker="o", markersize=4, linestyle="--" if "CATE" in name else "-", label=name)
    axes.set(xlabel="mean cost, %", ylabel="truly valid, %", title="Loan world: γ = 0, 0.5, …, 3 along each line")
    axes.grid(alpha=0.3)
    plot.legend(loc="outside right upper", frameon=False)
    plot.savefig(path)


def _moments(values: Sequence[float | None]) -> tuple[float, float]:
    known = [value for value in values if value is not None]
    return (float(np.mean(known)), float(np.std(known))) if known else (np.nan, np.nan)
