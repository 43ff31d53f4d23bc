"""The bodies and parameters of the recheck routes."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Literal

from pydantic import Field
from sqlalchemy import Row

from app.api.schemas.core import Moment, Paging, View
from app.storage.rechecks import Verdict
from models.outcomes.results import PlanCheck
from models.spec.document import Document

MAX_BROKEN_SHOWN = 1000


class RecheckRequest(Document):
    """Asks which open plans of earlier versions this version would break."""

    since: Moment | None = None
    """Only plans given at or after this date or time, which is UTC unless it says otherwise."""
    min_success_probability: float | None = Field(default=None, gt=0, le=0.999)
    """The least chance of approval that leaves a plan valid. When absent, a plan must meet the goal of its request."""


class RecheckFilter(Paging):
    limit: int = Field(default=1000, ge=1, le=1000)
    """The most items on a page of JSON. CSV has no pages."""
    verdict: Verdict | None = None
    format: Literal["json", "csv"] | None = None
    """Takes the place of the `Accept` header."""


class RecheckedRecord(View):
    id: str
    """The record's id."""
    reference: str | None
    model_id: str
    """The version that gave the plans."""
    model_version: int
    created_at: datetime
    verdict: Verdict
    """`broken` if any of its plans is."""
    plans: list[PlanCheck]
    """In the order of the record's plans."""


class RecheckedPage(View):
    items: list[RecheckedRecord]
    next: str | None
    """The path of the next page; null on the last."""


class RecheckView(View):
    id: str
    model_id: str
    status: Literal["queued", "running", "done", "cancelled"]
    progress: float
    """From 0 to 1."""
    created_at: datetime
    finished_at: datetime | None
    request: dict[str, Any]
    total: int
    """The records that had open plans when it began."""
    checked: int
    """Those scored so far: `still_valid` and `broken_count` together."""
    still_valid: int
    broken_count: int
    unchecked: int
    """Those on which the service failed."""
    broken: list[RecheckedRecord]
    """Once ended: the first 1,000 broken records. `results` has all of them."""
    results: str
    """The path of the results."""


def rechecked_view(row: Row) -> dict[str, Any]:
    return {name: getattr(row, name) for name in RecheckedRecord.model_fields}


def recheck_view(row: Row, broken: Sequence[Row]) -> dict[str, Any]:
    valid, invalid, unchecked = (row.counts.get(verdict, 0) for verdict in ("still_valid", "broken", "unchecked"))
    stored = ("id", "model_id", "status", "created_at", "finished_at", "request", "total")
    return {
        **{name: getattr(row, name) for name in stored},
        # A record that is erased while it waits is never counted.
        "progress": 1.0 if row.status == "done" else (valid + invalid + unchecked) / row.total,
        "checked": valid + invalid,
        "still_valid": valid,
        "broken_count": invalid,
        "unchecked": unchecked,
        "broken": [rechecked_view(result) for result in broken],
        "results": f"/models/{row.model_id}/recheck/{row.id}/results",
    }
