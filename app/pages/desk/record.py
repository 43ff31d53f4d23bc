"""One record as the lender sees it, and the forms that ask and follow up."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from fastapi import Response
from fastapi.responses import RedirectResponse
from sqlalchemy import Connection, Row

from app.api.access import Asker, Caller
from app.api.lookup import find_record, ready_model
from app.api.problems import Problem
from app.api.schemas.core import ReviewDecision, record_view
from app.api.state import Shared, State
from app.pages.desk.form import Form, form_of
from app.pages.desk.summary import outcome, verdict_on_steps
from app.pages.render import render
from app.pages.routing import page_router
from app.storage import models, records
from app.storage.broken_plans import broken_plans
from models.assess.safety import price_of_safety
from models.schema.blueprint import Blueprint
from models.spec.language import ENGLISH
from models.wording.renderer import Renderer

ASSETS = ("dom.js", "api.js", "desk/form.js", "desk/record.js", "desk.css")
_MOST_LISTED = 100
# Steps with less of a chance than this are no plan, and showing them would only mislead.
_LEAST_CHANCE_SHOWN = 0.05

router = page_router()


@router.get("/desk/new")
def new_request(state: Shared, caller: Asker, model: str | None = None, reference: str | None = None) -> Response:
    with state.database.read() as connection:
        if caller.manages:
            live = list(models.page(connection, _MOST_LISTED, live=True))
        else:
            live = [row for name in caller.models for row in models.page(connection, 1, name=name, live=True)]
        if not (model := model or next((row.name for row in live), None)):
            raise Problem(409, "No model that this key may ask is live.")
        row = ready_model(connection, caller, model)
    form = form_of(model, state.blueprint(row.id), {"reference": reference}, caller.manages)
    return render("desk/new.html", ASSETS, form=form, model=row, names=[other.name for other in live])


@router.get("/desk/{id}")
def show_record(id: str, state: Shared, caller: Asker, safer: str | None = None, origin: str | None = None) -> Response:
    """`safer` is the same question asked to withstand more, and `origin` the record whose steps this one checks."""
    with state.database.read() as connection:
        row = find_record(connection, caller, id)
        other, source = (find_record(connection, caller, key) if key else None for key in (safer, origin))
        model = models.get(connection, row.model_id)
        own = None if caller.manages else caller.key_id
        follow_ups = records.page(connection, _MOST_LISTED, follows=row.id, key_id=own)
        waiting = [entry.id for entry in records.page(connection, 2, review="open", key_id=own) if entry.id != row.id]
        broken, asked = broken_plans(connection, row.id), _to_ask(connection, caller, row)
    if other and other.request["applicant"] != row.request["applicant"]:
        raise Problem(422, "safer: that record is about another applicant.")
    blueprint = state.blueprint(model.id) if model else None
    record, other_view = _in_english(row, blueprint), other and _in_english(other, blueprint)
    plans = [record] if record["status"] == "evaluated" else record.get("plans", [])
    closest, reviewed = record.get("closest"), record["reviewed"]
    classifier = model.summary["classifier"] if model else {}
    return render(
        "desk/record.html",
        ASSETS,
        record=record,
        plans=plans,
        closest=closest if closest and closest["success_probability"] >= _LEAST_CHANCE_SHOWN else None,
        decisions=[ReviewDecision(**entry) for entry in (reviewed, *reviewed["replaced"][::-1])] if reviewed else [],
        outcome=outcome,
        verdict=verdict_on_steps(record, classifier.get("threshold")) if record["status"] == "evaluated" else None,
        classifier=classifier,
        safer=other_view,
        price=price_of_safety(plans[0], other_view) if plans and other_view and "plans" in other_view else None,
        origin=source and source.id,
        follow_ups=[record_view(entry) for entry in follow_ups],
        broken=broken,
        next_open=next(iter(waiting), None),
        form=asked and form_of(asked[0], state.blueprint(asked[1].id), row.request, caller.manages),
        unknown=[_label(blueprint, name) for name in record.get("unknown", [])],
    )


@router.get("/desk/{id}/follow-up")
def follow_up_form(id: str, state: Shared, caller: Asker) -> Response:
    with state.database.read() as connection:
        row = find_record(connection, caller, id)
        if not records.plans_of(row):
            return RedirectResponse(f"/desk/{row.id}", 303)
        live, issuer = ready_model(connection, caller, row.model_name), models.resolve(connection, row.model_id)
    blueprint = state.blueprint(issuer.id) if issuer else None
    record = _in_english(row, blueprint)
    form = _follow_up_form(state, caller, live, row.request, blueprint)
    return render("desk/follow_up.html", ASSETS, record=record, plans=record.get("plans", [record]), form=form)


def _follow_up_form(
    state: State, caller: Caller, live: Row, request: Mapping[str, Any], issuer: Blueprint | None
) -> Form:
    # The service adds the earlier application and its rows, with their months moved on.
    carried = {**request, "earlier": []}
    return form_of(
        live.name, state.blueprint(live.id), carried, caller.manages, issuer.schema.features if issuer else ()
    )


def _to_ask(connection: Connection, caller: Caller, record: Row) -> tuple[str, Row] | None:
    """The id or name that the record asked, or else its model's name, with the version that answers it now."""
    for model in filter(None, (record.request.get("model"), record.model_name)):
        with suppress(Problem):
            return model, ready_model(connection, caller, model)
    return None


def _in_english(row: Row, blueprint: Blueprint | None) -> dict[str, Any]:
    """The desk is in English whatever the customer reads. Without its model, a record keeps the words that it has."""
    view = record_view(row)
    return Renderer.of(blueprint, ENGLISH).reword(view) if blueprint else view


def _label(blueprint: Blueprint | None, name: str) -> str:
    return Renderer.of(blueprint, ENGLISH)("desk.feature", feature=name) if blueprint else name
