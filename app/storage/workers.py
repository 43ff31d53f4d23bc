"""The worker processes that are alive, on any host."""

import socket

from sqlalchemy import Connection, delete, func, select

from app.storage.database import Clock, upsert
from app.storage.tables import workers


def heartbeat(connection: Connection, worker: str, queue: str, pid: int, seconds: float, stalled: bool) -> None:
    alive = {"alive_until": Clock() + seconds, "stalled": stalled}
    statement = upsert(connection, workers).values(id=worker, queue=queue, host=socket.gethostname(), pid=pid, **alive)
    connection.execute(statement.on_conflict_do_update(index_elements=["id"], set_=alive))


def remove(connection: Connection, worker: str) -> None:
    connection.execute(delete(workers).where(workers.c.id == worker))


def remove_silent(connection: Connection) -> None:
    connection.execute(delete(workers).where(workers.c.alive_until < Clock()))


def alive(connection: Connection, only_here: bool = False, stalled: bool = False) -> dict[str, int]:
    """How many serve each queue; or with `stalled`, how many take none of its waiting jobs."""
    query = select(workers.c.queue, func.count()).where(workers.c.alive_until >= Clock()).group_by(workers.c.queue)
    query = query.where(func.coalesce(workers.c.stalled, False) == stalled)
    if only_here:
        query = query.where(workers.c.host == socket.gethostname())
    return {queue: count for queue, count in connection.execute(query)}
