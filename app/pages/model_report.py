"""A model's report."""

from fastapi import Response

from app.api.access import Manager
from app.api.lookup import find_model
from app.api.outcomes import outcomes_of
from app.api.routes.audits import audit_view
from app.api.schemas.core import model_view
from app.api.state import Shared
from app.pages.graph import draw_graph, roles
from app.pages.render import render
from app.pages.routing import page_router
from app.storage import audits, models

router = page_router()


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
