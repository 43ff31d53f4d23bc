"""Loads what a queue's jobs need when its worker starts, so that the first of them does not wait for it."""

import gc
import threading
from importlib import import_module

from app.jobs.queues import Queue

_MODULES = {
    Queue.RECOURSE: (
        "models.recourse",
        "models.search.auto",
        "models.mechanisms.choice",
        "models.mechanisms.discrete.gumbel",
        "models.classifiers.network",
    ),
    Queue.FIT: ("models.fit", "models.importers.training", "scipy.optimize", "scipy.spatial"),
}
# Enough to load the compiled code. Where its cache is cold it is compiled, and that goes on behind the first jobs.
_WARMING_SECONDS = 1.5


def collect_less_often() -> None:
    """At Python's default of every 700 new objects, garbage collection takes a seventh of the time to start."""
    gc.set_threshold(20_000)


def preload(queue: Queue) -> None:
    for module in _MODULES[queue]:
        import_module(module)
    if queue is Queue.RECOURSE:
        warming = threading.Thread(target=_warm_up, name="preload", daemon=True)
        warming.start()
        warming.join(_WARMING_SECONDS)
    # What is loaded by now stays, and a full collection that walked it would stall a job.
    gc.freeze()


def _warm_up() -> None:
    from models.warm_up import warm_up  # loads Numba

    warm_up()
    gc.freeze()
