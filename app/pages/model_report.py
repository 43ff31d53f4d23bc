"""A model's report."""

from typing import Any

from fastapi import Response

from app.api.access import Manager
from app.api.lookup import find_model
from app.api.outcomes import outcomes_of
from app.api.routes.audits import audit_view
from app.api.schemas.core import model_view
from app.api.state import Shared
from app.pages.charts import calibration_chart
from app.pages.graph import draw_graph, roles
from app.pages.render import render
from app.pages.routing import page_router
from app.storage import audits, models
from models.diagnostics.verdict import Verdict, verdict

router = page_router()


@router.get("/models/{id}/report")
def model_report(id: str, state: Shared, _: Manager) -> Response:
    with state.database.read() as connection:
        row = find_model(connection, id)
        diagnostics = models.diagnostics(connection, row.id) or {}
        spec = (models.blueprint(connection, row.id) or {}).get("spec", {})
        newest, done = audits.newest(connection, row.id), audits.newest(connection, row.id, "done")
        follow_ups = outcomes_of(connection, row.id)
    model = model_view(row)
    if row.status != "ready":
        return render("model_unready.html", model=model)
    model["features"] = [
        {**feature, **{key: _in_english(feature[key]) for key in ("display_name", "unit") if key in feature}}
        for feature in model["features"]
    ]
    judged = verdict(spec, row.summary, diagnostics, done.report if done else None)
    return render(
        "model.html",
        ("dom.js", "api.js", "audit.js", "verdict.css"),
        model=model,
        verdict=judged,
        headline=_headline(judged),
        history=row.summary.get("history"),
        calibration=calibration_chart((diagnostics.get("backtest") or {}).get("calibration") or []),
        others=row.summary.get("other_classifiers", ()),
        in_english=_in_english,
        labels={feature["name"]: feature.get("display_name", feature["name"]) for feature in model["features"]},
        roles=roles(model["features"]),
        drawing=draw_graph(model["features"], model["classifier"]["scored"]),
        diagnostics=diagnostics,
        spec=spec,
        follow_ups=follow_ups,
        audit=done and audit_view(done),
        newest_audit=newest and audit_view(newest),
    )


def _headline(judged: Verdict) -> str:
    count = sum(finding.level == judged.level and not finding.accepted for finding in judged.findings)
    things = "1 thing" if count == 1 else f"{count} things"
    if judged.level == "unfit":
        return f"Unfit: mend {things} before this model advises anyone."
    if judged.level == "doubtful":
        return f"Doubtful: weigh {things} before this model advises anyone."
    has_faults = any(finding.level != "ready" for finding in judged.findings)
    return "Ready: you have accepted every fault that was found." if has_faults else "Ready: no check found a fault."


def _in_english(text: Any) -> Any:
    """A text for the applicant may be given by language, and the report is in English."""
    if not isinstance(text, dict):
        return text
    return next((own for language, own in text.items() if language.startswith("en")), next(iter(text.values())))
