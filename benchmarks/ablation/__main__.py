"""Runs the search with each of its stages left out in turn, and compares plans, cost and time with the whole."""

import argparse
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.ablation.cases import cases
from benchmarks.harness import RESULTS, markdown, run_all
from models.arrays import Array
from models.query import Query, with_defaults
from models.recourse import pose
from models.search import auto, exact, verify
from models.search.actions import waiting
from models.search.neighbours import neighbours
from models.search.piecewise import evolution
from models.search.problem import Problem
from models.search.simulator import Simulator
from models.search.smooth import beam
from models.search.solve import solve

# Each stage: the requests that use it, and what to replace so as to leave it out.
STAGES: dict[str, tuple[str, list[tuple[Any, str, Any]]]] = {
    "exact solver": ("exact", [(exact, "solve", lambda *args, **options: None)]),
    "smooth search": ("smooth", [(Simulator, "is_smooth", property(lambda _: False))]),
    "smooth: more than one finalist": ("smooth", [(beam, "FINALISTS", 1)]),
    "smooth: more than one step on samples": ("smooth", [(beam, "ROUNDS", 1)]),
    "piecewise: start from the exact solver": (
        "piecewise",
        [(auto, "direct_optima", lambda problem: waiting(problem.space, ()))],
    ),
    "piecewise: generations": ("piecewise", [(evolution, "GENERATIONS", 0)]),
    "piecewise: restarts": ("piecewise", [(evolution, "RESTART", 0.0)]),
    "piecewise: a quota for each target set": ("piecewise", [(evolution, "QUOTA", 1)]),
    "piecewise: the large sample": ("piecewise", [(evolution, "LARGE_SAMPLE", 1)]),
    "verify: further candidates": ("any", [(verify, "ATTEMPTS", 1)]),
    "verify: neighbours": ("any", [(verify, "TRIES", 1)]),
    "verify: trading one change for others": ("any", [(verify, "neighbours", lambda *args: neighbours(*args[:4]))]),
    "verify: the root, after a failure": ("smooth", [(verify, "AROUND", np.empty(0))]),
}
# A plan that costs this many times as much is counted as much dearer.
_MUCH = 1.05


@contextmanager
def _without(stage: str | None) -> Iterator[None]:
    with ExitStack() as stack:
        for target in STAGES[stage][1] if stage else ():
            stack.enter_context(patch.object(*target))
        yield


def _search_of(problem: Problem) -> str:
    if exact.solve(problem) is not None:
        return "exact"
    return "smooth" if problem.simulator.is_smooth else "piecewise"


def run_case(name: str, count: int, cache: Path) -> dict[str, list[Array]]:
    """By stage, `[2, 2]` for each request that uses it: the cost and CPU milliseconds, with it and without."""
    model, applicants = cases()[name](count, cache)

    def measure(query: Query, stage: str | None) -> tuple[float, float]:
        with _without(stage):
            problem, started = pose(model, query), time.process_time()
            outcome = solve(problem).outcomes[0]
        return outcome.cost if outcome.passes else np.inf, 1000 * (time.process_time() - started)

    queries = [with_defaults(model.blueprint, Query(applicant=applicant)) for applicant in applicants]
    results: dict[str, list[Array]] = {stage: [] for stage in STAGES}
    for index, query in enumerate(queries):
        if index == 0:
            measure(query, None)  # loads the compiled code
        search, whole = _search_of(pose(model, query)), measure(query, None)
        for stage, (user, _) in STAGES.items():
            if user in (search, "any"):
                results[stage].append(np.array([whole, measure(query, stage)]))
    return results


def _row(stage: str, pairs: Array) -> list[object]:
    costs, times = pairs[..., 0], pairs[..., 1]
    both = np.isfinite(costs).all(1) & (costs > 0).all(1)
    ratios = costs[both, 1] / costs[both, 0]
    found = np.isfinite(costs).sum(0)
    cost, share = f"{np.exp(np.log(ratios).mean()) - 1:+.1%}", f"{np.mean(ratios > _MUCH):.1%}"
    return [stage, len(pairs), f"{found[1] - found[0]:+}", cost, share, f"{times[:, 1].sum() / times[:, 0].sum():.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=list(cases()), default=list(cases()), metavar="CASE")
    parser.add_argument("--applicants", type=int, default=20)
    parser.add_argument("--cache", type=Path, default=RESULTS / "ablation", help="where fitted models are kept")
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    results = run_all("cases", run_case, [(name, args.applicants, args.cache) for name in args.cases], args.jobs)
    pairs = {stage: [pair for result in results for pair in result[stage]] for stage in STAGES}
    rows = [_row(stage, np.array(own)) for stage, own in pairs.items() if own]
    table = markdown(["without", "requests", "plans", "cost", "over 5% dearer", "time, relative"], rows)
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / "ablation.md").write_text(table + "\n", encoding="utf-8")
    print(table)


if __name__ == "__main__":
    main()
