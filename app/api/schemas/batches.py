"""The responses of the batch routes."""

from datetime import datetime
from typing import Any, Literal

from sqlalchemy import Row

from app.api.schemas.core import RecourseRecord, UnansweredRecord, View, record_view


class BatchView(View):
    id: str
    status: Literal["queued", "running", "done", "cancelled"]
    """`done` once every row has an answer or an error of its own."""
    model_id: str
    model_name: str
    model_version: int
    progress: float
    """From 0 to 1."""
    total: int
    """The rows that were sent."""
    done: int
    """The rows with an answer or an error."""
    counts: dict[str, int]
    """Those rows, by their status."""
    warnings: list[str]
    reading: dict[str, Any] | None
    """How the table was read."""
    created_at: datetime
    finished_at: datetime | None
    results: str
    """The path of the results."""


class BatchPage(View):
    items: list[BatchView]
    next: str | None
    """The path of the next page; null on the last."""


class _Numbered(View):
    row: int
    """The applicant's place in `applicants`, from 1, or the row's number in the file."""


class AnsweredRow(RecourseRecord, _Numbered):
    pass


class UnansweredRow(UnansweredRecord, _Numbered):
    pass


class ResultPage(View):
    items: list[AnsweredRow | UnansweredRow]
    next: str | None
    """The path of the next page; null on the last."""


def batch_view(row: Row) -> dict[str, Any]:
    done = sum(row.counts.values())
    # A row that is erased while it waits is never counted.
    progress = 1.0 if row.status == "done" else done / row.total
    worked_out = {"progress": progress, "done": done, "results": f"/recourse/batch/{row.id}/results"}
    return {name: worked_out[name] if name in worked_out else getattr(row, name) for name in BatchView.model_fields}


def result_view(row: Row) -> dict[str, Any]:
    return {"row": row.batch_row, **record_view(row)}
