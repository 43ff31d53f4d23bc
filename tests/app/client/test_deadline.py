"""The client's `timeout`, against a server that keeps every single read short."""

import asyncio
import io
import socket
import threading
from contextlib import suppress

import pytest

from recourse_client import AsyncClient, Client, UnavailableError

HEAD = b"HTTP/1.1 200 OK\r\nContent-Length: 1000000\r\n"


@pytest.fixture
def trickling(request):
    """Gives the address of a server that sends its parameter and then a byte at a time, and an event for a hang-up."""
    hung_up, over = threading.Event(), threading.Event()

    def serve():
        with listener.accept()[0] as connection, suppress(ConnectionError):
            connection.sendall(request.param)
            while not over.wait(0.01):
                connection.sendall(b"x")
        hung_up.set()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield f"127.0.0.1:{listener.getsockname()[1]}", hung_up
        over.set()


def download(kind, url, into):
    result = kind(url, timeout=0.5, attempts=1, trust_env=False).batch_csv("1", into=into)
    return asyncio.run(result) if asyncio.iscoroutine(result) else result


@pytest.mark.parametrize("kind", [Client, AsyncClient])
@pytest.mark.parametrize("trickling", [HEAD + b"X-Slow: "], indirect=True, ids=["headers"])
def test_endless_headers_end_at_the_deadline(kind, trickling):
    with pytest.raises(UnavailableError, match=r"Deadline|Timeout"):
        download(kind, trickling[0], None)


@pytest.mark.parametrize("kind", [Client, AsyncClient])
@pytest.mark.parametrize("trickling", [HEAD + b"\r\n"], indirect=True, ids=["body"])
def test_an_endless_body_ends_at_the_deadline_and_the_file_is_left_alone(kind, trickling):
    (url, hung_up), into = trickling, io.BytesIO()

    with pytest.raises(UnavailableError, match=r"Deadline|Timeout"):
        download(kind, url, into)
    written = into.getvalue()

    assert hung_up.wait(30)
    assert into.getvalue() == written
