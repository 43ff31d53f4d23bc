"""A model's verdict. It is worked out from what is stored, so the models of earlier releases have one too."""

from typing import Any

from sqlalchemy import Connection, Row

from app.api.schemas.core import model_view
from app.storage import audits, models
from models.diagnostics.verdict import verdict

_KEPT = 2000
# By the ids of the model and of its newest audit. Neither changes once it is done.
_verdicts: dict[tuple[str, str | None], dict[str, Any]] = {}


def with_verdict(connection: Connection, row: Row) -> dict[str, Any]:
    """The model's view, whose `verdict` is None until it is ready."""
    return {**model_view(row), "verdict": _verdict(connection, row) if row.status == "ready" else None}


def _verdict(connection: Connection, model: Row) -> dict[str, Any] | None:
    audit_id = audits.newest_done_id(connection, model.id)
    key = model.id, audit_id
    if (known := _verdicts.get(key)) is None:
        diagnostics, blueprint = models.diagnostics(connection, model.id), models.blueprint(connection, model.id)
        if blueprint is None:  # it has just been deleted
            return None
        if len(_verdicts) >= _KEPT:
            _verdicts.clear()
        audit = audits.get(connection, audit_id) if audit_id else None
        found = verdict(blueprint["spec"], model.summary, diagnostics or {}, audit.report if audit else None)
        known = _verdicts[key] = found.model_dump(mode="json")
    return known
