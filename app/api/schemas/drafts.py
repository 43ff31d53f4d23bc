"""The bodies of the draft routes."""

from datetime import datetime
from typing import Any, Literal

from pydantic import ConfigDict
from sqlalchemy import Row

from app.api.schemas.core import View
from models.spec.document import Value


class DraftRequest(View):
    """The table, and any fields of a spec. What they say is kept."""

    model_config = ConfigDict(extra="allow")

    rows: list[dict[str, Value | None]]
    """Past applications, one object each."""
    tiers: list[list[str]] | None = None
    """Lists of features, in which a later one never causes an earlier one."""
    leave_out: list[str] | None = None
    """Columns that are not features."""


class DraftView(View):
    """A proposed spec, for the lender to confirm."""

    id: str
    status: Literal["queued", "running", "done", "failed"]
    progress: float
    """From 0 to 1."""
    stage: str | None
    """What a draft in progress is doing."""
    error: str | None
    """Why the draft failed."""
    created_at: datetime
    finished_at: datetime | None
    spec: dict[str, Any] | None = None
    """Once done: a spec that `POST /models` accepts with the same files."""
    notes: list[str] | None = None
    """Once done: what was guessed and why, and what the data cannot settle."""
    support: list[dict[str, Any]] | None = None
    """Once done: each edge's support, and what settled its direction."""
    columns: list[dict[str, Any]] | None = None
    """Once done: what was made of each column."""
    scores: dict[str, Any] | None = None
    """Once done, if asked for and the classifier can be built: evenly spaced quantiles of `h` and of the `points`."""


_COLUMNS = [name for name, field in DraftView.model_fields.items() if field.is_required()]


def draft_view(row: Row) -> dict[str, Any]:
    return {name: getattr(row, name) for name in _COLUMNS} | (row.result or {})
