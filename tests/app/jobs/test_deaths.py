"""A job that fails because its worker died says how the worker died."""

import signal

import psutil

from tests.app.jobs.support import SLOW, begin_slow_request
from tests.app.support import question


def test_the_error_names_the_signal_and_blames_memory_only_for_sigkill(deploy):
    service = deploy("embedded", max_attempts=1).start()
    model = service.store()

    for death in (signal.SIGSEGV, signal.SIGKILL):
        key = {"Idempotency-Key": death.name}
        worker = service.process_running(begin_slow_request(service, model, key))
        if hasattr(worker, "rlimit"):
            worker.rlimit(psutil.RLIMIT_CORE, (0, 0))
        worker.send_signal(death)

        response = service.client.post("/recourse", json=question(model, **SLOW), headers=key)
        assert response.status_code == 500
        assert death.name in response.json()["detail"]
        assert ("memory" in response.json()["detail"]) == (death is signal.SIGKILL)
