"""What only the lender needs of a record."""

from fastapi import Response

from app.api.access import Asker
from app.api.lookup import find_record
from app.api.schemas.core import record_view
from app.api.state import Shared
from app.pages.render import render
from app.pages.routing import page_router
from models.assess.figures import facts, main_measures, robustness_measures

router = page_router()


@router.get("/recourse/{id}/figures")
def lender_figures(id: str, state: Shared, caller: Asker) -> Response:
    """Part of a page: the score, and the first plan's measures."""
    with state.database.read() as connection:
        record = record_view(find_record(connection, caller, id))
    plans = [record] if record["status"] == "evaluated" else record.get("plans", [])[:1]
    measures = [(m.label, m.value) for plan in plans for m in (*main_measures(plan), *robustness_measures(plan))]
    return render("figures.html", pairs=[*(facts(record) if "h" in record else ()), *measures])
