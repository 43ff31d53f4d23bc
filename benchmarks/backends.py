"""Private PostgreSQL, PgBouncer and Redis servers, which a benchmark or test may stop and break as it likes."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import psutil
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


def pgbouncer_program() -> str | None:
    return shutil.which("pgbouncer", path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")


def _signal_all(processes: Sequence[psutil.Process], number: signal.Signals) -> None:
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(number)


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

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """As a paused machine: connections stay open and new ones are let in, but nothing answers."""
        parent = psutil.Process(self._process.pid)
        parent.suspend()
        family = [parent, *parent.children(recursive=True)]
        try:
            _signal_all(family, signal.SIGSTOP)
            yield
        finally:
            _signal_all(family, signal.SIGCONT)

    def _unprivileged(self) -> dict[str, Any]:
        """Options of `Popen` for a server that refuses to run as root."""
        if os.geteuid() != 0:
            return {"cwd": self.folder, **_QUIET}
        shutil.chown(self.folder, "nobody")
        return {"cwd": self.folder, "user": "nobody", **_QUIET}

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
        self._options = self._unprivileged()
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


class PgBouncer(_Backend):
    """In transaction mode, with two connections to each database of `postgres`, which it hands out in turn."""

    stop_signal = signal.SIGKILL

    def __init__(self, postgres: Postgres) -> None:
        super().__init__()
        (self.folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port} user=recourse\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\nauth_type = any\n"
            "pool_mode = transaction\ndefault_pool_size = 2\nserver_round_robin = 1\n"
        )
        (self.folder / "pgbouncer.ini").chmod(0o644)

    def url(self, database: str = "postgres") -> str:
        return f"postgresql://recourse@127.0.0.1:{self.port}/{database}"

    def _launch(self) -> subprocess.Popen[bytes]:
        return subprocess.Popen([pgbouncer_program() or "pgbouncer", "pgbouncer.ini"], **self._unprivileged())

    def _answers(self) -> bool:
        with suppress(psycopg.OperationalError), psycopg.connect(self.url()):
            return True
        return False
