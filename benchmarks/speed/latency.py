"""The cases that time one request after another, and check each plan against the world's true equations."""

from collections.abc import Sequence
from dataclasses import dataclass
from unittest.mock import patch

import numpy as np

from benchmarks.harness import DEADLINE_SECONDS
from benchmarks.oracle import Truth
from benchmarks.service import Server
from benchmarks.speed.books import Book
from benchmarks.speed.results import Check, Result, Series
from benchmarks.speed.rig import Reply, ask_all, fit, stored
from benchmarks.worlds import LOAN, wide
from models.query import Query
from models.recourse import find_recourse
from models.search.simulator import Simulator
from models.search.smooth import beam as beam_search

# The paper's optimiser and the exhaustive search are slow, so they see only each book's first few applicants.
_FEW = 3


@dataclass(frozen=True)
class Run:
    seed: int = 0
    share: float = 1.0  # of the full numbers of applicants, requests, models and rows

    def scaled(self, count: int, least: int = 1) -> int:
        return max(least, round(count * self.share))


class Panel:
    """A fitted book with its denied applicants. The oracle solves the first `solved` of them."""

    def __init__(self, server: Server, book: Book, applicants: int, solved: int) -> None:
        self.book, self.people, self.model_id = book, book.denied(applicants), fit(server, book)
        self.model = stored(server, self.model_id)
        truth = Truth(book.world, self.model.classifier)
        self._oracle_costs = np.full(len(self.people), np.nan)
        for row, noise in enumerate(self.people.noise[:solved]):
            optimum = truth.optimum(noise)
            self._oracle_costs[row] = optimum.cost if optimum else np.inf

    def cost(self, row: int, reply: Reply) -> float:
        if reply.actions is None:
            return np.nan
        before, scales = self.people.applicant(row), {feature.name: feature.scale for feature in self.model.schema}
        return float(np.linalg.norm([(value - before[name]) / scales[name] for name, value in reply.actions.items()]))

    def record(self, series: Series, replies: Sequence[Reply]) -> Series:
        """Adds the `replies` to the first so many applicants."""
        for row, reply in enumerate(replies):
            if reply.failed:
                raise RuntimeError(f"{series.case}: the service did not answer applicant {row}")
            after = self.book.world.counterfactual(self.people.noise[row], reply.actions or {})
            series.milliseconds.append(reply.milliseconds)
            series.valid.append(bool(self.book.h(after[None])[0] >= 0.5))
            series.costs.append(self.cost(row, reply))
            series.oracle_costs.append(self._oracle_costs[row])
        return series


def _loan(
    server: Server, run: Run, case: str, books: int, applicants: int, solved: int, classifier: str, method: str = "auto"
) -> list[Series]:
    """Ours, then DiCE's; and for the logistic model, `lagrangian` beside ours on its few applicants."""
    from benchmarks.speed.dice import ask_dice

    ours, dice, lagrangian, beside = (Series(case, s) for s in ("auto", "DiCE", "lagrangian", "auto, same applicants"))
    for index in range(run.scaled(books)):
        book = Book(LOAN, (run.seed, index), classifier=classifier, method=method)
        panel = Panel(server, book, run.scaled(applicants, _FEW), run.scaled(solved, _FEW))
        replies = ask_all(server, panel.model_id, panel.people)
        panel.record(ours, replies)
        panel.record(dice, ask_dice(book, panel.people))
        if case == "logistic":
            few = panel.people.take(slice(_FEW))
            # The first requests wait for the workers to import torch.
            panel.record(lagrangian, ask_all(server, panel.model_id, few, 2 * (index == 0), optimizer="lagrangian"))
            panel.record(beside, replies[:_FEW])
    return [series for series in (ours, dice, lagrangian, beside) if series.valid]


def _under(series: Series, milliseconds: int) -> Check:
    return Check(
        series.case, f"median under {milliseconds} ms", f"{series.median:.1f} ms", series.median < milliseconds
    )


def _faster(ours: Series, dice: Series, times: float) -> Check:
    ratio = dice.median / ours.median
    return Check(ours.case, f"median {times:g} × faster than DiCE", f"{ratio:.1f} ×", ratio >= times)


def logistic(server: Server, run: Run) -> Result:
    ours, dice, *_ = series = _loan(server, run, "logistic", 4, 40, 12, "logistic")
    tail = ours.p99 / ours.median
    return Result([_faster(ours, dice, 4), Check(ours.case, "p99 under 3 × median", f"{tail:.1f} ×", tail < 3)], series)


def mlp(server: Server, run: Run) -> Result:
    series = _loan(server, run, "mlp", 2, 15, 10, "mlp")
    return Result([_under(series[0], 60)], series)


def cvae(server: Server, run: Run) -> Result:
    series = _loan(server, run, "cvae", 1, 24, 24, "logistic", "cvae")
    return Result([_under(series[0], 60)], series)


def forest(server: Server, run: Run) -> Result:
    ours, dice = series = _loan(server, run, "forest", 2, 15, 6, "forest")
    return Result([_faster(ours, dice, 1.5)], series)


def boosting(server: Server, run: Run) -> Result:
    ours, dice = series = _loan(server, run, "boosting", 2, 15, 6, "boosting")
    return Result([_faster(ours, dice, 1.5)], series)


def features_40(server: Server, run: Run) -> Result:
    panel = Panel(server, Book(wide(40, 12, run.seed), (run.seed,), 500), run.scaled(24, _FEW), run.scaled(8))
    ours = panel.record(Series("features-40", "auto"), ask_all(server, panel.model_id, panel.people))
    return Result([_under(ours, 250)], [ours])


def features_100(server: Server, run: Run) -> Result:
    panel = Panel(server, Book(wide(100, 30, run.seed), (run.seed,), 500), run.scaled(12, _FEW), run.scaled(_FEW))
    ours = panel.record(Series("features-100", "auto"), ask_all(server, panel.model_id, panel.people, 4))
    # One fitted threshold sends a request to the piecewise search, which would then be compared with itself.
    with patch.object(Simulator, "jumping", []), patch.multiple(beam_search, BRANCHES=10**9, FINALISTS=10**9):
        queries = [Query(applicant=panel.people.applicant(row)) for row in range(run.scaled(6))]
        answers = [find_recourse(panel.model, query, DEADLINE_SECONDS) for query in queries]
    pairs = [(cost, answer.plans[0].cost) for cost, answer in zip(ours.costs, answers, strict=False) if answer.plans]
    beam, exhaustive = np.sum(pairs, axis=0)
    excess, slowest = float(beam / exhaustive - 1), max(ours.milliseconds)
    checks = [
        Check(ours.case, "slowest under 2,000 ms", f"{slowest:,.0f} ms", slowest < 2000),
        Check(ours.case, "cost within 5% of exhaustive", f"{excess:+.1%} on {len(pairs)} applicants", excess <= 0.05),
    ]
    return Result(checks, [ours])
