"""What the client commands do around `recourse_client`: errors for a terminal, progress bars, Ctrl-C and saving."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeVar

import httpx
import typer
from rich.progress import Progress

from models.errors import InputError, RecourseError
from recourse_client import Client, ClientError, Page, UnavailableError
from recourse_client.encoding import File
from recourse_client.resources import Work

W = TypeVar("W", bound=Work)

INTERRUPTED = 130


@contextmanager
def connected(url: str, key: str | None) -> Iterator[Client]:
    try:
        client = Client(url, key, attempts=4, backoff=0.5)
    except (httpx.InvalidURL, UnicodeError):
        raise InputError("--url or --key is not well formed. A URL looks like http://127.0.0.1:8000.") from None
    try:
        with client:
            yield client
    except ClientError as error:
        if error.status == 401:
            raise RecourseError(
                "The service needs an API key that it knows. Set RECOURSE_KEY, or give --key."
            ) from None
        unreachable = isinstance(error, UnavailableError) and error.status is None
        advice = " Start the service with `recourse serve`, or give its address with --url." if unreachable else ""
        raise RecourseError(f"{error}{advice}") from None


@contextmanager
def uploading(bars: Progress, data: Path) -> Iterator[File]:
    """The table is never held in memory, unless it comes from a pipe."""
    if not data.is_file():
        yield data
        return
    with bars.open(data, "rb", description="Uploading") as table:
        yield data.name, table


def follow(bars: Progress, label: str, get: Callable[..., W], stop: Callable[[], object]) -> W:
    """The work once it has ended. `get` is the client's method for it, and Ctrl-C calls `stop`."""
    bar = bars.add_task(label, total=1)

    def moved(work: Any) -> None:
        stage = f": {work.stage or work.status}" if hasattr(work, "stage") else ""
        bars.update(bar, completed=work.progress, description=label + stage)

    try:
        return get(wait=math.inf, on_progress=moved)
    except KeyboardInterrupt:
        with suppress(ClientError):  # it has just ended
            stop()
        return get()


def json_items(client: Client, page: Page[Any]) -> Iterator[str]:
    """A JSON list with a line for each item, from `page` to the last."""
    yield "["
    separator = "\n"
    while True:
        for item in page["items"]:
            yield separator + json.dumps(item, ensure_ascii=False)
            separator = ",\n"
        if page.next is None:
            break
        page = client.next_page(page)
    yield "\n]\n"


def say_if_more(page: Page[Any], what: str) -> None:
    """On standard error, so that the list can be piped."""
    if not page.items:
        typer.echo(f"There are no such {what}.", err=True)
    elif page.next:
        typer.echo(f"There are more {what}. Narrow the search, or raise --limit.", err=True)


def save_results(
    client: Client, output: Path, path: str, first_page: Callable[[], Page[Any]], as_csv: Callable[..., object]
) -> None:
    """As JSON if `output` is named so. The file is replaced only once all of the results at `path` have arrived."""
    partial = output.with_name(f"{output.name}.part")
    try:
        file: IO[bytes]
        with partial.open("wb") as file:
            if output.suffix.lower() == ".json":
                file.writelines(text.encode() for text in json_items(client, first_page()))
            else:
                as_csv(into=file)
        partial.replace(output)
    except (OSError, UnavailableError) as error:
        fault = str(error).rstrip(".")
        raise RecourseError(f"'{output}' was not saved: {fault}. The results are at {client.url}{path}.") from None
    finally:
        partial.unlink(missing_ok=True)
