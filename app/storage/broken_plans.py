"""What rechecks have found of one record's plans."""

from typing import Any

from sqlalchemy import Connection, select

from app.storage import models
from app.storage.tables import recheck_results, rechecks, records


def broken_plans(connection: Connection, record_id: str) -> dict[int, dict[str, Any]]:
    """By their place in `plans`, the failed checks of the newest recheck under the live version.

    A candidate decides nothing yet, so what it would break is no news for the applicant.
    """
    name = connection.scalar(select(records.c.model_name).where(records.c.id == record_id))
    model = models.resolve(connection, name) if name else None
    if model is None or model.precedence is None:
        return {}
    results = recheck_results.c
    query = select(results.plans).join_from(rechecks, recheck_results, rechecks.c.id == results.recheck_id)
    query = query.where(rechecks.c.model_id == model.id, results.record_id == record_id, results.verdict != "unchecked")
    checks = connection.scalar(query.order_by(rechecks.c.id.desc()).limit(1)) or []
    return {place: check for place, check in enumerate(checks) if not check["valid"]}
