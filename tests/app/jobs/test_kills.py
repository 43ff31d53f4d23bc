"""Whatever process dies, every accepted job ends exactly once."""

import pytest

from benchmarks.service import eventually
from tests.app.conftest import MODES
from tests.app.jobs.support import LEASE, attempts, begin_slow_request, frozen, has_ended
from tests.app.support import question


@pytest.mark.parametrize("mode", MODES)
def test_a_worker_killed_mid_request_or_mid_fit_is_replaced(deploy, mode):
    service = deploy(mode).start()

    service.process_running(record := begin_slow_request(service, service.store())).kill()
    service.process_running(model := service.begin_fit()).kill()

    assert service.awaited(f"/recourse/{record}")["status"] == "found"
    assert service.awaited(f"/models/{model}")["status"] == "ready"
    assert (service.outcomes("recourse"), service.outcomes("fit")) == ({"found": 1}, {"ready": 1})
    assert eventually(lambda: attempts(service, record)) == [(2, "found")]
    assert eventually(lambda: attempts(service, model)) == [(2, "ready")]


def test_another_host_takes_over_when_the_api_and_a_worker_host_are_killed(deploy):
    service = deploy("celery", lease_seconds=LEASE).start()
    stored, key = service.store(), {"Idempotency-Key": "sent before the crash"}
    record = begin_slow_request(service, stored, key)
    with frozen([service.process_running(record)]):
        service.process_running(model := service.begin_fit())
        service.worker.kill()
    service.server.kill()

    service.start()

    assert begin_slow_request(service, stored, key) == record
    assert service.awaited(f"/recourse/{record}")["status"] == "found"
    assert service.awaited(f"/models/{model}")["status"] == "ready"
    assert (service.outcomes("recourse"), service.outcomes("fit")) == ({"found": 1}, {"ready": 1})


def test_a_host_that_stalls_and_comes_back_cannot_answer_a_second_time(deploy):
    service = deploy("celery", lease_seconds=LEASE).start()
    record, stalled = begin_slow_request(service, service.store()), service.worker
    holder = service.process_running(record)

    with frozen(stalled.family()):
        service.work("recourse")
        answer = service.awaited(f"/recourse/{record}")
        # The worker alone wakes first, so that nothing but the database stands between it and the record.
        holder.resume()
        eventually(lambda: stalled.events("job"))

    assert answer["status"] == "found"
    assert attempts(service, record) == [(1, "discarded"), (2, "found")]
    assert service.client.get(f"/recourse/{record}").json() == answer
    assert service.outcomes("recourse") == {"found": 1}


def test_the_embedded_service_keeps_its_work_and_its_answers_when_killed(deploy):
    service = deploy(lease_seconds=LEASE).start()
    stored = service.store()
    before = service.client.post("/recourse", json=question(stored)).json()
    running = begin_slow_request(service, stored)
    with frozen([service.process_running(running)]):
        waiting, model = service.ask_later(stored, 3), service.begin_fit()
        fitter = service.process_running(model)
        # The API alone: a worker that outlived it would be a process that nobody looks after.
        family = service.server.family()
        service.server.popen.kill()
    eventually(lambda: all(has_ended(process) for process in [fitter, *family]))

    service.start()

    answers = [service.awaited(f"/recourse/{record}") for record in waiting]
    assert [answer["plans"] for answer in answers] == [before["plans"]] * 3
    assert service.awaited(f"/recourse/{running}")["status"] == "found"
    assert service.awaited(f"/models/{model}")["status"] == "ready"
    assert service.client.get(f"/recourse/{before['id']}").json() == before
    assert (service.outcomes("recourse"), service.outcomes("fit")) == ({"found": 5}, {"ready": 1})


def test_a_job_that_kills_every_worker_fails_after_its_attempts(deploy):
    # test_deaths.py has the embedded service.
    service = deploy("celery", max_attempts=2).start()
    model, killed = service.store(), []
    record = begin_slow_request(service, model)

    for _ in range(2):
        killed.append(service.process_running(record, other_than=killed))
        killed[-1].kill()

    failure = service.awaited(f"/recourse/{record}")
    assert failure["status"] == "failed"
    assert "died on each of 2 attempts" in failure["error"]
    assert service.client.post("/recourse", json=question(model)).json()["status"] == "found"
    assert service.outcomes("recourse") == {"failed": 1, "found": 1}
