"""Sends one request, and gives up at the call's deadline.

httpx's timeouts each bound one read or write, so a server that trickles, or a slow name lookup, outlasts them all.
"""

import asyncio
import contextvars
import math
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import aclosing, closing, contextmanager
from typing import IO, Any, TypeAlias

import httpx

Reply: TypeAlias = httpx.Response | httpx.RequestError


class DeadlinePassed(httpx.TimeoutException):
    def __init__(self) -> None:
        super().__init__("The call's deadline has passed.")


def send(http: httpx.Client, request: httpx.Request, into: IO[bytes] | None, deadline: float) -> Reply:
    """`deadline` is on `time.monotonic`. A blocking call cannot be interrupted, so it is left to a thread."""
    attempt = _Attempt(http, request, into)
    if math.isinf(deadline):
        return attempt.run()
    reply: Future[Reply] = Future()

    def run() -> None:
        try:
            reply.set_result(attempt.run())
        except BaseException as error:
            reply.set_exception(error)

    threading.Thread(target=contextvars.copy_context().run, args=[run], name="recourse-client", daemon=True).start()
    try:
        wait([reply], deadline - time.monotonic())
    finally:
        attempt.abandon()
    return reply.result() if reply.done() else DeadlinePassed()


async def send_async(http: httpx.AsyncClient, request: httpx.Request, into: IO[bytes] | None, deadline: float) -> Reply:
    try:
        async with (
            asyncio.timeout(None if math.isinf(deadline) else deadline - time.monotonic()),
            aclosing(await http.send(request, stream=True)) as response,
        ):
            if into and response.is_success:
                _empty(into)
                async for chunk in response.aiter_bytes():
                    into.write(chunk)
            else:
                await response.aread()
            return response
    except TimeoutError:
        return DeadlinePassed()
    except httpx.RequestError as error:
        return error


def _empty(file: IO[bytes]) -> None:
    """An earlier attempt may have written part of the body."""
    file.seek(0)
    file.truncate()


class _Attempt:
    """Once abandoned, it touches none of the caller's files, and drops its connection at the next chunk."""

    def __init__(self, http: httpx.Client, request: httpx.Request, into: IO[bytes] | None) -> None:
        self._http, self._request, self._into = http, request, into
        self._lock, self._abandoned = threading.Lock(), False

    def abandon(self) -> None:
        with self._lock:
            self._abandoned = True

    @contextmanager
    def wanted(self) -> Iterator[None]:
        with self._lock:
            if self._abandoned:
                raise DeadlinePassed
            yield

    def run(self) -> Reply:
        self._request.stream = _Upload(self._request.stream, self)
        try:
            with closing(self._http.send(self._request, stream=True)) as response:
                response.stream = _Download(response.stream, self)
                if self._into and response.is_success:
                    self._save(response.iter_bytes(), self._into)
                else:
                    response.read()
                return response
        except httpx.RequestError as error:
            return error

    def _save(self, chunks: Iterable[bytes], file: IO[bytes]) -> None:
        with self.wanted():
            _empty(file)
        for chunk in chunks:
            with self.wanted():
                file.write(chunk)


class _Upload(httpx.SyncByteStream):
    def __init__(self, stream: Any, attempt: _Attempt) -> None:
        self._stream, self._attempt = stream, attempt

    def __iter__(self) -> Iterator[bytes]:
        chunks = iter(self._stream)
        while True:
            # Making a chunk reads the caller's file.
            with self._attempt.wanted():
                chunk = next(chunks, None)
            if chunk is None:
                return
            yield chunk


class _Download(httpx.SyncByteStream):
    def __init__(self, stream: Any, attempt: _Attempt) -> None:
        self._stream, self._attempt = stream, attempt

    def __iter__(self) -> Iterator[bytes]:
        for chunk in self._stream:
            with self._attempt.wanted():
                pass
            yield chunk

    def close(self) -> None:
        self._stream.close()
