"""A private PostgreSQL and a private Redis, which a benchmark or test may stop and break as it likes."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import psycopg
import redis

from benchmarks.service import eventually

_QUIET: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def postgres_programs() -> Path | None:
    """The folder of `initdb` and `postgres`, which Debian keeps off the PATH."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return Path(found).resolve().parent if found else None


def missing_backends() -> list[str]:
    programs = {"PostgreSQL": postgres_programs(), "Redis": shutil.which("redis-server")}
    return [name for name, program in programs.items() if not program]


class _Backend:
    stop_signal: signal.Signals

    def __init__(self) -> None:
        self.port = free_port()
        self.folder = Path(tempfile.mkdtemp(prefix="recourse-"))

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        shutil.rmtree(self.folder, ignore_errors=True)

    def start(self) -> None:
        self._process = self._launch()
        eventually(self._answers, 60)

    def stop(self) -> None:
        """As a crash would: nothing is saved on the way out."""
        self._process.send_signal(self.stop_signal)
        self._process.wait()

    def _launch(self) -> subprocess.Popen[bytes]:
        raise NotImplementedError

    def _answers(self) -> bool:
        raise NotImplementedError


class Redis(_Backend):
    """Keeps nothing on disk, so it starts empty every time."""

    stop_signal = signal.SIGKILL

    def __init__(self, command: Sequence[str] = ("redis-server", "--save", "", "--databases", "1000")) -> None:
        super().__init__()
        self._command = command

    def url(self, database: int = 0) -> str:
        return f"redis://127.0.0.1:{self.port}/{database}"

    def _launch(self) -> subprocess.Popen[bytes]:
        command = [*self._command, "--bind", "127.0.0.1", "--port", str(self.port)]
        return subprocess.Popen(command, cwd=self.folder, **_QUIET)

    def _answers(self) -> bool:
        try:
            with redis.Redis.from_url(self.url()) as client:
                return bool(client.ping())
        except redis.RedisError as error:
            return isinstance(error, redis.AuthenticationError)


class Postgres(_Backend):
    stop_signal = signal.SIGQUIT

    def __init__(self, user: str = "recourse", password: str | None = None) -> None:
        super().__init__()
        self._login = f"{user}:{password}" if password else user
        self._programs = postgres_programs() or Path()
        # PostgreSQL refuses to run as root.
        self._options: dict[str, Any] = {"cwd": self.folder, **_QUIET}
        if os.geteuid() == 0:
            shutil.chown(self.folder, "nobody")
            self._options["user"] = "nobody"
        options = [f"--username={user}", "--encoding=UTF8", "--no-locale", "--no-sync", "--auth=trust"]
        if password:
            (self.folder / "password").write_text(password)
            (self.folder / "password").chmod(0o644)
            options += ["--auth=scram-sha-256", "--pwfile=password"]
        subprocess.run([self._programs / "initdb", *options, "data"], check=True, **self._options)

    def url(self, database: str = "postgres") -> str:
        return f"postgresql://{self._login}@127.0.0.1:{self.port}/{database}"

    def new_database(self, name: str | None = None) -> str:
        """The URL of an empty database."""
        name = name or f"recourse_{uuid.uuid4().hex}"
        self.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def execute(self, statement: str) -> None:
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(statement.encode())

    def _launch(self) -> subprocess.Popen[bytes]:
        address = ["-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        return subprocess.Popen([str(self._programs / "postgres"), "-D", "data", *address], **self._options)

    def _answers(self) -> bool:
        try:
            self.execute("SELECT 1")
        except psycopg.OperationalError:
            return False
        return True
