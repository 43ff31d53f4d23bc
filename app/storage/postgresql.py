"""PostgreSQL's connections, which notice a server that hangs and suit a pooler in transaction mode."""

import math
import select
import threading
import time
from collections.abc import Callable, Generator
from typing import Any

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


class _Connection(psycopg.Connection[Any]):
    """A paused server's kernel still acknowledges packets, so no timeout of TCP or libpq ends a wait for it."""

    keep_waiting: Callable[["_Connection"], bool] | None = None

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        return super().wait(self._watched(gen), *arguments, **options)

    def _watched(self, exchange: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        """psycopg resumes `exchange` when the socket is ready, and with no event several times a second."""
        try:
            wanted, heard = next(exchange), time.monotonic()
            while True:
                if ready := (yield wanted):
                    heard = time.monotonic()
                elif time.monotonic() > heard + _SILENCE_SECONDS:
                    if not (self.keep_waiting and self.keep_waiting(self)):
                        self.pgconn.finish()
                        raise ConnectionTimeout("the server does not answer")
                    heard = time.monotonic()
                wanted = exchange.send(ready)
        except StopIteration as end:
            return end.value


class _Connector:
    """Opens one engine's connections, and tells them whether their server still answers."""

    def __init__(self) -> None:
        self._parameters: dict[str, Any] = {}
        self._timed_out = -math.inf
        self._probing = threading.Lock()
        self._probes: dict[tuple[str, int], tuple[float, bool]] = {}  # by server: when, and whether it answered

    def connect(self, _dialect: Any, _record: Any, arguments: Any, parameters: dict[str, Any]) -> _Connection:
        if time.monotonic() < self._timed_out + _FAIL_FAST_SECONDS:
            raise ConnectionTimeout("the server does not answer")
        self._parameters = parameters
        try:
            connection = _Connection.connect(*arguments, **parameters)
        except ConnectionTimeout:
            self._timed_out = time.monotonic()
            raise
        connection.keep_waiting = self._server_answers
        return connection

    def _server_answers(self, waiting: _Connection) -> bool:
        server = waiting.info.host, waiting.info.port
        with self._probing:
            probed, answered = self._probes.get(server, (-math.inf, False))
            if time.monotonic() > probed + _SILENCE_SECONDS:
                answered = self._probe(*server, waiting.info.hostaddr)
                self._probes[server] = time.monotonic(), answered
                if not answered:
                    self._timed_out = time.monotonic()
        return answered

    def _probe(self, host: str, port: int, address: str) -> bool:
        own: dict[str, Any] = {"host": host, "port": port, "hostaddr": address or None}
        own["connect_timeout"] = _PROBE_SECONDS
        try:
            with _Connection.connect(**(self._parameters | own)) as connection:
                # A pooler lets clients in without asking the server.
                connection.execute("SELECT 1")
        except psycopg.Error as error:
            # A refusal, such as "too many clients", is an answer.
            return not isinstance(error, ConnectionTimeout)
        return True


def open_engine(url: URL, **options: Any) -> Engine:
    defaults: dict[str, Any] = dict(_TIMEOUTS)
    if "," in ",".join(url.normalized_query.get("host", ())):
        defaults["target_session_attrs"] = "read-write"
    arguments = {name: value for name, value in defaults.items() if name not in url.query}
    # As on SQLite, only `write` begins a transaction, which spares a read two round trips.
    arguments["autocommit"] = True
    # A prepared statement belongs to one session, and a pooler may give each transaction another.
    arguments["prepare_threshold"] = None
    engine = create_engine(url, connect_args=arguments, max_overflow=5, pool_timeout=10, **options)
    event.listen(engine, "do_connect", _Connector().connect)
    event.listen(engine, "checkout", _check)
    return engine


def _check(connection: _Connection, record: Any, _: Any) -> None:
    """Has the pool replace a dead connection. One that is in steady use costs no round trip."""
    now = time.monotonic()
    idle, record.info["used"] = now - record.info.get("used", now), now
    try:
        # A server that closes an idle connection leaves something to read.
        unread = select.poll()
        unread.register(connection.fileno(), select.POLLIN)
        if idle > _IDLE_SECONDS or unread.poll(0):
            connection.execute("SELECT 1")
    except psycopg.Error:
        raise exc.DisconnectionError from None
