"""The scaled-out mode: ids travel as Celery tasks on Redis, and notifications of ended jobs on a Redis channel."""

import logging
import math
import os
import socket
import ssl
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeVar
from urllib.parse import parse_qsl, urlencode, urlsplit

from celery import Celery
from kombu.exceptions import OperationalError
from redis import ConnectionError as RedisConnectionError
from redis import Redis, RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry

from app.errors import SetupError
from app.jobs.pipes import IdPipe
from app.logs import log

T = TypeVar("T")

_TASK = "recourse.run"
_ENDED = "recourse.ended"
_TIMEOUT_SECONDS = 2
# After a failure, calls fail at once for this long, so that a broker that hangs does not cost each of them a timeout.
_FAIL_FAST_SECONDS = 1
# A connection that only listens notices a vanished host by these.
_KEEPALIVE = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}
_SOCKET: dict[str, Any] = {
    "socket_connect_timeout": _TIMEOUT_SECONDS,
    "socket_timeout": _TIMEOUT_SECONDS,
    "socket_keepalive": True,
    "socket_keepalive_options": {getattr(socket, k): value for k, value in _KEEPALIVE.items() if hasattr(socket, k)},
}
_VERIFICATION = {"required": ssl.CERT_REQUIRED, "optional": ssl.CERT_OPTIONAL, "none": ssl.CERT_NONE}


class CeleryRunner:
    def __init__(self, url: str, ca_file: Path | None = None) -> None:
        url, tls = _split_tls(url, ca_file)
        self._celery = _celery(url, tls)
        # The one retry replaces a connection that the server has closed.
        retry = Retry(NoBackoff(), 1, (RedisConnectionError,))
        self._redis = Redis.from_url(url, decode_responses=True, protocol=2, retry=retry, **_SOCKET, **tls)
        self._failed, self._reachable = -math.inf, True
        self._closed = threading.Event()
        self._outbox: SimpleQueue[tuple[str, str] | None] = SimpleQueue()
        self._sender = threading.Thread(target=self._send_all, name="sender", daemon=True)
        self._sender.start()

    def send(self, queue: str, job_id: str) -> None:
        self._outbox.put((queue, job_id))

    def backlog(self, queue: str) -> int | None:
        return self._try(self._redis.llen, _key(queue))

    def announce(self, subject: str) -> None:
        self._try(self._redis.publish, _ENDED, subject)

    def listen(self) -> IdPipe:
        pipe = IdPipe.open()
        threading.Thread(target=self._subscribe, args=(pipe,), name="listener", daemon=True).start()
        return pipe

    def consume(self, queue: str, run: Callable[[str], None], started: Callable[[], None]) -> None:
        """A Celery worker in this process. Its pool is `solo`, since a pool's daemonic children may start none."""

        @self._celery.task(name=_TASK)
        def run_job(job_id: str) -> None:
            run(job_id)

        # Unlike a sender, it reconnects for as long as it takes.
        del self._celery.conf.broker_transport_options["max_retries"]
        self._celery.set_current()
        quiet = {"without_gossip": True, "without_mingle": True, "without_heartbeat": True}
        self._celery.WorkController(
            pool_cls="solo", concurrency=1, queues=[_key(queue)], ready_callback=lambda _: started(), **quiet
        ).start()

    def pipes(self) -> dict[str, IdPipe]:
        return {}

    def close(self) -> None:
        self._closed.set()
        self._outbox.put(None)
        self._sender.join(_TIMEOUT_SECONDS)
        self._celery.close()

    def _try(self, call: Callable[..., T], *arguments: Any, **options: Any) -> T | None:
        """None if the broker cannot be reached."""
        if time.monotonic() < self._failed + _FAIL_FAST_SECONDS:
            return None
        try:
            result = call(*arguments, **options)
        except (OperationalError, RedisError, OSError) as error:
            if self._reachable:
                log("broker unavailable", logging.WARNING, cause=_cause(error))
            self._failed, self._reachable = time.monotonic(), False
            return None
        self._reachable = True
        return result

    def _send_all(self) -> None:
        """What cannot be sent is dropped, and the janitor sends it again."""
        while message := self._outbox.get():
            queue, job_id = message
            try:
                self._try(self._celery.send_task, _TASK, (job_id,), queue=_key(queue), retry=False, ignore_result=True)
            except Exception as error:
                log("job not sent", logging.ERROR, error, job_id=job_id)

    def _subscribe(self, pipe: IdPipe) -> None:
        while not self._closed.is_set():
            with suppress(RedisError, OSError), self._redis.pubsub(ignore_subscribe_messages=True) as channel:
                channel.subscribe(_ENDED)
                while not self._closed.is_set():
                    if message := channel.get_message(timeout=1):
                        pipe.put(message["data"])
            self._closed.wait(0.5)


def _key(queue: str) -> str:
    return f"recourse.queue.{queue}"


def _cause(error: Exception) -> str:
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return "its certificate is not trusted, or names another host; RECOURSE_BROKER_CA_FILE names a CA"
    return type(error).__name__


def _split_tls(url: str, ca_file: Path | None) -> tuple[str, dict[str, Any]]:
    """The URL without its `ssl_` options, and those options in the one form that Celery and redis-py both take."""
    if not url.startswith("rediss://"):
        if ca_file:
            raise SetupError("RECOURSE_BROKER_CA_FILE is set, but RECOURSE_BROKER_URL has no TLS. Use rediss://.")
        return url, {}
    parts = urlsplit(url)
    options = dict(parse_qsl(parts.query))
    tls: dict[str, Any] = {name: options.pop(name) for name in list(options) if name.startswith("ssl_")}
    if ca_file:
        tls["ssl_ca_certs"] = str(ca_file)
    mode = _VERIFICATION.get(tls.get("ssl_cert_reqs", "required").lower().removeprefix("cert_"))
    if mode is None:
        raise SetupError("RECOURSE_BROKER_URL: ssl_cert_reqs is one of required, optional and none.")
    check_hostname = mode != ssl.CERT_NONE and tls.get("ssl_check_hostname", "").lower() not in ("false", "no", "0")
    tls |= {"ssl_cert_reqs": mode, "ssl_check_hostname": check_hostname}
    return parts._replace(query=urlencode(options)).geturl(), tls


def _celery(url: str, tls: dict[str, Any]) -> Celery:
    # Celery prefers these to its configuration, and on a shared host they are another application's.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    celery = Celery("recourse", broker=url, set_as_current=False, fixups=[])
    celery.conf.update(
        accept_content=["json"],
        task_ignore_result=True,
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        broker_use_ssl=tls or None,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        broker_transport_options={
            **_SOCKET,
            # Kombu would keep each message in Redis until its ack, and an ack that fails never frees the worker's one
            # prefetch slot. The job's row already does that work.
            "ack_emulation": False,
            "max_retries": 0,
            "interval_start": 0.5,
            "interval_max": 1,
        },
    )
    return celery
