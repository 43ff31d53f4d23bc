"""One run. The counts come from the database's rows and a trigger of our own, not from the service's bookkeeping."""

import itertools
import math
import time
from collections import Counter, defaultdict
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import Progress

from benchmarks.chaos.cluster import Cluster
from benchmarks.chaos.load import Load

DEFECTS = ("lost", "doubled", "stuck", "failed", "answered unlike the same request before")

# If no job ends for this long, those that are left are stuck.
_STUCK_SECONDS = 60

_WITNESS = """
CREATE TABLE results_written (record text);
CREATE FUNCTION witness() RETURNS trigger LANGUAGE plpgsql
    AS 'BEGIN INSERT INTO results_written VALUES (NEW.id); RETURN NEW; END';
CREATE TRIGGER witness AFTER UPDATE OF finished_at ON records FOR EACH ROW EXECUTE FUNCTION witness()
"""
# A batch that was refused halfway stays hidden until it is erased. Its rows were never accepted.
_RECORDS = """
SELECT reference, records.status, md5(answer), coalesce(writes, 0), batches.status,
    date_part('epoch', records.finished_at - records.created_at)
FROM records
LEFT JOIN batches ON batches.id = batch_id
LEFT JOIN (SELECT record, count(*) AS writes FROM results_written GROUP BY record) AS written ON record = records.id
WHERE batches.status IS DISTINCT FROM 'hidden'
"""


def run(requests: int, rows: int, faults: int, seed: int, outage: float = 3, **settings: Any) -> dict[str, Any]:
    with Cluster(seed, **settings) as cluster, Progress(console=Console(stderr=True), transient=True) as progress:
        cluster.start()
        cluster.sql(_WITNESS)
        load, kinds, caused = Load(cluster, requests, rows, seed), cluster.faults(outage), Counter[str]()
        turns = Counter(np.linspace(0, load.rounds, faults + 2)[1:-1].astype(int).tolist())
        names, bar = itertools.cycle(kinds), progress.add_task("Asking and breaking", total=load.rounds)

        def before_round(turn: int) -> None:
            progress.advance(bar)
            for name in itertools.islice(names, turns[turn]):
                kinds[name]()
                caused[name] += 1

        started = time.monotonic()
        load.run(before_round)
        _wait_while_jobs_end(cluster)
        seconds = time.monotonic() - started
        jobs = [job for host in cluster.hosts for job in host.events("job")]
        return {
            "single requests": requests,
            "rows of batches": rows,
            **caused,
            "calls refused with 503 and retried": len(load.retries),
            "jobs started again": sum(job["attempt"] > 1 for job in jobs),
            "workers replaced for stalling": sum(len(host.events("worker replaced")) for host in cluster.hosts),
            **_count(cluster, load, requests + rows),
            "seconds in all": round(seconds),
        }


def _wait_while_jobs_end(cluster: Cluster) -> None:
    fewest, deadline = math.inf, math.inf
    while (left := cluster.sql("SELECT count(*) FROM jobs")[0][0]) and time.monotonic() < deadline:
        if left < fewest:
            fewest, deadline = left, time.monotonic() + _STUCK_SECONDS
        time.sleep(0.5)


def _count(cluster: Cluster, load: Load, sent: int) -> dict[str, Any]:
    """Every one of the `sent` jobs was accepted in the end, or the run would have raised."""
    copies, statuses, answers = Counter[str](), dict[str, str](), defaultdict(set)
    rewritten = stuck = 0
    longest = 0.0
    for reference, status, answer, writes, batch_status, seconds in cluster.sql(_RECORDS):
        copies[reference] += 1
        statuses[reference] = status
        rewritten += writes > 1
        stuck += seconds is None or batch_status not in (None, "done")
        longest = max(longest, seconds or 0)
        if answer:
            answers[int(reference) % len(load.applicants)].add(answer)
    outcomes = Counter(statuses.values())
    withdrawn = sum(statuses.get(reference, status) != status for reference, status in load.told.items())
    return {
        "answered by a search": outcomes["found"] + outcomes["not_found"],
        "answered as already approved": outcomes["already_approved"],
        "lost": sum(str(number) not in copies for number in range(sent)) + withdrawn,
        "doubled": rewritten + sum(count > 1 for count in copies.values()),
        "stuck": stuck,
        "failed": outcomes["failed"] + outcomes["timed_out"],
        "answered unlike the same request before": sum(len(distinct) - 1 for distinct in answers.values()),
        "longest wait for an answer, seconds": round(longest),
    }
