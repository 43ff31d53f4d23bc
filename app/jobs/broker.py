"""The scaled-out mode: ids travel as Celery tasks on Redis, and notifications of ended jobs on a Redis channel."""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress

from celery import Celery
from kombu.exceptions import OperationalError
from redis import Redis, RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry

from app.logs import log

_TASK = "recourse.run"
_ENDED = "recourse.ended"
_TIMEOUTS = {"socket_connect_timeout": 2, "socket_timeout": 5, "socket_keepalive": True}


def _key(queue: str) -> str:
    return f"recourse.queue.{queue}"


def _celery(url: str) -> Celery:
    celery = Celery("recourse", broker=url, set_as_current=False)
    celery.conf.update(
        accept_content=["json"],
        task_ignore_result=True,
        task_acks_late=True,
        task_reject_on_worker_lost=True,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        broker_transport_options=dict(_TIMEOUTS),
    )
    return celery


class CeleryRunner:
    def __init__(self, url: str) -> None:
        self._celery = _celery(url)
        # A caller is waiting, and the janitor sends again what fails now.
        self._celery.conf.broker_transport_options["max_retries"] = 0
        self._redis = Redis.from_url(url, decode_responses=True, protocol=2, retry=Retry(NoBackoff(), 1), **_TIMEOUTS)
        self._closed = threading.Event()

    def send(self, queue: str, job_id: str) -> None:
        try:
            self._celery.send_task(_TASK, (job_id,), queue=_key(queue), retry=False, ignore_result=True)
        except (OperationalError, RedisError, OSError) as error:
            log("broker unavailable", logging.WARNING, job_id=job_id, cause=type(error).__name__)

    def backlog(self, queue: str) -> int | None:
        try:
            return int(self._redis.llen(_key(queue)))
        except RedisError:
            return None

    def announce(self, subject: str) -> None:
        with suppress(RedisError):
            self._redis.publish(_ENDED, subject)

    def listen(self, callback: Callable[[str], None]) -> None:
        threading.Thread(target=self._subscribe, args=(callback,), name="listener", daemon=True).start()

    def pipe(self, queue: str) -> int | None:
        return None

    def close(self) -> None:
        self._closed.set()
        self._celery.close()

    def _subscribe(self, callback: Callable[[str], None]) -> None:
        while not self._closed.is_set():
            with suppress(RedisError), self._redis.pubsub(ignore_subscribe_messages=True) as channel:
                channel.subscribe(_ENDED)
                while not self._closed.is_set():
                    if message := channel.get_message(timeout=1):
                        callback(message["data"])
            self._closed.wait(0.5)


def consume(url: str, queue: str, run: Callable[[str], None], started: Callable[[], None]) -> None:
    """A Celery worker in this process. Its pool is `solo`, since a pool's daemonic children may start none."""
    celery = _celery(url)

    @celery.task(name=_TASK)
    def run_job(job_id: str) -> None:
        run(job_id)

    celery.set_current()
    quiet = {"without_gossip": True, "without_mingle": True, "without_heartbeat": True}
    worker = celery.WorkController(
        pool_cls="solo", concurrency=1, queues=[_key(queue)], ready_callback=lambda _: started(), **quiet
    )
    worker.start()
