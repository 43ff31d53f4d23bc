"""PostgreSQL's connections, which notice a server or backend that hangs, and suit a pooler in transaction mode."""

import math
import select
import threading
import time
from collections.abc import Callable, Collection, Generator
from dataclasses import dataclass
from typing import Any, Literal

import psycopg
from psycopg.errors import ConnectionTimeout
from sqlalchemy import URL, Engine, create_engine, event, exc

_TIMEOUTS = {"connect_timeout": 5, "keepalives_idle": 10, "keepalives_interval": 5, "tcp_user_timeout": 20_000}
# After this long without a reply, a second connection checks whether the server hangs or the statement is slow.
_SILENCE_SECONDS = 2
_PROBE_SECONDS = 3
# After a timeout, new connections fail at once for this long, so that queued callers do not each wait for their own.
_FAIL_FAST_SECONDS = 1
# A connection that has been idle for longer is pinged before use.
_IDLE_SECONDS = 1
_IDLE_BACKENDS = """SELECT pg_backend_pid(), array(
    SELECT pid FROM pg_stat_activity
    WHERE state IN ('idle', 'idle in transaction') AND state_change < now() - make_interval(secs => %s)
)"""


@dataclass(frozen=True)
class _Probe:
    """What a second connection found."""

    began: float
    ended: float
    state: Literal["answers", "queues", "silent"]  # a pooler queues: it lets us in, and has no connection to give
    idle: Collection[int] = ()  # the backends that had done nothing for a while, where no pooler hides which is ours


class _Connection(psycopg.Connection[Any]):
    """A paused process's kernel still acknowledges packets, so no timeout of TCP or libpq ends a wait for it."""

    probe: Callable[["_Connection"], _Probe] | None = None
    time_limit = math.inf  # on silence, while the server may be at work

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        return super().wait(self._watched(gen), *arguments, **options)

    def _watched(self, exchange: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        """psycopg resumes `exchange` when the socket is ready, and with no event several times a second."""
        try:
            wanted, fault = next(exchange), None
            heard = checked = time.monotonic()
            while True:
                if ready := (yield wanted):
                    heard, checked, fault = time.monotonic(), time.monotonic(), None
                elif fault:  # and no reply came during the probe
                    self.pgconn.finish()
                    raise ConnectionTimeout(fault)
                elif time.monotonic() > checked + _SILENCE_SECONDS:
                    fault, checked = self._fault(heard), time.monotonic()
                wanted = exchange.send(ready)
        except StopIteration as end:
            return end.value

    def _fault(self, heard: float) -> str | None:
        """Why to stop waiting for a reply, after silence since the time `heard`."""
        probe = self.probe(self) if self.probe else None
        if probe is None or probe.state == "silent":
            return "the server does not answer"
        if self.info.backend_pid in probe.idle and probe.began > heard + _SILENCE_SECONDS:
            return "this connection's backend does not answer, though the server does"
        if time.monotonic() < heard + self.time_limit:
            return None
        if probe.state == "queues":
            return "the pooler has no free connection, or its server does not answer"
        return f"a statement got no reply in {self.time_limit:g} s (RECOURSE_DATABASE_SECONDS)"


class _Connector:
    """Opens one engine's connections, and tells them how their server is."""

    def __init__(self, time_limit: float) -> None:
        self._time_limit = time_limit
        self._parameters: dict[str, Any] = {}
        self._timed_out = -math.inf
        self._probing = threading.Lock()
        self._probes: dict[tuple[str, int], _Probe] = {}  # by server

    def connect(self, _dialect: Any, _record: Any, arguments: Any, parameters: dict[str, Any]) -> _Connection:
        if time.monotonic() < self._timed_out + _FAIL_FAST_SECONDS:
            raise ConnectionTimeout("the server does not answer")
        self._parameters = parameters
        try:
            connection = _Connection.connect(*arguments, **parameters)
        except ConnectionTimeout:
            self._timed_out = time.monotonic()
            raise
        connection.probe = self._recent_probe
        return connection

    def check_out(self, connection: _Connection, record: Any, _: Any) -> None:
        """Has the pool replace a dead connection. One that is in steady use costs no round trip."""
        connection.time_limit, now = self._time_limit, time.monotonic()
        idle, record.info["used"] = now - record.info.get("used", now), now
        try:
            # A server that closes an idle connection leaves something to read.
            unread = select.poll()
            unread.register(connection.fileno(), select.POLLIN)
            if idle > _IDLE_SECONDS or unread.poll(0):
                connection.execute("SELECT 1")
        except psycopg.Error:
            raise exc.DisconnectionError from None

    def _recent_probe(self, waiting: _Connection) -> _Probe:
        server = waiting.info.host, waiting.info.port
        with self._probing:
            probe = self._probes.get(server)
            if probe is None or time.monotonic() > probe.ended + _SILENCE_SECONDS:
                probe = self._probes[server] = self._probe(*server, waiting.info.hostaddr)
                if probe.state == "silent":
                    self._timed_out = probe.ended
        return probe

    def _probe(self, host: str, port: int, address: str) -> _Probe:
        own: dict[str, Any] = {"host": host, "port": port, "hostaddr": address or None}
        own["connect_timeout"] = _PROBE_SECONDS
        began, connection = time.monotonic(), None
        try:
            with _Connection.connect(**(self._parameters | own)) as connection:
                [(backend, idle)] = connection.execute(_IDLE_BACKENDS, [_SILENCE_SECONDS]).fetchall()
                # A pooler makes up the process id that it gives a client.
                return _Probe(
                    began, time.monotonic(), "answers", idle if backend == connection.info.backend_pid else ()
                )
        except ConnectionTimeout:
            return _Probe(began, time.monotonic(), "silent" if connection is None else "queues")
        except psycopg.Error:
            # A refusal, such as "too many clients", is an answer.
            return _Probe(began, time.monotonic(), "answers")


def open_engine(url: URL, time_limit: float, **options: Any) -> Engine:
    """A statement is given up after `time_limit` seconds without a reply, and sooner if it is seen to hang."""
    defaults: dict[str, Any] = dict(_TIMEOUTS)
    if "," in ",".join(url.normalized_query.get("host", ())):
        defaults["target_session_attrs"] = "read-write"
    arguments = {name: value for name, value in defaults.items() if name not in url.query}
    # As on SQLite, only `write` begins a transaction, which spares a read two round trips.
    arguments["autocommit"] = True
    # A prepared statement belongs to one session, and a pooler may give each transaction another.
    arguments["prepare_threshold"] = None
    engine = create_engine(url, connect_args=arguments, max_overflow=5, pool_timeout=10, **options)
    connector = _Connector(time_limit)
    event.listen(engine, "do_connect", connector.connect)
    event.listen(engine, "checkout", connector.check_out)
    return engine
