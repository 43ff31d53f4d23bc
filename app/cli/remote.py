"""The client commands' connection to a running service."""

import time
import uuid
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import httpx
from rich.progress import Progress

from models.errors import InputError, RecourseError

_ATTEMPTS = 4
_BUSY = (429, 502, 503, 504)
# Reading a large upload can keep the service from answering for minutes.
_TIMEOUT = httpx.Timeout(660, connect=5)


class Remote(ExitStack):
    def __init__(self, url: str, key: str | None) -> None:
        super().__init__()
        self.url = url.rstrip("/") if "://" in url else f"http://{url.rstrip('/')}"
        headers = {"Authorization": f"Bearer {key.strip()}"} if key else {}
        try:
            self._client = self.enter_context(httpx.Client(base_url=self.url, headers=headers, timeout=_TIMEOUT))
        except (httpx.InvalidURL, UnicodeError):
            raise InputError("--url or --key is not well formed. A URL looks like http://127.0.0.1:8000.") from None

    def call(self, method: str, path: str, wait: float = 0, stream: bool = False, **content: Any) -> httpx.Response:
        """Tries again when the service is busy or out of reach. The key makes that safe for a POST."""
        headers = {"Prefer": f"wait={wait:g}", "Idempotency-Key": str(uuid.uuid4())}
        for attempt in range(1, _ATTEMPTS + 1):
            pause = 0.25 * 2**attempt
            try:
                request = self._client.build_request(method, path, headers=headers, **content)
                response = self._client.send(request, stream=stream)
            except httpx.TransportError as error:
                fault = (
                    f"There is no answer from {self.url} ({type(error).__name__}). "
                    "Start the service with `recourse serve`, or give its address with --url."
                )
            else:
                if response.is_success:
                    return response
                fault = self._fault(response)
                if response.status_code not in _BUSY:
                    break
                pause = min(float(after), 30) if (after := response.headers.get("retry-after", "")).isdigit() else pause
            if attempt < _ATTEMPTS:
                time.sleep(pause)
        raise RecourseError(fault)

    def fetch(self, method: str, path: str, wait: float = 0, **content: Any) -> dict[str, Any]:
        try:
            return self.call(method, path, wait, **content).json()
        except ValueError:
            raise RecourseError(f"{self.url} did not answer with JSON. Is it the recourse service?") from None

    def upload(self, path: str, progress: Progress, data: Path, parts: dict[str, Any]) -> dict[str, Any]:
        """Sends a form with the table `data`, which is never held in memory unless it comes from a pipe."""
        if not data.is_file():
            return self.fetch("POST", path, files={"data": (data.name, data.read_bytes()), **parts})
        with progress.open(data, "rb", description="Uploading") as table:
            return self.fetch("POST", path, files={"data": (data.name, table), **parts})

    def follow(self, path: str, changed: Callable[[dict[str, Any]], object] = lambda _: None) -> dict[str, Any]:
        """A model, record or batch, once it has ended."""
        while True:
            changed(work := self.fetch("GET", path, wait=0.5))
            if work["finished_at"]:
                return work

    def _fault(self, response: httpx.Response) -> str:
        response.read()
        if response.status_code == 401:
            return "The service needs an API key that it knows. Set RECOURSE_KEY, or give --key."
        if response.headers.get("content-type") == "application/problem+json":
            return response.json()["detail"]
        return f"{self.url} answered {response.status_code} {response.reason_phrase}. Is it the recourse service?"
