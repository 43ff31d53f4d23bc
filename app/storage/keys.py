"""API keys. Only a digest of each is kept."""

import hashlib
import secrets
from collections.abc import Sequence

from sqlalchemy import Connection, Row, bindparam, func, insert, select, update

from app.scopes import Scope
from app.storage.prepared import Prepared
from app.storage.tables import api_keys, new_id, utc_now

_FIND = Prepared(select(api_keys).where(api_keys.c.digest == bindparam("digest"), api_keys.c.revoked_at.is_(None)))
_ANY = Prepared(select(api_keys.c.id).limit(1))


def digest(secret: str) -> str:
    """A key is 256 random bits, so a slow, salted hash would add nothing."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def create(connection: Connection, name: str, scope: Scope, models: Sequence[str] = ()) -> tuple[str, str]:
    """The new key's id, and its secret, which cannot be had again."""
    key_id, secret = new_id(), f"rk_{secrets.token_urlsafe(32)}"
    row = {"id": key_id, "name": name, "digest": digest(secret), "scope": scope.value, "models": list(models)}
    connection.execute(insert(api_keys), {**row, "created_at": utc_now()})
    return key_id, secret


def find(connection: Connection, secret: str) -> Row | None:
    return _FIND.first(connection, {"digest": digest(secret)})


def any_made(connection: Connection) -> bool:
    """Revoked keys count, so that revoking the last one does not open the service."""
    return _ANY.first(connection, {}) is not None


def listed(connection: Connection) -> Sequence[Row]:
    return connection.execute(select(api_keys).order_by(api_keys.c.id)).all()


def revoke(connection: Connection, key_id: str) -> bool:
    first_time = func.coalesce(api_keys.c.revoked_at, bindparam("now", utc_now(), api_keys.c.revoked_at.type))
    return (
        connection.execute(update(api_keys).where(api_keys.c.id == key_id).values(revoked_at=first_time)).rowcount > 0
    )
