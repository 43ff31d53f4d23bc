"""`recourse health`: a container's health check, which needs no other program in the image."""

import http.client
from contextlib import closing
from typing import Annotated

import typer

from app.cli.operate import prepare_process
from app.errors import SetupError


def health(
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port of the API on this host.")] = 8000,
    worker: Annotated[bool, typer.Option("--worker", help="Check this host's workers instead of its API.")] = False,
) -> None:
    """Exit with 0 if the API, or a worker, on this host is alive."""
    typer.echo(_of_workers() if worker else _of_api(port))


def _of_api(port: int) -> str:
    try:
        with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=5)) as connection:
            connection.request("GET", "/healthz")
            status = connection.getresponse().status
    except (OSError, http.client.HTTPException):
        raise SetupError(f"No API answers on port {port}.") from None
    if status != 200:
        raise SetupError(f"GET /healthz on port {port} answered {status}.")
    return "The API is alive."


def _of_workers() -> str:
    from app.storage import workers
    from app.storage.database import UNAVAILABLE, Database

    try:
        with Database(prepare_process()).read() as connection:
            alive = workers.alive(connection, only_here=True)
            stalled = workers.alive(connection, only_here=True, stalled=True)
    except UNAVAILABLE:
        raise SetupError("The database cannot be reached, or has not been migrated.") from None
    if stalled:
        raise SetupError(f"A worker on this host takes no work, although jobs wait for: {', '.join(sorted(stalled))}.")
    if not alive:
        raise SetupError("No worker on this host has reported lately.")
    return f"Workers alive: {', '.join(f'{count} for {queue}' for queue, count in sorted(alive.items()))}."
