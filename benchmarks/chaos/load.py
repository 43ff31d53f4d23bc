"""Clients that behave as a loan backend should: each call has an idempotency key, and is retried on a 503."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from benchmarks.chaos.cluster import Cluster
from benchmarks.worlds import LOAN

_CLIENTS = 8
_APPLICANTS = 500
_BATCH_ROWS, _FEWEST_BATCHES, _BATCHES_AT_ONCE = 1000, 20, 3
# A client waits this long and then goes on, so that a job whose worker died holds up no other.
_REQUEST_WAIT, _BATCH_WAIT = 2, 20
_RETRY_SECONDS, _GIVE_UP_SECONDS = 0.5, 120


class Load:
    """Job `n` has the reference "n", and applicant `n` modulo their number. Some are approved as they stand."""

    def __init__(self, cluster: Cluster, requests: int, rows: int, seed: int) -> None:
        self._cluster, self._requests, self._rows = cluster, requests, rows
        people = LOAN.sample(_APPLICANTS, [seed, 1])
        self.applicants = [people.applicant(row) for row in range(len(people))]
        self.rounds = max(_FEWEST_BATCHES, math.ceil(rows / _BATCH_ROWS))
        self.retries: list[str] = []
        self.told: dict[str, str] = {}  # by reference: the status that a caller was given as final

    def run(self, before_round: Callable[[int], None]) -> None:
        """Each round is a batch and a share of the single requests, so that both are under way at any time."""
        singles = np.array_split(np.arange(self._requests), self.rounds)
        rows = np.array_split(self._requests + np.arange(self._rows), self.rounds)
        calls: list[list[Future[None]]] = []
        with ThreadPoolExecutor(_CLIENTS) as clients, ThreadPoolExecutor(_BATCHES_AT_ONCE) as senders:
            for turn in range(self.rounds):
                calls.append([clients.submit(self._ask, number) for number in singles[turn].tolist()])
                if len(rows[turn]):
                    calls[-1].append(senders.submit(self._send_batch, rows[turn].tolist()))
                before_round(turn)
                for call in calls.pop(0) if len(calls) >= _BATCHES_AT_ONCE else ():
                    call.result()
        for call in (call for pending in calls for call in pending):
            call.result()

    def _question(self, number: int) -> dict[str, Any]:
        return {"reference": str(number), "applicant": self.applicants[number % len(self.applicants)]}

    def _ask(self, number: int) -> None:
        record = self._post("/recourse", self._question(number), number, _REQUEST_WAIT)
        if record.get("finished_at"):
            self.told[record["reference"]] = record["status"]

    def _send_batch(self, numbers: list[int]) -> None:
        self._post("/recourse/batch", {"applicants": list(map(self._question, numbers))}, numbers[0], _BATCH_WAIT)

    def _post(self, path: str, fields: dict[str, Any], key: int, wait: int) -> dict[str, Any]:
        body = {"model": self._cluster.model, **fields}
        headers = {"Idempotency-Key": str(key), "Prefer": f"wait={wait}"}
        deadline = time.monotonic() + _GIVE_UP_SECONDS
        while True:
            response = self._cluster.api.client.post(path, json=body, headers=headers)
            if response.status_code != 503 or time.monotonic() > deadline:
                return response.raise_for_status().json()
            self.retries.append(path)
            time.sleep(_RETRY_SECONDS)
