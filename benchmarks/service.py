"""Real `recourse` processes on free ports, for benchmarks and tests.

with running_service() as service:
    model = service.fit(spec, table)
    answer = service.client.post("/recourse", json={"model": model["id"], "applicant": applicant}).json()
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeVar

import httpx
import psutil

T = TypeVar("T")

PATIENCE_SECONDS = 180
RECOURSE = [sys.executable, "-m", "app"]


def eventually(condition: Callable[[], T | None], seconds: float = PATIENCE_SECONDS, pause: float = 0.05) -> T:
    """The first true value of `condition`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"{condition.__qualname__} was still false after {seconds} s")
        time.sleep(pause)
    return value


def environment(**settings: Any) -> dict[str, str]:
    """This process's environment, with `settings` as its only RECOURSE_ variables."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("RECOURSE_")}
    return inherited | {f"RECOURSE_{name.upper()}": str(value) for name, value in settings.items() if value is not None}


class Process:
    """One `recourse` command, with `folder` as its home. As a context manager, it leaves no process behind."""

    def __init__(self, arguments: Sequence[str], folder: Path, **settings: Any) -> None:
        self.settings = {"home": folder, **settings}
        with tempfile.NamedTemporaryFile(dir=folder, prefix=f"{arguments[0]}-", suffix=".log", delete=False) as output:
            self._output = Path(output.name)
            streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
            self.popen = subprocess.Popen([*RECOURSE, *arguments], env=environment(**self.settings), **streams)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def output(self) -> str:
        return self._output.read_text()

    def events(self, event: str) -> list[dict[str, Any]]:
        """The log's entries for `event`."""
        entries = [json.loads(line) for line in self.output().splitlines() if line[:1] + line[-1:] == "{}"]
        return [entry for entry in entries if entry["event"] == event]

    def family(self) -> list[psutil.Process]:
        """The process and all that it has started."""
        with suppress(psutil.NoSuchProcess):
            if self.popen.poll() is None:
                process = psutil.Process(self.popen.pid)
                return [process, *process.children(recursive=True)]
        return []

    def kill(self) -> None:
        """`kill -9` for the whole family."""
        for process in self.family():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.popen.wait()

    def stop(self) -> int:
        """SIGTERM, and the exit code that follows."""
        self.popen.terminate()
        return self.popen.wait(PATIENCE_SECONDS)


class Server(Process):
    """`recourse serve`."""

    def __init__(self, folder: Path, port: int = 0, **settings: Any) -> None:
        super().__init__(["serve", "--port", str(port)], folder, **settings)

    def __exit__(self, *_: object) -> None:
        super().__exit__()
        if "client" in vars(self):
            self.client.close()

    @cached_property
    def url(self) -> str:
        def announced() -> list[dict[str, Any]]:
            if self.popen.poll() is not None:
                raise RuntimeError(f"The service ended as it started:\n{self.output()}")
            return self.events("serving")

        return eventually(announced)[0]["url"]

    @cached_property
    def client(self) -> httpx.Client:
        """Sends the admin key, if there is one."""
        key = self.settings.get("admin_key")
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        return httpx.Client(base_url=self.url, headers=headers, timeout=2 * PATIENCE_SECONDS, trust_env=False)

    def wait_until_ready(self) -> Self:
        eventually(lambda: self.client.get("/readyz").is_success, pause=0.1)
        return self

    def upload(
        self, spec: dict[str, Any], table: bytes, headers: dict[str, str] | None = None, **files: bytes
    ) -> httpx.Response:
        """POST /models. `files` may hold `graph` and `classifier`."""
        return self.client.post(
            "/models", data={"spec": json.dumps(spec)}, files={"data": table, **files}, headers=headers
        )

    def fit(self, spec: dict[str, Any], table: bytes, **files: bytes) -> dict[str, Any]:
        """The model, once it is ready."""
        model = self.upload(spec, table, None, **files).json()
        while model["status"] in ("queued", "training"):
            model = self.client.get(f"/models/{model['id']}", headers={"Prefer": "wait=60"}).json()
        if model["status"] != "ready":
            raise RuntimeError(f"The fit failed: {model}")
        return model


@contextmanager
def running_service(**settings: Any) -> Iterator[Server]:
    """An embedded service on an empty database, ready for work."""
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder), **settings) as server:
        yield server.wait_until_ready()
