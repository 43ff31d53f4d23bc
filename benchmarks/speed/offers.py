"""The time that offers add to an answer."""

import time
from unittest.mock import patch

import numpy as np

from benchmarks.service import Server
from benchmarks.speed.books import ESTIMATORS, Book
from benchmarks.speed.latency import Run
from benchmarks.speed.results import Check, Result
from benchmarks.speed.rig import ask_all, stored
from benchmarks.worlds import LOAN
from models import recourse
from models.model import RecourseModel
from models.query import Query

# About 300 amounts at each of two terms. The world's amounts and terms are centred on 0.
CHOICES = {
    "amount": {"choice": True, "direction": "decrease", "step": 0.05, "min": -15},
    "duration": {"choice": True, "allowed": [-3, 3]},
}
_REPEATS = 5


def offers(server: Server, run: Run) -> Result:
    """The service cannot leave offers out, so their own time is taken in this process, and set against its replies."""
    checks = []
    for classifier in ESTIMATORS:
        book = Book(LOAN, (run.seed, 0), classifier=classifier)
        spec, table, file = book.upload()
        model_id = server.fit(spec | {"features": spec["features"] | CHOICES}, table, classifier=file)["id"]
        people, model = book.denied(run.scaled(30, 3)), stored(server, model_id)
        queries = [Query(applicant=people.applicant(row)) for row in range(len(people))]
        added = float(np.median([added_milliseconds(model, query) for query in queries]))
        whole = float(np.median([reply.milliseconds for reply in ask_all(server, model_id, people)]))
        share = added / (whole - added)
        measured = f"{share:.0%}: {added:.1f} of {whole:.1f} ms"
        checks.append(Check("offers", f"add at most 20%, {classifier}", measured, 0 <= share <= 0.2))
    return Result(checks)


def added_milliseconds(model: RecourseModel, query: Query) -> float:
    with patch.object(recourse, "_offers", lambda *_: []):
        without = _milliseconds(model, query)
    return _milliseconds(model, query) - without


def _milliseconds(model: RecourseModel, query: Query) -> float:
    """The quickest of a few answers, each written as JSON."""
    times = []
    for _ in range(_REPEATS):
        started = time.perf_counter()
        recourse.find_recourse(model, query).model_dump_json(by_alias=True)
        times.append(1000 * (time.perf_counter() - started))
    return min(times)
