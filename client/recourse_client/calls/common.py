"""What the routes' functions share, and the routes that belong to no resource."""

from collections.abc import Callable, Mapping
from typing import IO, Any, TypeAlias, TypeVar

import httpx

from recourse_client.exchange import Call
from recourse_client.resources import Health, Page, Resource

R = TypeVar("R", bound=Resource)
T = TypeVar("T")

Row: TypeAlias = Mapping[str, Any]
OnProgress: TypeAlias = Callable[[T], object] | None


def reader(kind: type[R]) -> Callable[[httpx.Response], R]:
    return lambda response: kind.from_json(response.json())


def deletion(path: str) -> Call[None]:
    return Call("DELETE", path, lambda _: None)


def download(path: str, into: IO[bytes] | None, **params: Any) -> Call[bytes]:
    return Call("GET", path, lambda response: b"" if into else response.content, {**params, "format": "csv"}, into=into)


def next_page(page: Page[T]) -> Call[Page[T]]:
    """The page after `page`, whose `next` must not be None."""
    if page.next is None:
        raise ValueError("This is the last page.")
    return Call("GET", page.next, reader(type(page)))


def health() -> Call[Health]:
    """Whether the service's process is alive."""
    return Call("GET", "/healthz", reader(Health))


def readiness() -> Call[Health]:
    """Raises `UnavailableError`, naming what is wrong, unless work can be done."""
    return Call("GET", "/readyz", reader(Health))


def metrics() -> Call[str]:
    """In Prometheus's text format."""
    return Call("GET", "/metrics", lambda response: response.text)
