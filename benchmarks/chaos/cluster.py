"""A scaled-out service on private servers, and the ways to break it."""

import random
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import psutil
import psycopg

from benchmarks.backends import Postgres, Redis
from benchmarks.service import Process, Server, eventually
from benchmarks.worlds import LOAN

_HOSTS = 2
# The jobs are under test, not the search, so it is a short one.
_QUICK = {"methods": ["linear"], "features": {"savings": {"actionable": True}}, "defaults": {"samples": 100}}


class Cluster(ExitStack):
    """An API with the loan world's model, and worker hosts with one process for requests and one for batches."""

    def __init__(self, seed: int, **settings: Any) -> None:
        super().__init__()
        self._seed, self._settings, self._chance = seed, settings, random.Random(seed)
        self.hosts: list[Process] = []

    def start(self) -> None:
        self._folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self._postgres, self._redis = self.enter_context(Postgres()), self.enter_context(Redis())
        self._settings |= {"database_url": self._postgres.url(), "broker_url": self._redis.url()}
        self._settings |= {"answer_workers": 1, "batch_workers": 1}
        self.api = self.enter_context(Server(self._folder, **self._settings))
        with Process(["worker", "--queue=fit"], self._folder, **self._settings) as fitter:
            spec = LOAN.spec().model_dump(mode="json", exclude_unset=True) | _QUICK
            self.model = self.api.fit(spec, LOAN.sample(250, [self._seed, 0]).csv())["id"]
            fitter.stop()
        for _ in range(_HOSTS):
            self._add_host()
        self.api.wait_until_ready()

    def sql(self, statement: str, *parameters: Any) -> list[tuple[Any, ...]]:
        with psycopg.connect(self._postgres.url(), autocommit=True) as connection:
            cursor = connection.execute(statement.encode(), parameters or None)
            return cursor.fetchall() if cursor.description else []

    def faults(self, seconds: float) -> dict[str, Callable[[], None]]:
        """A restart lasts `seconds`, and a freeze three times as long, which outlasts the service's timeouts."""
        return {
            "worker processes killed": self._kill_workers,
            "Redis restarted, empty": partial(_restart, self._redis, seconds),
            "PostgreSQL frozen": partial(_freeze, self._postgres, 3 * seconds),
            "worker host killed": self._kill_host,
            "Redis frozen": partial(_freeze, self._redis, 3 * seconds),
            "PostgreSQL crashed and restarted": partial(_restart, self._postgres, seconds),
        }

    def _add_host(self) -> None:
        arguments = ["worker", "--queue=recourse", "--queue=batch"]
        self.hosts.append(self.enter_context(Process(arguments, self._folder, **self._settings)))

    def _working_host(self) -> Process:
        return self._chance.choice(eventually(lambda: [host for host in self.hosts if len(host.family()) > 1]))

    def _kill_workers(self) -> None:
        for process in self._working_host().family()[1:]:
            with suppress(psutil.NoSuchProcess):
                process.kill()

    def _kill_host(self) -> None:
        """The host is gone for good, and a new one joins. Nothing that is alive is ever restarted."""
        self._working_host().kill()
        self._add_host()


def _restart(server: Postgres | Redis, seconds: float) -> None:
    server.stop()
    time.sleep(seconds)
    server.start()


def _freeze(server: Postgres | Redis, seconds: float) -> None:
    with server.frozen():
        time.sleep(seconds)
