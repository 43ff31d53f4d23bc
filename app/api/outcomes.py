"""Promised against delivered for one model. It is worked out on each request, so an erased follow-up leaves it."""

from typing import Any

from sqlalchemy import Connection

from app.storage import records
from models.outcomes.results import Observation

MAX_FOLLOW_UPS = 20_000


def outcomes_of(connection: Connection, model_id: str) -> dict[str, Any] | None:
    """Over the newest follow-ups of the model's plans; None if there are none."""
    if not (rows := records.outcomes(connection, model_id, MAX_FOLLOW_UPS)):
        return None

    from models.outcomes.report import one_for_each_plan, summarise  # loads SciPy

    observations = ((row.follows, Observation.model_validate(row.outcome)) for row in reversed(rows))
    return summarise(one_for_each_plan(observations)).model_dump(mode="json")
