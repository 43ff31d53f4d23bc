"""What only the lender needs of a record."""

from fastapi import Response

from app.api.access import Asker
from app.api.lookup import find_record
from app.api.schemas.core import record_view
from app.api.state import Shared
from app.pages.render import render
from app.pages.routing import page_router
from models.assess.figures import facts, main_measures, robustness_measures
from models.assess.safety import price_of_safety

router = page_router()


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
