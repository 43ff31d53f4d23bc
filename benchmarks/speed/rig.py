"""A running service as the benchmark sees it: timed requests, stored models and memory."""

import http.client
import json
import math
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

import psutil

from app.settings import MEGABYTE, Settings
from app.storage import blobs, models
from app.storage.database import Database
from benchmarks.service import PATIENCE_SECONDS, Server
from benchmarks.speed.books import Book
from benchmarks.worlds import People
from models.model import RecourseModel

# Enough for every worker to have loaded the model.
WARMING_REQUESTS = 8


@dataclass(frozen=True)
class Reply:
    """One applicant's plan, from us or from a rival."""

    milliseconds: float
    actions: dict[str, float] | None
    failed: bool = False
    cost: float = math.nan  # as the service states it


class Caller:
    """One kept-alive connection. It uses `http.client`, which takes least of the cores that it shares."""

    def __init__(self, server: Server) -> None:
        self._connection = http.client.HTTPConnection(urlsplit(server.url).netloc, timeout=PATIENCE_SECONDS)

    def ask(self, model_id: str, applicant: dict[str, Any], **fields: Any) -> Reply:
        started = time.perf_counter()
        body = json.dumps({"model": model_id, "applicant": applicant, **fields}).encode()
        self._connection.request("POST", "/recourse", body, {"Content-Type": "application/json", "Prefer": "wait=60"})
        response = self._connection.getresponse()
        answer = json.loads(response.read())
        milliseconds = 1000 * (time.perf_counter() - started)
        if response.status != 200 or answer["status"] not in ("found", "not_found"):
            return Reply(milliseconds, None, failed=True)
        plans = [{action["feature"]: action["to"] for action in plan["actions"]} for plan in answer["plans"]]
        return Reply(milliseconds, plans[0], cost=answer["plans"][0]["cost"]) if plans else Reply(milliseconds, None)

    def close(self) -> None:
        self._connection.close()


def ask_all(
    server: Server, model_id: str, people: People, warming: int = WARMING_REQUESTS, **fields: Any
) -> list[Reply]:
    """One request after another, following `warming` that do not count."""
    with closing(Caller(server)) as caller:
        for _ in range(warming):
            caller.ask(model_id, people.applicant(0), **fields)
        return [caller.ask(model_id, people.applicant(row), **fields) for row in range(len(people))]


def fit(server: Server, book: Book) -> str:
    spec, table, classifier = book.upload()
    return server.fit(spec, table, classifier=classifier)["id"]


def stored(server: Server, model_id: str) -> RecourseModel:
    with _database(server) as database, database.read() as connection:
        return RecourseModel.from_bytes(blobs.get(connection, model_id, models.ARTEFACT) or b"")


def copies(server: Server, model_id: str, count: int) -> list[str]:
    """Stores a fitted model again under new ids, which the service cannot tell from as many fits."""
    with _database(server) as database, database.write() as connection:
        artefact = blobs.get(connection, model_id, models.ARTEFACT) or b""
        blueprint = models.blueprint(connection, model_id)
        ids = [
            models.add(connection, f"copy-{index}", {}, blueprint=blueprint, warnings=[]).id for index in range(count)
        ]
        for copy in ids:
            models.complete(connection, copy, artefact)
    return ids


def megabytes(server: Server) -> float:
    """Of all the service's processes, with shared pages counted once where the system can tell."""
    total = 0
    for process in server.family():
        with suppress(psutil.NoSuchProcess):
            memory = process.memory_full_info()
            total += getattr(memory, "pss", memory.rss)
    return total / MEGABYTE


@contextmanager
def _database(server: Server) -> Iterator[Database]:
    database = Database(Settings(home=server.settings["home"], database_url=None))
    try:
        yield database
    finally:
        database.engine.dispose()
