"""`Idempotency-Key`: a retry gets the first result.

The key's digest is a unique column of the row that the request made, so it lasts exactly as long as that row.
"""

import hashlib
import json
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Header
from sqlalchemy import Row, Table, select
from sqlalchemy.exc import IntegrityError

from app.api.access import Caller
from app.api.problems import Problem
from app.storage.database import Database

IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        max_length=255,
        description="Any unique text. A retry with the same key and body gets the first result.",
    ),
]


def fingerprint_of(document: Any) -> str:
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()


def once(
    database: Database,
    table: Table,
    caller: Caller,
    key: str | None,
    fingerprint: Callable[[], str],
    create: Callable[..., Row],
) -> Row:
    """The row that this key made before, or else `create(**columns)`, which must store those columns in its row."""
    if not key:
        return create()
    columns = {"idempotency_key": fingerprint_of([caller.key_id, key]), "fingerprint": fingerprint()}

    def first() -> Row | None:
        with database.read() as connection:
            row = connection.execute(select(table).where(table.c.idempotency_key == columns["idempotency_key"])).first()
        if row and row.fingerprint != columns["fingerprint"]:
            raise Problem(422, "Idempotency-Key: it was already used with another body. Use a new key.")
        return row

    try:
        return first() or create(**columns)
    except IntegrityError:
        # A retry overtook this request.
        if row := first():
            return row
        raise
