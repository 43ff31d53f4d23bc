"""The route of the applicant's page."""

from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import Query, Request, Response
from sqlalchemy import Connection

from app.api.access import Asker
from app.api.lookup import find_record
from app.api.problems import Problem
from app.api.schemas.core import record_view
from app.api.state import Shared
from app.pages.letter.content import is_withheld, letter_of, sent_plan
from app.pages.letter.source import Json, Source, language_of
from app.pages.render import render_letter
from app.pages.routing import page_router
from app.storage import models
from app.storage.broken_plans import broken_plans
from models.errors import InputError
from models.schema.blueprint import Blueprint
from models.spec import ModelSpec
from models.spec.language import languages, locale_of
from models.spec.options import Options
from models.spec.parsing import validate

router = page_router()


@router.get("/recourse/{id}/report")
def applicant_report(
    request: Request,
    id: str,
    state: Shared,
    caller: Asker,
    language: str = "",
    plan: Annotated[int | None, Query(ge=0)] = None,
) -> Response:
    """`plan` is a place in `plans`, from 0; by default the one that was sent, or else the cheapest."""
    with state.database.read() as connection:
        record = record_view(find_record(connection, caller, id))
        broken = broken_plans(connection, id)
        try:
            source = _source(connection, record, validate(Options, {"language": language or None}).language)
        except InputError as error:
            raise Problem(422, str(error)) from None
    options = 0 if is_withheld(record) else len(record.get("plans", []))
    if plan and options and plan >= options:
        raise Problem(404, f"plan: this record has no plan {plan}. They are counted from 0, and it has {options}.")
    shown = sent_plan(record) if plan is None or not options else plan
    # A backend passes the page on to someone who could not follow its links.
    has_links = "text/html" in request.headers.get("accept", "")
    return render_letter(
        letter=letter_of(source, shown, shown in broken),
        record=source.record,
        words=source.words,
        shown=shown if options else None,
        broken=broken,
        options=[_link(id, language, option) for option in range(options)] if has_links and options > 1 else [],
        languages=_languages(id, plan) if has_links and source.blueprint else [],
    )


def _source(connection: Connection, record: Json, language: str | None) -> Source:
    """A record outlives its model. The lender and the notice are then those of the name's present version."""
    if stored := models.blueprint(connection, record["model_id"]):
        return Source.of(record, Blueprint.from_json(stored), language)
    if language not in (None, language_of(record)):
        raise Problem(409, f"language: the model has been deleted, so this page is in '{language_of(record)}' only.")
    present = models.resolve(connection, record["model_name"])
    stored = models.blueprint(connection, present.id) if present else None
    return Source.without_model(record, ModelSpec.model_validate(stored["spec"]) if stored else ModelSpec())


def _link(record_id: str, language: str, plan: int | None) -> str:
    query = urlencode(
        {name: value for name, value in (("plan", plan), ("language", language)) if value not in (None, "")}
    )
    return f"/recourse/{record_id}/report?{query}"


def _languages(record_id: str, plan: int | None) -> list[dict[str, Any]]:
    return [
        {"code": code, "name": locale_of(code).display_name, "link": _link(record_id, code, plan)}
        for code in languages()
    ]
