"""The two clients. They differ only in how they send a request and sleep."""

import asyncio
import copy
import inspect
import time
from collections.abc import Callable, Coroutine
from contextlib import closing
from dataclasses import replace
from functools import wraps
from typing import Any, ClassVar, Concatenate, Generic, ParamSpec, Self, TypeVar

import httpx

from recourse_client.calls import batches, common, models, records
from recourse_client.exchange import Call, Exchange, Policy
from recourse_client.sending import Reply, send, send_async

P = ParamSpec("P")
T = TypeVar("T")
Http = TypeVar("Http", httpx.Client, httpx.AsyncClient)


class _Base(Generic[Http]):
    _HTTP: ClassVar[type]

    def __init__(
        self,
        url: str,
        key: str | None = None,
        *,
        timeout: float | None = None,
        attempts: int = 3,
        backoff: float = 0.1,
        **httpx_options: Any,
    ) -> None:
        """
        Args:
            url: the service's address, such as `http://127.0.0.1:8000`.
            key: an API key, if the service has any.
            timeout: the seconds that one call may take, with all of its attempts and waiting.
            attempts: the most tries of a request, after a lost connection, a timeout, 429, 502, 503 or 504.
            backoff: the first pause between them, in seconds. It doubles, and `Retry-After` takes its place.
            **httpx_options: for the httpx client, such as `verify` or `proxy`.
        """
        if attempts < 1:
            raise ValueError("attempts: give at least 1.")
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        self._policy = Policy(timeout, attempts, backoff)
        self._http: Http = self._HTTP(base_url=self.url, **httpx_options)
        if key:
            self._http.headers["Authorization"] = f"Bearer {key.strip()}".encode("ascii").decode()

    def with_timeout(self, timeout: float | None) -> Self:
        """A client with another deadline for each call, on the same connections."""
        other = copy.copy(self)
        other._policy = replace(self._policy, timeout=timeout)
        return other


def _as_method(method: Callable[..., Any], describe: Callable[..., Any]) -> Any:
    """Gives `method` the name, documentation and parameters of `describe`, for `help`."""
    own = inspect.Parameter("self", inspect.Parameter.POSITIONAL_ONLY)
    described: Any = wraps(describe)(method)
    described.__signature__ = inspect.Signature([own, *inspect.signature(describe).parameters.values()])
    return described


def _blocking(describe: Callable[P, Call[T]]) -> Callable[Concatenate["Client", P], T]:
    def method(self: "Client", /, *arguments: P.args, **keywords: P.kwargs) -> T:
        return self._run(describe(*arguments, **keywords))

    return _as_method(method, describe)


def _awaitable(describe: Callable[P, Call[T]]) -> Callable[Concatenate["AsyncClient", P], Coroutine[Any, Any, T]]:
    async def method(self: "AsyncClient", /, *arguments: P.args, **keywords: P.kwargs) -> T:
        return await self._run(describe(*arguments, **keywords))

    return _as_method(method, describe)


class Client(_Base[httpx.Client]):
    """Talks to a recourse service. Threads may share one."""

    _HTTP = httpx.Client

    fit = _blocking(models.fit)
    get_model = _blocking(models.get_model)
    list_models = _blocking(models.list_models)
    diagnostics = _blocking(models.diagnostics)
    denied_rows = _blocking(models.denied_rows)
    get_spec = _blocking(models.get_spec)
    promote = _blocking(models.promote)
    cancel_fit = _blocking(models.cancel_fit)
    delete_model = _blocking(models.delete_model)
    draft = _blocking(models.draft)
    get_draft = _blocking(models.get_draft)
    delete_draft = _blocking(models.delete_draft)

    recourse = _blocking(records.recourse)
    evaluate = _blocking(records.evaluate)
    follow_up = _blocking(records.follow_up)
    get_record = _blocking(records.get_record)
    list_records = _blocking(records.list_records)
    review = _blocking(records.review)
    erase_record = _blocking(records.erase_record)
    erase_records = _blocking(records.erase_records)

    batch = _blocking(batches.batch)
    get_batch = _blocking(batches.get_batch)
    list_batches = _blocking(batches.list_batches)
    batch_results = _blocking(batches.batch_results)
    batch_csv = _blocking(batches.batch_csv)
    cancel_batch = _blocking(batches.cancel_batch)
    erase_batch = _blocking(batches.erase_batch)
    audit = _blocking(batches.audit)
    get_audit = _blocking(batches.get_audit)
    cancel_audit = _blocking(batches.cancel_audit)
    delete_audit = _blocking(batches.delete_audit)
    recheck = _blocking(batches.recheck)
    get_recheck = _blocking(batches.get_recheck)
    recheck_results = _blocking(batches.recheck_results)
    recheck_csv = _blocking(batches.recheck_csv)
    cancel_recheck = _blocking(batches.cancel_recheck)
    delete_recheck = _blocking(batches.delete_recheck)

    next_page = _blocking(common.next_page)
    health = _blocking(common.health)
    readiness = _blocking(common.readiness)
    metrics = _blocking(common.metrics)

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self, call: Call[T]) -> T:
        reply: Reply | None = None
        exchange = Exchange(self._http, self._policy)
        with closing(exchange.steps(call)) as steps:
            while True:
                try:
                    step = steps.send(reply)
                except StopIteration as end:
                    return end.value
                if isinstance(step, httpx.Request):
                    reply = send(self._http, step, call.into, exchange.deadline)
                else:
                    time.sleep(step)


class AsyncClient(_Base[httpx.AsyncClient]):
    """`Client` for asyncio: the same methods, to be awaited."""

    _HTTP = httpx.AsyncClient

    fit = _awaitable(models.fit)
    get_model = _awaitable(models.get_model)
    list_models = _awaitable(models.list_models)
    diagnostics = _awaitable(models.diagnostics)
    denied_rows = _awaitable(models.denied_rows)
    get_spec = _awaitable(models.get_spec)
    promote = _awaitable(models.promote)
    cancel_fit = _awaitable(models.cancel_fit)
    delete_model = _awaitable(models.delete_model)
    draft = _awaitable(models.draft)
    get_draft = _awaitable(models.get_draft)
    delete_draft = _awaitable(models.delete_draft)

    recourse = _awaitable(records.recourse)
    evaluate = _awaitable(records.evaluate)
    follow_up = _awaitable(records.follow_up)
    get_record = _awaitable(records.get_record)
    list_records = _awaitable(records.list_records)
    review = _awaitable(records.review)
    erase_record = _awaitable(records.erase_record)
    erase_records = _awaitable(records.erase_records)

    batch = _awaitable(batches.batch)
    get_batch = _awaitable(batches.get_batch)
    list_batches = _awaitable(batches.list_batches)
    batch_results = _awaitable(batches.batch_results)
    batch_csv = _awaitable(batches.batch_csv)
    cancel_batch = _awaitable(batches.cancel_batch)
    erase_batch = _awaitable(batches.erase_batch)
    audit = _awaitable(batches.audit)
    get_audit = _awaitable(batches.get_audit)
    cancel_audit = _awaitable(batches.cancel_audit)
    delete_audit = _awaitable(batches.delete_audit)
    recheck = _awaitable(batches.recheck)
    get_recheck = _awaitable(batches.get_recheck)
    recheck_results = _awaitable(batches.recheck_results)
    recheck_csv = _awaitable(batches.recheck_csv)
    cancel_recheck = _awaitable(batches.cancel_recheck)
    delete_recheck = _awaitable(batches.delete_recheck)

    next_page = _awaitable(common.next_page)
    health = _awaitable(common.health)
    readiness = _awaitable(common.readiness)
    metrics = _awaitable(common.metrics)

    async def aclose(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def _run(self, call: Call[T]) -> T:
        reply: Reply | None = None
        exchange = Exchange(self._http, self._policy)
        with closing(exchange.steps(call)) as steps:
            while True:
                try:
                    step = steps.send(reply)
                except StopIteration as end:
                    return end.value
                if isinstance(step, httpx.Request):
                    reply = await send_async(self._http, step, call.into, exchange.deadline)
                else:
                    await asyncio.sleep(step)
