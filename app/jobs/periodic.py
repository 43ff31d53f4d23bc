"""A step that repeats in a background thread."""

import logging
import threading
from collections.abc import Callable

from app.logs import log
from app.storage.database import UNAVAILABLE


class Periodic:
    def __init__(self, step: Callable[[], None], seconds: float) -> None:
        self._step, self._seconds = step, seconds
        self._woken = threading.Event()
        self._stopped = False
        self._thread = threading.Thread(target=self._repeat, name=step.__qualname__, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        self._stopped = True
        self.wake()
        self._thread.join(timeout=10)

    def _repeat(self) -> None:
        outage = False
        while not self._stopped:
            try:
                self._step()
                outage = False
            except UNAVAILABLE as error:
                if not outage:
                    log("database unavailable", logging.WARNING, cause=type(error).__name__)
                outage = True
            except Exception as error:
                log("background step failed", logging.ERROR, error)
            self._woken.wait(self._seconds)
            self._woken.clear()
