"""The routes that read and erase the records of answers."""

from typing import Annotated

from fastapi import APIRouter, Path, Request, Response
from starlette.concurrency import run_in_threadpool

from app.api.access import Asker, Manager
from app.api.bodies import json_response
from app.api.questions import load_record, wait_for_record
from app.api.schemas.core import AnyRecord, Erased, ErasureQuery, RecordPage, RecordQuery, page_view, record_view
from app.api.state import Shared, State
from app.api.waiting import Prefer, is_finished
from app.logs import log
from app.storage import jobs, records, tables

router = APIRouter(tags=["records"])

RecordId = Annotated[str, Path(alias="id", description="The record's id.")]


@router.get("/recourse", summary="List records", response_model=RecordPage)
def list_records(request: Request, state: Shared, caller: Asker, query: RecordQuery) -> Response:
    """Newest first. A key with the scope `ask` sees only the records that it made."""
    filters = {**query.model_dump(exclude={"limit"}), "key_id": None if caller.manages else caller.key_id}
    with state.database.read() as connection:
        rows = records.page(connection, query.limit + 1, **filters)
    return json_response(page_view(request, query, rows, record_view))


@router.get("/recourse/{id}", summary="Get a record", response_model=AnyRecord)
async def get_record(record_id: RecordId, state: Shared, caller: Asker, prefer: Prefer) -> Response:
    """The request and its answer. With `Prefer: wait=N`, waits for the answer."""
    record = await run_in_threadpool(load_record, state, caller, record_id)
    record = await wait_for_record(state, caller, record, prefer.seconds())
    view = record_view(record)
    if not is_finished(record) and await run_in_threadpool(_is_running, state, record_id):
        view["status"] = "running"
    return json_response(view, headers=prefer.applied(is_finished(record)))


@router.delete("/recourse/{id}", summary="Erase a record", status_code=204)
def erase_record(record_id: RecordId, state: Shared, caller: Manager) -> None:
    """Removes the request and its answer for good."""
    load_record(state, caller, record_id)
    log("records erased", count=records.erase(state.database, tables.records.c.id == record_id), key_id=caller.key_id)


@router.delete("/recourse", summary="Erase an application's records")
def erase_records(state: Shared, caller: Manager, query: ErasureQuery) -> Erased:
    """Removes every record with this `reference` for good."""
    erased = records.erase(state.database, tables.records.c.reference == query.reference)
    log("records erased", count=erased, key_id=caller.key_id)
    return Erased(erased=erased)


def _is_running(state: State, record_id: str) -> bool:
    with state.database.read() as connection:
        return jobs.is_running(connection, record_id)
