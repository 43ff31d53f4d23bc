"""Work that is stopped on purpose: by a time limit, a cancellation or SIGTERM."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from benchmarks.service import eventually
from tests.app.conftest import MODES
from tests.app.jobs.support import LEASE, SLOW, attempts, begin_slow_fit, begin_slow_request, frozen, has_ended
from tests.app.support import WAIT, problem, question


def test_a_runaway_fit_keeps_its_lease_and_is_stopped_at_its_time_limit(deploy):
    service = deploy(lease_seconds=LEASE, fit_seconds=2 * LEASE).start()
    model = begin_slow_fit(service)
    runaway = service.process_running(model)
    eventually(lambda: service.client.get(f"/models/{model}").json()["status"] != "queued")

    with frozen([runaway]):
        failure = service.awaited(f"/models/{model}")

    assert (failure["status"], failure["error"]) == ("failed", "The work was stopped at its time limit of 4 seconds.")
    assert has_ended(runaway)
    assert service.server.events("job requeued") == []
    assert service.sql("SELECT part FROM blobs") == []


@pytest.mark.parametrize("mode", MODES)
def test_a_cancelled_fit_stops_with_its_helpers_and_the_next_one_runs(deploy, mode):
    service = deploy(mode, fit_cores=2).start()
    cancelled, following = begin_slow_fit(service), service.begin_fit()
    worker = service.process_running(cancelled)
    helpers = eventually(worker.children)

    with frozen([worker]):
        response = service.client.post(f"/models/{cancelled}/cancel")
        eventually(lambda: all(has_ended(process) for process in [worker, *helpers]))

    assert (response.json()["status"], response.json()["error"]) == ("failed", "The fit was cancelled.")
    assert service.awaited(f"/models/{following}")["status"] == "ready"
    assert "already ended" in problem(service.client.post(f"/models/{following}/cancel"), 409)
    assert service.outcomes("fit") == {"cancelled": 1, "ready": 1}


@pytest.mark.parametrize("mode", MODES)
def test_sigterm_lets_the_request_in_hand_be_answered(deploy, mode):
    service = deploy(mode, drain_seconds=120).start()
    body = question(service.store(), **SLOW)

    with ThreadPoolExecutor(1) as pool:
        call = pool.submit(service.client.post, "/recourse", json=body, headers=WAIT)
        [(record,)] = eventually(lambda: service.sql("SELECT id FROM records"))
        with frozen([service.process_running(record)]):
            family = [member for process in service.processes for member in process.family()]
            for process in service.processes:
                process.popen.terminate()
            time.sleep(0.5)
            assert not call.done()

    assert (call.result().status_code, call.result().json()["status"]) == (200, "found")
    assert {process.popen.wait(120) for process in service.processes} == {0}
    assert attempts(service, record) == [(1, "found")]
    assert all(has_ended(process) for process in family)
    assert service.sql("SELECT id FROM workers") == []


def test_a_job_that_outlasts_the_drain_runs_again_without_losing_an_attempt(deploy):
    service = deploy(drain_seconds=0.2, max_attempts=1).start()
    record = begin_slow_request(service, service.store())

    with frozen([service.process_running(record)]):
        assert service.server.stop() == 0

    assert service.sql("SELECT worker, attempts FROM jobs") == [(None, 0)]
    assert service.start().awaited(f"/recourse/{record}")["status"] == "found"
