"""Uses `recourse_client` from inside a loan decision, which must not wait long and must not fail because we do."""

import logging
from typing import Any

from recourse_client import Client, ClientError

_log = logging.getLogger(__name__)


class RecourseClient:
    def __init__(self, url: str, key: str | None = None, budget_seconds: float = 3, attempts: int = 3) -> None:
        """`budget_seconds` bounds one call, with all of its attempts."""
        self._client = Client(url, key, timeout=budget_seconds, attempts=attempts)

    def ask(self, model: str, reference: str, applicant: dict[str, Any]) -> dict[str, Any] | None:
        """The record, whose status may still be `queued`; None if the service cannot be reached or refuses.

        With a reference, the same question gets its first record, so asking again collects an answer that was late.
        """
        try:
            return self._client.recourse(model, applicant, reference=reference, alternatives=3).to_json()
        except ClientError as error:
            # Not the error's detail, which may quote the applicant.
            _log.warning("Recourse request %s got %s", error.request_id, error.status or "no answer")
            return None
