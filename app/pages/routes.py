"""The pages' routes. Their forms call the API itself, so a page can do nothing that its visitor's key cannot."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from sqlalchemy import Connection, Row
from starlette.concurrency import run_in_threadpool

from app.api.access import Asker, Caller, Manager
from app.api.bodies import read_document
from app.api.lookup import find_model, find_record, is_id, ready_model
from app.api.outcomes import outcomes_of
from app.api.problems import Problem
from app.api.routes.audits import audit_view
from app.api.schemas.core import model_view, record_view
from app.api.state import Shared
from app.example import example_applicant, example_spec
from app.pages.graph import draw_graph, roles
from app.pages.render import render
from app.pages.sketch import Sketch
from app.storage import audits, models
from models.assess.figures import facts, main_measures, price_of_safety, robustness_measures

_MODELS_SHOWN = 10


class _PageRoute(APIRoute):
    """Shows a browser its problem as a page."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_for_people(request: Request) -> Response:
            try:
                return await handle(request)
            except Problem as problem:
                if "text/html" not in request.headers.get("accept", ""):
                    raise
                page = render("problem.html", (), problem.status_code, problem=problem)
                page.headers.update(problem.headers or {})
                return page

        return handle_for_people


router = APIRouter(include_in_schema=False, route_class=_PageRoute)


@router.get("/")
def home(state: Shared, caller: Asker, model: str | None = None, after: str = "") -> Response:
    """`model` is the one to try; the newest that is ready when absent."""
    with state.database.read() as connection:
        listed = _visible_models(connection, caller, after if is_id(after) else None)
        shown = listed[:_MODELS_SHOWN] if caller.manages else listed
        model = model or next((row.id for row in shown if row.status == "ready"), None)
        chosen = model_view(find_model(connection, ready_model(connection, caller, model).id)) if model else None
    return render(
        "home.html",
        ("dom.js", "api.js", "answer.js", "upload.js", "try.js"),
        manages=caller.manages,
        models=[model_view(row) for row in shown],
        older=shown[-1].id if len(listed) > len(shown) else None,
        chosen=chosen,
        applicant=example_applicant() if chosen and chosen["name"] == example_spec()["name"] else {},
    )


@router.get("/new")
def guide(_: Manager) -> Response:
    steps = ("guide/spec.js", "guide/features.js", "guide/graph.js", "guide/samples.js", "guide/steps.js")
    return render("guide.html", ("dom.js", "api.js", "answer.js", *steps))


@router.post("/new/graph")
async def guide_graph(request: Request, state: Shared, _: Manager) -> Response:
    """Draws a graph that is being edited."""
    sketch = await read_document(request, state, Sketch)
    return await run_in_threadpool(lambda: render("sketch.html", drawing=draw_graph(sketch.in_order(), ())))


@router.get("/models/{id}/report")
def model_report(id: str, state: Shared, _: Manager) -> Response:
    with state.database.read() as connection:
        row = find_model(connection, id)
        diagnostics = models.diagnostics(connection, row.id)
        spec = (models.blueprint(connection, row.id) or {}).get("spec", {})
        newest, done = audits.newest(connection, row.id), audits.newest(connection, row.id, "done")
        follow_ups = outcomes_of(connection, row.id)
    model = model_view(row)
    if row.status != "ready":
        return render("model_unready.html", model=model)
    return render(
        "model.html",
        ("dom.js", "api.js", "audit.js"),
        model=model,
        labels={feature["name"]: feature.get("display_name", feature["name"]) for feature in model["features"]},
        roles=roles(model["features"]),
        drawing=draw_graph(model["features"], model["classifier"]["scored"]),
        diagnostics=diagnostics,
        spec=spec,
        follow_ups=follow_ups,
        audit=done and audit_view(done),
        newest_audit=newest and audit_view(newest),
    )


@router.get("/recourse/{id}/report")
def applicant_report(id: str, state: Shared, caller: Asker) -> Response:
    """A record outlives its model, which is needed only for the threshold that an evaluation does not hold."""
    with state.database.read() as connection:
        record = record_view(find_record(connection, caller, id))
        model = models.get(connection, record["model_id"]) if record["status"] == "evaluated" else None
    if record["kind"] == "follow_up":
        return render("follow_up.html", ("print.js",), record=record, threshold=record.get("threshold"))
    threshold = model.summary["classifier"]["threshold"] if model else record.get("threshold")
    return render("applicant.html", ("print.js",), record=record, threshold=threshold)


@router.get("/recourse/{id}/figures")
def lender_figures(id: str, state: Shared, caller: Asker, safer: str | None = None) -> Response:
    """Parts of a page. `safer` is the record of the same question, asked to withstand more."""
    with state.database.read() as connection:
        record = record_view(find_record(connection, caller, id))
        other = record_view(find_record(connection, caller, safer)) if safer else None
    plans = [record] if record["status"] == "evaluated" else record.get("plans", [])[:1]
    price = None
    if plans and other and "plans" in other:
        plans, price = [*plans, *other["plans"][:1]], price_of_safety(plans[0], other)
    return render(
        "figures.html",
        facts=list(facts(record)) if "h" in record else [],
        plans=plans,
        measures=[{m.label: m.value for m in (*main_measures(plan), *robustness_measures(plan))} for plan in plans],
        price=price,
    )


def _visible_models(connection: Connection, caller: Caller, after: str | None) -> list[Row]:
    if caller.manages:
        return list(models.page(connection, _MODELS_SHOWN + 1, after))
    return [row for name in caller.models for row in models.page(connection, 1, name=name, status="ready")]
