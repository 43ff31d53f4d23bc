"""Sends requests in Celery mode while workers are killed, and counts how each one ended.

    python -m benchmarks.chaos [--requests 5000]

It starts its own PostgreSQL and Redis, and exits with 1 if a request was lost or answered twice.
"""

import argparse
import itertools
import random
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import psutil
import psycopg
from rich.console import Console
from rich.progress import track

from benchmarks.backends import Postgres, Redis, missing_backends
from benchmarks.harness import markdown
from benchmarks.service import Process, Server, eventually
from benchmarks.worlds import LOAN

_CLIENTS = 8
_APPLICANTS = 100
# A client waits this long and then goes on, so that a request whose worker died holds up no other.
_PATIENCE = {"Prefer": "wait=2"}
# A request that has not ended this long after the last kill is lost.
_SETTLE_SECONDS = 120

# The database itself notes each write of a result, so the count does not rest on the service's own bookkeeping.
_WITNESS = """
CREATE TABLE results_written (record text);
CREATE FUNCTION witness() RETURNS trigger LANGUAGE plpgsql
    AS 'BEGIN INSERT INTO results_written VALUES (NEW.id); RETURN NEW; END';
CREATE TRIGGER witness AFTER UPDATE OF finished_at ON records FOR EACH ROW EXECUTE FUNCTION witness()
"""


class Cluster(ExitStack):
    """An API with the loan world's model, and worker hosts of one process each. Leases have their default length."""

    def __init__(self, seed: int, **settings: Any) -> None:
        super().__init__()
        self._seed, self._settings = seed, settings
        self.hosts: list[Process] = []

    def start(self) -> None:
        self._folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        postgres, redis = self.enter_context(Postgres()), self.enter_context(Redis())
        self._settings |= {"database_url": postgres.url(), "broker_url": redis.url(), "answer_workers": 1}
        self.api = self.enter_context(Server(self._folder, **self._settings))
        with Process(["worker", "--queue=fit"], self._folder, **self._settings) as fitter:
            spec = LOAN.spec().model_dump(mode="json", exclude_unset=True)
            self._model = self.api.fit(spec, LOAN.sample(250, [self._seed, 0]).csv())["id"]
            fitter.stop()
        self.database = self.enter_context(psycopg.connect(postgres.url(), autocommit=True))
        self.add_host()
        self.api.wait_until_ready()
        people = LOAN.sample(20 * _APPLICANTS, [self._seed, 1])
        unlabelled = (people.applicant(row) for row in range(len(people)) if not people.labels[row])
        denied = (applicant for applicant in unlabelled if self._ask(applicant, {})["status"] != "already_approved")
        self._applicants = list(itertools.islice(denied, _APPLICANTS))

    def add_host(self) -> Process:
        self.hosts.append(self.enter_context(Process(["worker", "--queue=recourse"], self._folder, **self._settings)))
        return self.hosts[-1]

    def workers(self) -> int:
        return len(self.database.execute("SELECT id FROM workers WHERE queue = 'recourse'").fetchall())

    @contextmanager
    def load(self, requests: int, headers: dict[str, str]) -> Iterator[list[Future[dict[str, Any]]]]:
        """The calls, which eight clients are making."""
        with ThreadPoolExecutor(_CLIENTS) as pool:
            applicants = itertools.islice(itertools.cycle(self._applicants), requests)
            yield [pool.submit(self._ask, applicant, headers) for applicant in applicants]

    def _ask(self, applicant: dict[str, Any], headers: dict[str, str]) -> dict[str, Any]:
        body = {"model": self._model, "applicant": applicant}
        return self.api.client.post("/recourse", json=body, headers=headers).json()


def throughput(cluster: Cluster, requests: int) -> float:
    """Answers a second, with every worker warm."""
    for count in (4 * _CLIENTS, requests):
        started = time.perf_counter()
        with cluster.load(count, {}) as calls:
            answered = sum(call.result()["status"] in ("found", "not_found") for call in calls)
    return answered / (time.perf_counter() - started)


def kill_one(cluster: Cluster, chance: random.Random, whole_host: bool) -> None:
    """`kill -9` for a worker process, which its host replaces, or for a host, which a new one replaces."""
    victims = eventually(lambda: [host for host in cluster.hosts if len(host.family()) > 1])
    host = chance.choice(victims)
    if whole_host:
        host.kill()
        cluster.add_host()
        return
    for process in host.family()[1:]:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def chaos(cluster: Cluster, requests: int, kills: int, seed: int) -> dict[str, Any]:
    cluster.database.execute(_WITNESS)
    chance, kinds = random.Random(seed), itertools.cycle([False, True])
    moments = set(chance.sample(range(requests - _CLIENTS), kills))
    with cluster.load(requests, _PATIENCE) as calls:
        for turn, call in enumerate(track(calls, "Asking and killing", console=Console(stderr=True))):
            wait([call])
            if turn in moments:
                kill_one(cluster, chance, next(kinds))
    accepted = [call.result()["id"] for call in calls if "id" in call.result()]
    with suppress(TimeoutError):
        eventually(lambda: not cluster.database.execute("SELECT id FROM jobs").fetchall(), _SETTLE_SECONDS)

    records = [cluster.api.client.get(f"/recourse/{record}").json() for record in accepted]
    ended = [record for record in records if record.get("finished_at")]
    answered = [record for record in ended if record["status"] != "failed"]
    written = Counter(record for (record,) in cluster.database.execute("SELECT record FROM results_written"))
    first_plans: dict[str, Any] = {}
    return {
        "sent": requests,
        "worker processes killed": (kills + 1) // 2,
        "worker hosts killed": kills // 2,
        "accepted": len(accepted),
        "started again after a kill": sum(job["attempt"] > 1 for host in cluster.hosts for job in host.events("job")),
        "answered": len(answered),
        "failed with a stated reason": len(ended) - len(answered),
        "lost": len(accepted) - len(ended),
        "answered twice": sum(count > 1 for count in written.values()),
        "answered unlike the same request before": sum(
            first_plans.setdefault(str(record["request"]), record["plans"]) != record["plans"] for record in answered
        ),
        "longest wait for an answer, seconds": round(max(map(_seconds, ended), default=0), 1),
    }


def _seconds(record: dict[str, Any]) -> float:
    return (
        datetime.fromisoformat(record["finished_at"]) - datetime.fromisoformat(record["created_at"])
    ).total_seconds()


def run(requests: int, kills: int, seed: int, **settings: Any) -> dict[str, Any]:
    with Cluster(seed, **settings) as cluster:
        cluster.start()
        one = throughput(cluster, requests // 5)
        cluster.add_host()
        eventually(lambda: cluster.workers() == 2)
        two = throughput(cluster, requests // 5)
        rates = {"answers a second, one worker": round(one), "answers a second, two workers": round(two)}
        return chaos(cluster, requests, kills, seed) | rates


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--requests", type=int, default=5000, help="a fifth as many measure each throughput")
    parser.add_argument("--kills", type=int, default=20, help="worker processes and whole worker hosts, in turn")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if missing := missing_backends():
        parser.error(f"install the server of {' and '.join(missing)}")
    if not 0 <= arguments.kills <= arguments.requests - _CLIENTS:
        parser.error(f"--requests must be at least --kills plus {_CLIENTS}")
    counts = run(arguments.requests, arguments.kills, arguments.seed)
    print(markdown(["", "measured"], counts.items()))
    raise SystemExit(bool(counts["lost"] or counts["answered twice"]))


if __name__ == "__main__":
    main()
