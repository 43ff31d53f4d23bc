"""Work that lasts long enough to be interrupted, and checks on how it ended."""

from contextlib import contextmanager, suppress

import psutil

from app.example import example_spec, example_table
from tests.app.support import ASYNC, question

# The shortest lease, so that a takeover comes soon.
LEASE = 2
# The options of a request that lasts long enough to be caught running: eight searches of a fine grid.
SLOW = {"optimizer": "grid", "bins": 40, "curve": True}


def begin_slow_request(service, model, headers=None):
    """The request's id."""
    body = question(model, **SLOW)
    return service.client.post("/recourse", json=body, headers=ASYNC | (headers or {})).raise_for_status().json()["id"]


def begin_slow_fit(service):
    """The id of a fit that takes seconds."""
    spec = {**example_spec(), "name": "slow", "methods": ["gp", "cvae"]}
    return service.server.upload(spec, example_table()).raise_for_status().json()["id"]


def attempts(service, subject):
    """The number and outcome of each attempt that lived to log its end."""
    entries = [entry for process in service.processes for entry in process.events("job")]
    return sorted((entry["attempt"], entry["outcome"]) for entry in entries if entry["subject"] == subject)


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@contextmanager
def frozen(processes):
    """As a host that has stalled or lost its network, and comes back."""
    for process in processes:
        process.suspend()
    try:
        yield
    finally:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.resume()
