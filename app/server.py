"""Runs the API or a worker until it is told to stop."""

import gc
import ipaddress
import signal
import socket
import threading
from collections.abc import Callable, Sequence
from types import FrameType

import uvicorn

from app.errors import SetupError
from app.jobs.queues import Queue
from app.logs import log
from app.service import Service
from app.settings import Settings

_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, service: Service) -> None:
        super().__init__(config)
        self._service = service

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """The first signal drains; a second one stops at once, and the jobs in hand go back in their queues."""
        self.force_exit, self.should_exit = self.should_exit, True
        self._service.begin_drain(now=self.force_exit)


def serve(settings: Settings, host: str, port: int, started: Callable[[str], None] | None = None) -> None:
    """`started` is given the service's URL, in a thread of its own. If it fails during a stop, nothing is shown."""
    service = Service(settings, [] if settings.broker_url else list(Queue))
    with _listen(host, port, service) as listener:
        stopping = _stop_on_signals(service)
        with service:
            # FastAPI loads while the workers start.
            from app.application import create_app

            config = uvicorn.Config(
                create_app(service),
                log_config=None,
                access_log=False,
                server_header=False,
                lifespan="off",
                ws="none",
                timeout_keep_alive=75,
                timeout_graceful_shutdown=int(settings.drain_seconds) + 5,
            )
            url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
            log("serving", url=url, mode="celery" if settings.broker_url else "embedded")
            if started:
                threading.Thread(target=_beside, args=(service, started, url), daemon=True).start()
            # What is loaded by now stays, and a full collection that walked it would stall a request.
            gc.freeze()
            if not stopping.is_set():
                _Server(config, service).run([listener])
    log("stopped")


def _beside(service: Service, started: Callable[[str], None], url: str) -> None:
    try:
        started(url)
    except Exception:
        if service.drain_until is None:
            raise


def work(settings: Settings, queues: Sequence[Queue]) -> None:
    if not settings.broker_url:
        raise SetupError("A worker needs RECOURSE_BROKER_URL. Without a broker, `recourse serve` runs its own workers.")
    service = Service(settings, queues)
    stopping = _stop_on_signals(service)
    with service:
        log("working", queues=list(queues))
        stopping.wait()
    log("stopped")


def _stop_on_signals(service: Service) -> threading.Event:
    stopping = threading.Event()

    def stop(*_: object) -> None:
        service.begin_drain(now=service.drain_until is not None)
        stopping.set()

    for number in _STOP_SIGNALS:
        signal.signal(number, stop)
    return stopping


def _listen(host: str, port: int, service: Service) -> socket.socket:
    try:
        addresses = socket.getaddrinfo(host or None, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
        family, *_, address = min(addresses, key=lambda entry: entry[0] != socket.AF_INET)
        if not ipaddress.ip_address(address[0]).is_loopback and not service.has_keys():
            raise SetupError(
                f"Without an API key the service listens only on loopback, not on '{host}'. "
                "Set RECOURSE_ADMIN_KEY, or run `recourse keys create`."
            )
        return socket.create_server(address, family=family, backlog=2048)
    except OSError as error:
        raise SetupError(
            f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --host or --port."
        ) from None
