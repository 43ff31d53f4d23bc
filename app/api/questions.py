"""What the routes share that record a question and wait for its answer."""

from typing import Any

from fastapi import Response
from pydantic import BaseModel
from sqlalchemy import Row
from starlette.concurrency import run_in_threadpool

from app.api.access import Caller
from app.api.bodies import json_response
from app.api.lookup import find_record
from app.api.problems import Problem
from app.api.schemas.core import record_view
from app.api.state import State
from app.api.waiting import Preference, is_finished

# Unless told otherwise, a call waits for as long as a search may take, and this much more for the queue.
_QUEUE_SECONDS = 15

_FAILURE_STATUS = {"input": 422, "score": 409, "model_deleted": 409, "service": 500}
# Stored fingerprints spell out these fields of a constraint, sent or not.
_ALWAYS_SPELT = dict.fromkeys(("actionable", "direction", "min", "max", "step", "max_change", "allowed", "holdable"))


def sent_fields(request: BaseModel) -> dict[str, Any]:
    """For a fingerprint: only what was sent, so that a retry still matches after an upgrade that adds a field."""
    sent = request.model_dump(mode="json", exclude_unset=True)
    if sent.get("constraints"):
        sent["constraints"] = {name: _ALWAYS_SPELT | fields for name, fields in sent["constraints"].items()}
    return sent


async def respond(state: State, caller: Caller, prefer: Preference, record: Row) -> Response:
    """The answer, its failure, or 202. The record is on the disk before any of them is sent."""
    record = await wait_for_record(
        state, caller, record, prefer.seconds(state.settings.search_seconds + _QUEUE_SECONDS)
    )
    finished, location = is_finished(record), f"/recourse/{record.id}"
    if record.status == "failed":
        raise Problem(_FAILURE_STATUS[record.error_cause], record.error, instance=location)
    if not finished and state.database.is_sqlite:
        await run_in_threadpool(state.database.flush)
    return json_response(
        record_view(record), 200 if finished else 202, {"Location": location, **prefer.applied(finished)}
    )


async def wait_for_record(state: State, caller: Caller, record: Row, seconds: float) -> Row:
    return await state.waiters.until(
        record.id, record, lambda: load_record(state, caller, record.id), is_finished, seconds
    )


def load_record(state: State, caller: Caller, record_id: str) -> Row:
    with state.database.read() as connection:
        return find_record(connection, caller, record_id)
