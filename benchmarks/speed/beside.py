"""Times this checkout beside one of another release, in one run, on the same uploads and applicants."""

import json
import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, chdir, closing, contextmanager
from dataclasses import astuple, dataclass, field
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeAlias
from unittest.mock import patch

import numpy as np

from benchmarks.books.lenders import BOOKS, DATA, Lender
from benchmarks.harness import markdown
from benchmarks.service import Server, running_service
from benchmarks.speed.books import Book
from benchmarks.speed.latency import Run
from benchmarks.speed.load import CLIENTS, together
from benchmarks.speed.results import Check, Result, tables
from benchmarks.speed.rig import WARMING_REQUESTS, Caller, Reply, megabytes
from benchmarks.worlds import LOAN, People, wide

_GAIN = 1.5  # the aim over the last release, for logistic and boosted models and for batches
_BATCH_ROWS = 10_000
_TAIWAN_ROWS = 10_000
# What every release reads of a feature.
_PLAIN_FIELDS = {"type", "levels", "actionable", "protected", "direction", "allowed"}

Upload: TypeAlias = tuple[dict[str, Any], bytes, bytes]


@dataclass(frozen=True)
class Row:
    case: str
    measure: str
    ours: str
    theirs: str
    gain: str = ""
    check: Check | None = field(default=None, kw_only=True)


def _at_least(case: str, target: float, measured: float, unit: str) -> Check:
    return Check(case, f"{target:g} {unit}", f"{measured:.1f}", measured >= target)


@dataclass
class Pair:
    """Two running services: this checkout's, then the other's."""

    servers: Sequence[Server]
    run: Run

    def fit(self, upload: Upload) -> list[str]:
        spec, table, classifier = upload
        with ThreadPoolExecutor() as pool:
            return list(pool.map(lambda server: server.fit(spec, table, classifier=classifier)["id"], self.servers))

    def ask(self, ids: Sequence[str], applicants: Sequence[dict[str, Any]]) -> list[tuple[Reply, ...]]:
        """Each service's replies. They take turns, so that a drift in the machine's speed falls on both alike."""
        with ExitStack() as stack:
            callers = [stack.enter_context(closing(Caller(server))) for server in self.servers]
            turns = [
                [caller.ask(model_id, applicant) for caller, model_id in zip(callers, ids, strict=True)]
                for applicant in [*[applicants[0]] * WARMING_REQUESTS, *applicants]
            ]
        if any(reply.failed for turn in turns for reply in turn):
            raise RuntimeError("a service did not answer")
        return list(zip(*turns[WARMING_REQUESTS:], strict=True))

    @cached_property
    def loan(self) -> tuple[Book, list[str]]:
        book = Book(LOAN, (self.run.seed, 0))
        return book, self.fit(book.upload())


@contextmanager
def running_pair(checkout: Path, run: Run) -> Iterator[Pair]:
    """The other release runs on this interpreter, so that both have the same libraries."""
    with ExitStack() as stack:
        servers = []
        for root in (Path(__file__).parents[2], checkout.resolve()):
            with chdir(root), patch.dict(os.environ, PYTHONPATH=str(root)):
                servers.append(stack.enter_context(running_service()))
        yield Pair(servers, run)


def _latency(case: str, replies: Sequence[Sequence[Reply]]) -> list[Row]:
    ours, theirs = (float(np.median([reply.milliseconds for reply in own])) for own in replies)
    costs = np.array([[reply.cost for reply in own] for own in replies])
    found = np.isfinite(costs)
    both = found.all(axis=0)
    check = _at_least(case, _GAIN if case in ("logistic", "boosting") else 1, theirs / ours, "× faster")
    return [
        Row(
            case,
            f"median ms of {costs.shape[1]}",
            f"{ours:.1f}",
            f"{theirs:.1f}",
            f"{theirs / ours:.1f} ×",
            check=check,
        ),
        Row(case, "plans", *map(str, found.sum(axis=1))),
        Row(case, "mean cost, where both have one", *(f"{own[both].sum() / max(both.sum(), 1):.4g}" for own in costs)),
    ]


def _world(pair: Pair, case: str, book: Book, count: int, ids: Sequence[str] = ()) -> list[Row]:
    people = book.denied(pair.run.scaled(count, 3))
    replies = pair.ask(ids or pair.fit(book.upload()), [people.applicant(row) for row in range(len(people))])
    return [
        *_latency(case, replies),
        Row(case, "plans that are truly valid", *(_valid(book, people, own) for own in replies)),
    ]


def _valid(book: Book, people: People, replies: Sequence[Reply]) -> str:
    after = [
        book.world.counterfactual(u, reply.actions)
        for u, reply in zip(people.noise, replies, strict=True)
        if reply.actions
    ]
    return str(np.count_nonzero(book.h(np.array(after)) >= 0.5) if after else 0)


def logistic(pair: Pair) -> list[Row]:
    book, ids = pair.loan
    rows = _world(pair, "logistic", book, 150, ids)
    if not find_spec("dice_ml"):
        return [*rows, Row("logistic", "DiCE is not installed: run `make dice`", "", "")]
    from benchmarks.speed.dice import ask_dice

    replies = ask_dice(book, book.denied(pair.run.scaled(40, 3)))
    dice = np.median([reply.milliseconds for reply in replies])
    ours, theirs = (float(dice) / float(median) for median in (rows[0].ours, rows[0].theirs))
    check = _at_least("logistic", 20, ours, "× faster than DiCE")
    return [
        *rows,
        Row("logistic", f"faster than DiCE's {dice:.0f} ms", f"{ours:.1f} ×", f"{theirs:.1f} ×", check=check),
    ]


def taiwan(pair: Pair) -> list[Row]:
    if not (DATA / BOOKS["taiwan"][0]).exists():
        return [Row("taiwan", "the table is absent: set RECOURSE_TEST_DATA", "", "")]
    lender = Lender("taiwan", seed=pair.run.seed, most_rows=pair.run.scaled(_TAIWAN_ROWS, 1000))
    spec = {key: lender.spec[key] for key in ("name", "graph", "label")}
    spec["features"] = {
        name: {key: own[key] for key in own.keys() & _PLAIN_FIELDS} for name, own in lender.spec["features"].items()
    }
    spec["classifier"] = {"kind": "lightgbm", "threshold": lender.threshold, "favourable": 1}
    ids = pair.fit(
        (spec, lender.uploaded.to_csv(index=False).encode(), lender.estimator.booster_.model_to_string().encode())
    )
    applicants = json.loads(lender.denied(pair.run.scaled(50, 3)).to_json(orient="records"))
    return _latency("taiwan", pair.ask(ids, applicants))


def batch(pair: Pair) -> list[Row]:
    book, ids = pair.loan
    people, size = book.denied(pair.run.scaled(_BATCH_ROWS)), pair.run.scaled(_BATCH_ROWS)
    rates, memories = [], []
    for server, model_id in zip(pair.servers, ids, strict=True):
        _timed_batch(server, model_id, people.take(slice(50)))  # starts the batch workers
        rate, levels = _timed_batch(server, model_id, people)
        rates.append(rate)
        memories.append(f"{levels[len(levels) // 5]:,.0f} to {levels[-1]:,.0f}")
    return [
        _rates(
            "batch", f"rows a second, of {size:,}", rates, _at_least("batch", _GAIN, rates[0] / rates[1], "× the rate")
        ),
        Row("batch", "MB, from a fifth done to the end", *memories),
    ]


def _timed_batch(server: Server, model_id: str, people: People) -> tuple[float, list[float]]:
    """Rows a second from the upload's first byte, and the service's megabytes about every second."""
    table, levels, started = people.csv(), list[float](), time.perf_counter()
    state = server.client.post("/recourse/batch", data={"model": model_id}, files={"data": table}).json()
    while state["status"] in ("queued", "running") or not levels:
        levels.append(megabytes(server))
        state = server.client.get(f"/recourse/batch/{state['id']}", headers={"Prefer": "wait=1"}).json()
    if state["status"] != "done" or state["counts"].get("failed"):
        raise RuntimeError(f"the batch did not end well: {state}")
    return len(people) / (time.perf_counter() - started), levels


def clients(pair: Pair) -> list[Row]:
    book, ids = pair.loan
    people, rates = book.denied(pair.run.scaled(800, 2 * CLIENTS)), []
    for server, model_id in zip(pair.servers, ids, strict=True):
        together(server, [model_id] * 2 * CLIENTS, people)
        started = time.perf_counter()
        answered = sum(not reply.failed for reply in together(server, [model_id] * len(people), people))
        rates.append(answered / (time.perf_counter() - started))
    return [
        _rates(
            "clients", f"answers a second to {CLIENTS} clients", rates, _at_least("clients", 150, rates[0], "a second")
        )
    ]


def _rates(case: str, measure: str, rates: Sequence[float], check: Check) -> Row:
    return Row(case, measure, f"{rates[0]:.0f}", f"{rates[1]:.0f}", f"{rates[0] / rates[1]:.1f} ×", check=check)


CASES: dict[str, Callable[[Pair], list[Row]]] = {
    "logistic": logistic,
    "forest": lambda pair: _world(pair, "forest", Book(LOAN, (pair.run.seed, 0), classifier="forest"), 50),
    "boosting": lambda pair: _world(pair, "boosting", Book(LOAN, (pair.run.seed, 0), classifier="boosting"), 50),
    "clients": clients,
    "batch": batch,
    "taiwan": taiwan,
    "features-100": lambda pair: _world(
        pair, "features-100", Book(wide(100, 30, pair.run.seed), (pair.run.seed,), 500), 16
    ),
}


def table(rows: Sequence[Row]) -> str:
    """The figures, then the targets."""
    figures = markdown(("case", "measure", "this release", "the other", "gain"), (astuple(row)[:-1] for row in rows))
    return f"{figures}\n\n{tables([Result([row.check for row in rows if row.check])])}"
