"""The routes under /models."""

from functools import partial
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Path, Request, Response
from pydantic_core import to_json
from sqlalchemy import Connection, Row
from starlette.concurrency import run_in_threadpool

from app.api.access import Caller, Manager
from app.api.bodies import Upload, json_response, receive_upload
from app.api.idempotency import IdempotencyKey, once
from app.api.lookup import find_model, is_id, ready_model
from app.api.openapi import request_body
from app.api.outcomes import outcomes_of
from app.api.problems import Problem
from app.api.schemas.core import ModelPage, ModelQuery, ModelRequest, ModelView, page_view
from app.api.state import Shared, State
from app.api.verdicts import with_verdict
from app.api.waiting import Prefer
from app.jobs.queues import Queue
from app.logs import log
from app.storage import jobs, models
from app.uploads import model as intake

router = APIRouter(tags=["models"])

ModelId = Annotated[str, Path(alias="id", description="The model's id.")]
ModelIdOrName = Annotated[str, Path(alias="id", description="An id, or a name for its live version.")]

_FILES = {
    "data": "The table: CSV, TSV, xlsx or Parquet.",
    "history": "A table with rows for each customer at several dates, if the spec's `history` is not in `data`.",
    "graph": "The causal graph, unless the spec holds it: DOT, dagitty, GML, node-link JSON or an edge list.",
    "classifier": (
        "The lender's own model: XGBoost, LightGBM, CatBoost, skops, ONNX, PMML, an EBM's JSON, a logit's "
        "coefficients, a table of points, or a zipped MLflow folder."
    ),
}
_OPTIONAL_PARTS = ("graph", "history", "classifier", "classifier.<name>")
_OTHER_FILE = {"type": "string", "format": "binary", "description": "One of `other_classifiers`, by its name."}
FORM: dict[str, Any] = {
    "type": "object",
    "required": ["data", "spec"],
    "additionalProperties": False,
    "properties": {
        "spec": {"type": "string", "description": "The JSON body's fields without `rows`, as text or as a file."},
        **{name: {"type": "string", "format": "binary", "description": text} for name, text in _FILES.items()},
    },
}


@router.post(
    "/models",
    summary="Fit a model",
    status_code=202,
    response_model=ModelView,
    response_description="The fit is queued or running. Poll the `Location`.",
    responses={201: {"model": ModelView, "description": "The fit ended in time: `status` is `ready` or `failed`."}},
    openapi_extra=request_body(ModelRequest, {**FORM, "patternProperties": {"^classifier[.].": _OTHER_FILE}}),
)
async def create_model(
    request: Request, state: Shared, caller: Manager, prefer: Prefer, idempotency_key: IdempotencyKey = None
) -> Response:
    """Checks the spec against the table and queues the fit. Posting a name again makes its next version.

    That goes live when it is ready, unless the spec's `live` is false.
    """
    model = await _wait(state, await _accept(request, state, caller, idempotency_key), prefer.seconds())
    finished = _is_finished(model)
    headers = {"Location": f"/models/{model.id}", **prefer.applied(finished)}
    return json_response(await run_in_threadpool(_view, state, model), 201 if finished else 202, headers)


@router.get("/models", summary="List models", response_model=ModelPage)
def list_models(request: Request, state: Shared, _: Manager, query: ModelQuery) -> Response:
    """Newest first."""
    with state.database.read() as connection:
        rows = models.page(connection, query.limit + 1, query.after, query.name, query.status, query.live)
        return json_response(page_view(request, query, rows, partial(with_verdict, connection)))


@router.get("/models/{id}", summary="Get a model", response_model=ModelView)
async def get_model(model: ModelIdOrName, state: Shared, _: Manager, prefer: Prefer) -> Response:
    """With `Prefer: wait=N`, waits for the fit to end."""
    row = await _wait(state, await run_in_threadpool(_load, state, model), prefer.seconds())
    return json_response(await run_in_threadpool(_view, state, row), headers=prefer.applied(_is_finished(row)))


@router.get("/models/{id}/diagnostics", summary="Get a model's diagnostics", response_model=dict[str, Any])
def get_diagnostics(model: ModelIdOrName, state: Shared, caller: Manager) -> Response:
    """How well the model fits held-out rows, where the data contradicts the graph, and what its plans delivered."""
    with state.database.read() as connection:
        model_id = ready_model(connection, caller, model).id
        fitted = models.diagnostics(connection, model_id) or {}
        return json_response({**fitted, "follow_ups": outcomes_of(connection, model_id)})


@router.get("/models/{id}/spec", summary="Get a model's spec", response_model=dict[str, Any])
def get_spec(model: ModelIdOrName, state: Shared, _: Manager) -> Response:
    """As it was sent, with the edges of any graph file. Change it and post it with the same files for a new version."""
    with state.database.read() as connection:
        row = find_model(connection, model)
        blueprint = models.blueprint(connection, row.id)
    if blueprint is None:
        raise Problem(404, "model: it has just been deleted.")
    filename = quote(f"{row.name}-{row.version}.spec.json", safe="")
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{filename}"}
    return Response(to_json(blueprint["spec"], indent=2) + b"\n", 200, headers, "application/json")


@router.post("/models/{id}/promote", summary="Make a version live", response_model=ModelView)
def promote_model(model_id: ModelId, state: Shared, caller: Manager) -> Response:
    """From now on its name answers with this version. To roll back, promote an older one."""
    _require_id(model_id)
    with state.database.write() as connection:
        models.promote(connection, ready_model(connection, caller, _by_id(connection, model_id).id))
        model = _by_id(connection, model_id)
    log("model promoted", model_id=model.id, version=model.version, key_id=caller.key_id)
    return json_response(_view(state, model))


@router.post("/models/{id}/cancel", summary="Cancel a fit", response_model=ModelView)
def cancel_fit(model_id: ModelId, state: Shared, _: Manager) -> Response:
    """Stops a queued or running fit. The model stays, as `failed`."""
    _require_id(model_id)
    with state.database.write() as connection:
        cancelled = models.cancel(connection, model_id)
        model = find_model(connection, model_id)
    if not cancelled:
        raise Problem(409, f"The fit has already ended as '{model.status}'. DELETE /models/{model.id} removes it.")
    state.service.runner.announce(model_id)
    return json_response(_view(state, model))


@router.delete("/models/{id}", summary="Delete a model", status_code=204)
def delete_model(model_id: ModelId, state: Shared, _: Manager) -> None:
    """Removes the model with its training rows, and stops its fit. The records of its answers stay.

    If it was live, its name goes back to the version that was live before.
    """
    _require_id(model_id)
    with state.database.write() as connection:
        if not models.remove(connection, model_id):
            raise _no_such_id(model_id)
    state.service.runner.announce(model_id)
    state.database.scrub()


def _require_id(model_id: str) -> None:
    if not is_id(model_id):
        raise Problem(404, f"model: '{model_id}' is not an id, and a name is not enough here. GET /models lists ids.")


def _no_such_id(model_id: str) -> Problem:
    return Problem(404, f"model: there is none with the id '{model_id}'. GET /models lists them.")


def _by_id(connection: Connection, model_id: str) -> Row:
    if model := models.get(connection, model_id):
        return model
    raise _no_such_id(model_id)


async def _accept(request: Request, state: State, caller: Caller, key: str | None) -> Row:
    async with receive_upload(request, state, ("data", "spec"), _OPTIONAL_PARTS) as upload:
        create = partial(_queue_fit, state, upload)
        return await run_in_threadpool(once, state.database, models.DESCRIBED, caller, key, upload.fingerprint, create)


def _queue_fit(state: State, upload: Upload, **columns: Any) -> Row:
    with state.database.read() as connection:
        jobs.check_room(connection, Queue.FIT, state.settings.max_queued_fits)
    submission = upload.read(state, intake.from_json, intake.from_form)
    described = {"blueprint": submission.blueprint, "warnings": submission.warnings}
    with state.database.write() as connection:
        model = models.add(connection, submission.name, submission.files, submission.live, **described, **columns)
        job = jobs.add(connection, "fit", Queue.FIT, model.id)
    state.service.send(job)
    return model


def _load(state: State, model: str) -> Row:
    with state.database.read() as connection:
        return find_model(connection, model)


def _view(state: State, model: Row) -> dict[str, Any]:
    with state.database.read() as connection:
        return with_verdict(connection, model)


def _is_finished(model: Row) -> bool:
    return model.status not in models.UNFINISHED


async def _wait(state: State, model: Row, seconds: float) -> Row:
    return await state.waiters.until(model.id, model, lambda: _load(state, model.id), _is_finished, seconds)
