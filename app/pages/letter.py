"""The applicant's page."""

from fastapi import Response

from app.api.access import Asker
from app.api.lookup import find_record
from app.api.schemas.core import record_view
from app.api.state import Shared
from app.pages.render import render
from app.pages.routing import page_router
from app.storage import models

router = page_router()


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
