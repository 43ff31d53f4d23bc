"""Finding records, and the queue of answers to review."""

from datetime import UTC, date, datetime, time, timedelta

from fastapi import Request, Response

from app.api.access import Asker
from app.api.lookup import is_id
from app.api.problems import Problem
from app.api.schemas.core import record_view
from app.api.state import Shared
from app.pages.desk.summary import outcome
from app.pages.render import render
from app.pages.routing import page_router
from app.storage import records

_SHOWN = 25
_REVIEWS = {"": "any", "open": "to review", "send": "sent", "withhold": "withheld"}

router = page_router()


@router.get("/desk")
def find_records(
    request: Request,
    state: Shared,
    caller: Asker,
    reference: str = "",
    since: str = "",
    until: str = "",
    review: str = "",
    after: str = "",
) -> Response:
    """Both days are included, as people mean them."""
    if review not in _REVIEWS:
        raise Problem(422, "review: use `open`, `send` or `withhold`.")
    if "\0" in reference:
        raise Problem(422, "reference: control characters are not allowed here.")
    start, end = _midnight("since", since), _midnight("until", until, later_by=1)
    with state.database.read() as connection:
        rows = records.page(
            connection,
            _SHOWN + 1,
            after=after if is_id(after) else None,
            key_id=None if caller.manages else caller.key_id,
            reference=reference.strip(),
            review=review,
            since=start,
            until=end,
        )
    older = request.url.include_query_params(after=rows[_SHOWN - 1].id).query if len(rows) > _SHOWN else None
    return render(
        "desk/search.html",
        ("desk.css",),
        asked={"reference": reference, "since": since, "until": until, "review": review},
        reviews=_REVIEWS,
        records=[record_view(row) for row in rows[:_SHOWN]],
        older=older,
        outcome=outcome,
    )


def _midnight(field: str, text: str, later_by: int = 0) -> datetime | None:
    try:
        return datetime.combine(date.fromisoformat(text) + timedelta(later_by), time(), UTC) if text else None
    except (ValueError, OverflowError):
        raise Problem(422, f"{field}: give a day such as 2026-03-31.") from None
