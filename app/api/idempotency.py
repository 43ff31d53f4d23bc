"""`Idempotency-Key`: a retry gets the first result.

The key's digest is a unique column of the row that the request made, so it lasts exactly as long as that row. The
body's digest is salted with the key, which is not stored, so that it gives away no value left out of the row.
"""

import hashlib
import json
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any

from fastapi import Header, Request
from sqlalchemy import FromClause, Row, bindparam, select
from sqlalchemy.exc import IntegrityError

from app.api.access import Caller
from app.api.problems import Problem
from app.storage.database import Database
from app.storage.prepared import Prepared

_NAME, _LONGEST = "Idempotency-Key", 255
_DESCRIPTION = "Any unique text. A retry with the same key and body gets the first result."

IdempotencyKey = Annotated[str | None, Header(alias=_NAME, max_length=_LONGEST, description=_DESCRIPTION)]
KEY_PARAMETER = {
    "name": _NAME,
    "in": "header",
    "required": False,
    "description": _DESCRIPTION,
    "schema": {"type": "string", "maxLength": _LONGEST},
}


def idempotency_key(request: Request) -> str | None:
    """For a route that does without the dependency `IdempotencyKey`, and lists `KEY_PARAMETER` instead."""
    key = request.headers.get(_NAME)
    if key and len(key) > _LONGEST:
        raise Problem(422, f"{_NAME}: String should have at most {_LONGEST} characters.")
    return key


def fingerprint_of(document: Any) -> str:
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()


@cache
def _by_key(table: FromClause) -> Prepared:
    return Prepared(select(table).where(table.c.idempotency_key == bindparam("key")))


def once(
    database: Database,
    table: FromClause,
    caller: Caller,
    key: str | None,
    fingerprint: Callable[[], str],
    create: Callable[..., Row],
) -> Row:
    """The row that this key made before, or else `create(**columns)`, which must store those columns in its row."""
    if not key:
        return create()
    unsalted = fingerprint()
    columns = {"idempotency_key": fingerprint_of([caller.key_id, key]), "fingerprint": fingerprint_of([key, unsalted])}

    def first() -> Row | None:
        with database.read() as connection:
            row = _by_key(table).first(connection, {"key": columns["idempotency_key"]})
        # Rows from earlier releases have no salt.
        if row and row.fingerprint not in (columns["fingerprint"], unsalted):
            raise Problem(422, "Idempotency-Key: it was already used with another body. Use a new key.")
        return row

    try:
        return first() or create(**columns)
    except IntegrityError:
        # A retry overtook this request.
        if row := first():
            return row
        raise
