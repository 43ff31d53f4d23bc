"""Asks for recourse from inside a loan decision, which must not wait long and must not fail because we do."""

import hashlib
import json
import logging
import random
import time
from typing import Any

import httpx

_RETRIED = (429, 502, 503, 504)

_log = logging.getLogger(__name__)


class RecourseClient:
    def __init__(self, url: str, key: str | None = None, budget_seconds: float = 3, attempts: int = 3) -> None:
        """`budget_seconds` bounds one call, with all of its attempts."""
        self._http = httpx.Client(base_url=url, headers={"Authorization": f"Bearer {key}"} if key else {})
        self._budget, self._attempts = budget_seconds, attempts

    def ask(self, model: str, reference: str, applicant: dict[str, Any]) -> dict[str, Any] | None:
        """The record, whose status may still be `queued`; None if the service cannot be reached or refuses.

        The same question always has the same idempotency key, so a retry gets the first record and makes no second,
        even after this program has restarted. Asking again is also how to collect an answer that was late.
        """
        question = {"model": model, "reference": reference, "applicant": applicant, "alternatives": 3}
        key = hashlib.sha256(json.dumps(question, sort_keys=True).encode()).hexdigest()
        deadline = time.monotonic() + self._budget
        for attempt in range(self._attempts):
            if (timeout := (deadline - time.monotonic()) / (self._attempts - attempt)) <= 0:
                break
            # The service gives up waiting before we do, and then says that the work is accepted.
            headers = {"Idempotency-Key": key, "Prefer": f"wait={0.8 * timeout:.2f}"}
            pause = random.uniform(0.05, 0.1) * 2**attempt
            try:
                response = self._http.post("/recourse", json=question, headers=headers, timeout=timeout)
            except httpx.TransportError as error:
                _log.warning("No answer from the recourse service: %s", type(error).__name__)
            else:
                if response.is_success:
                    return response.json()
                # Not the problem's detail, which may quote the applicant.
                _log.warning("Recourse request %s got %d", response.headers.get("x-request-id"), response.status_code)
                if response.status_code not in _RETRIED:
                    break
                pause = int(after) if (after := response.headers.get("retry-after", "")).isdigit() else pause
            if attempt + 1 == self._attempts or time.monotonic() + pause >= deadline:
                break
            time.sleep(pause)
        return None
