"""Large byte strings, kept in the database so that workers share no disk."""

from sqlalchemy import Connection, delete, insert, select

from app.settings import MEGABYTE
from app.storage.tables import blobs

# Both databases limit one value, and their drivers copy it several times.
_PART_BYTES = 4 * MEGABYTE


def put(connection: Connection, owner: str, name: str, content: bytes) -> None:
    for part, start in enumerate(range(0, len(content) or 1, _PART_BYTES)):
        row = {"owner": owner, "name": name, "part": part, "content": content[start : start + _PART_BYTES]}
        connection.execute(insert(blobs), row)


def get(connection: Connection, owner: str, name: str) -> bytes | None:
    query = select(blobs.c.content).where(blobs.c.owner == owner, blobs.c.name == name).order_by(blobs.c.part)
    parts = connection.scalars(query).all()
    return b"".join(parts) if parts else None


def remove(connection: Connection, owner: str) -> None:
    connection.execute(delete(blobs).where(blobs.c.owner == owner))
