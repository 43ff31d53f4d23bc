"""Retries, deadlines and polling for one call. It does no I/O itself, so the sync and async clients share it."""

import math
import random
import time
from collections.abc import Callable, Generator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, Generic, TypeAlias, TypeVar

import httpx

from recourse_client.errors import RefusedError, UnavailableError, WorkFailedError
from recourse_client.resources import Work

T = TypeVar("T")

_RETRIED = (429, 502, 503, 504)
_CONNECT_SECONDS = 5
# Without a deadline: how long an answer may take, beyond the wait that was asked for. Reading an upload takes minutes.
_ANSWER_SECONDS, _UPLOAD_SECONDS = 60, 660
# Proxies cut idle connections, so a long wait is made of short ones.
_LONGEST_WAIT, _PROGRESS_WAIT = 25, 0.5
# The service stops waiting before we do, and then says that the work is accepted.
_WAIT_SHARE = 0.8
_LONGEST_PAUSE = 30
_SHORTEST_POLL = 0.05


@dataclass(frozen=True)
class Call(Generic[T]):
    """A request, and how to read its response."""

    method: str
    path: str
    read: Callable[[httpx.Response], T]
    params: Mapping[str, Any] = field(default_factory=dict)
    body: bytes | None = None
    form: Mapping[str, tuple[str | None, bytes | Path | IO[bytes]]] | None = None
    idempotency_key: str | None = None
    wait: float = 0  # for the work to end
    on_progress: Callable[[T], object] | None = None
    into: IO[bytes] | None = None  # takes the response's body, which is then never held in memory


@dataclass(frozen=True)
class Policy:
    timeout: float | None
    attempts: int
    backoff: float


# A step is a request to send, answered by its response or its error, or else seconds to sleep.
Steps: TypeAlias = Generator[httpx.Request | float, httpx.Response | httpx.RequestError | None, T]


class Exchange:
    def __init__(self, http: httpx.Client | httpx.AsyncClient, policy: Policy) -> None:
        self._http, self._policy = http, policy
        self.deadline = math.inf if policy.timeout is None else time.monotonic() + policy.timeout

    def steps(self, call: Call[T]) -> Steps[T]:
        """Work that has not ended by `call.wait` or the deadline is returned as it stands."""
        until = min(time.monotonic() + call.wait, self.deadline)
        response = yield from self._attempts(call, until)
        result = self._read(call, response)
        path = response.headers.get("location", call.path)
        poll = Call("GET", path, call.read, on_progress=call.on_progress)
        while isinstance(result, Work) and not result.finished and time.monotonic() < until - _SHORTEST_POLL:
            began = time.monotonic()
            try:
                result = self._read(call, (yield from self._attempts(poll, until)))
            except UnavailableError as error:
                if self._policy.timeout is not None:
                    break
                raise UnavailableError(f"{error} The work was accepted, and is at {path}.", error.status) from None
            # A service that is stopping does not wait.
            yield max(0.0, began + _SHORTEST_POLL - time.monotonic())
        # Only the call that started the work raises for it.
        if call.idempotency_key and isinstance(result, Work) and result.status == "failed":
            raise WorkFailedError(result["error"], problem=result.to_json())
        return result

    def _attempts(self, call: Call[Any], until: float) -> Steps[httpx.Response]:
        failure, was_lost = UnavailableError("The deadline passed before the request was sent."), False
        for attempt in range(self._policy.attempts):
            if (seconds := (self.deadline - time.monotonic()) / (self._policy.attempts - attempt)) <= 0:
                break
            pause = random.uniform(0.5, 1) * self._policy.backoff * 2**attempt
            with ExitStack() as files:
                reply = yield self._request(call, seconds, until, files)
            if not isinstance(reply, httpx.Response):
                was_lost = True
                failure = UnavailableError(f"There is no answer from {self._address} ({type(reply).__name__}).")
            elif reply.is_success or (was_lost and call.method == "DELETE" and reply.status_code == 404):
                return reply
            elif reply.status_code not in _RETRIED:
                raise RefusedError(*self._fault(reply))
            else:
                failure = UnavailableError(*self._fault(reply))
                if (after := reply.headers.get("retry-after", "")).isdecimal():
                    pause = int(after)
            pause = min(pause, _LONGEST_PAUSE)
            if attempt + 1 == self._policy.attempts or time.monotonic() + pause >= self.deadline:
                break
            yield pause
        raise failure

    def _request(self, call: Call[Any], seconds: float, until: float, files: ExitStack) -> httpx.Request:
        """`seconds` is this attempt's share of the time to the deadline."""
        longest = _PROGRESS_WAIT if call.on_progress else _LONGEST_WAIT
        wait = max(0.0, min(until - time.monotonic(), _WAIT_SHARE * seconds, longest))
        if math.isinf(seconds):
            seconds = wait + (_UPLOAD_SECONDS if call.form or call.body else _ANSWER_SECONDS)
        headers = {"Prefer": f"wait={wait:.2f}"}
        headers |= {"Idempotency-Key": call.idempotency_key} if call.idempotency_key else {}
        headers |= {"Content-Type": "application/json"} if call.body else {}
        form = {
            part: (name, files.enter_context(content.open("rb")) if isinstance(content, Path) else content)
            for part, (name, content) in (call.form or {}).items()
        }
        return self._http.build_request(
            call.method,
            call.path,
            params={name: value for name, value in call.params.items() if value is not None} or None,
            headers=headers,
            content=call.body,
            files=form or None,
            timeout=httpx.Timeout(seconds, connect=min(seconds, _CONNECT_SECONDS)),
        )

    def _read(self, call: Call[T], response: httpx.Response) -> T:
        try:
            result = call.read(response)
        except (ValueError, KeyError, TypeError):
            detail = f"{self._address} did not answer as expected. Is it the recourse service?"
            raise RefusedError(detail, response.status_code) from None
        if call.on_progress:
            call.on_progress(result)
        return result

    def _fault(self, response: httpx.Response) -> tuple[str, int, str | None, dict[str, Any] | None]:
        status, problem = response.status_code, None
        detail = f"{self._address} answered {status} {response.reason_phrase}. Is it the recourse service?"
        if response.headers.get("content-type", "").startswith("application/problem+json"):
            with suppress(ValueError, KeyError, TypeError):
                detail, problem = response.json()["detail"], response.json()
        return detail, status, response.headers.get("x-request-id"), problem

    @property
    def _address(self) -> str:
        return str(self._http.base_url.copy_with(userinfo=b"")).rstrip("/")
