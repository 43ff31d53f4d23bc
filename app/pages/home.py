"""The home page."""

from fastapi import Response
from sqlalchemy import Connection, Row

from app.api.access import Asker, Caller
from app.api.lookup import find_model, is_id, ready_model
from app.api.schemas.core import model_view
from app.api.state import Shared
from app.api.verdicts import with_verdict
from app.example import example_applicant, example_history_applicant, example_history_spec, example_spec
from app.pages.desk.form import form_of
from app.pages.render import render
from app.pages.routing import page_router
from app.storage import models

_MODELS_SHOWN = 10

router = page_router()


@router.get("/")
def home(state: Shared, caller: Asker, model: str | None = None, after: str = "") -> Response:
    """`model` is the one to try; when absent, the newest that is live, or else ready."""
    with state.database.read() as connection:
        listed = _visible_models(connection, caller, after if is_id(after) else None)
        shown = listed[:_MODELS_SHOWN] if caller.manages else listed
        live = models.page(connection, 1, live=True) if caller.manages else ()
        model = model or next((row.id for row in (*live, *shown) if row.status == "ready"), None)
        views = [with_verdict(connection, row) if caller.manages else model_view(row) for row in shown]
        chosen = model_view(find_model(connection, ready_model(connection, caller, model).id)) if model else None
    examples = {example_spec()["name"]: example_applicant, example_history_spec()["name"]: example_history_applicant}
    example = {"applicant": examples[chosen["name"]]()} if chosen and chosen["name"] in examples else {}
    return render(
        "home.html",
        ("dom.js", "api.js", "upload.js", "desk/form.js", "desk.css", "verdict.css"),
        manages=caller.manages,
        models=views,
        older=shown[-1].id if len(listed) > len(shown) else None,
        chosen=chosen,
        form=chosen and form_of(chosen["id"], state.blueprint(chosen["id"]), example, caller.manages),
    )


def _visible_models(connection: Connection, caller: Caller, after: str | None) -> list[Row]:
    if caller.manages:
        return list(models.page(connection, _MODELS_SHOWN + 1, after))
    return [row for name in caller.models for row in models.page(connection, 1, name=name, live=True)]
