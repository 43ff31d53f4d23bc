"""The database or the broker fails under a running service. Each test breaks only a server of its own."""

import resource
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from app.example import example_table
from benchmarks.backends import Postgres, Redis
from benchmarks.service import eventually
from tests.app.batch.support import applicants, post_json
from tests.app.jobs.support import begin_slow_request, frozen, has_ended
from tests.app.support import ADMIN_KEY, ASYNC, WAIT, Deployment, problem, question, quick_spec, quick_table


@pytest.fixture(scope="module")
def own(tmp_path_factory, backends_installed):
    """A service in Celery mode, with its PostgreSQL and Redis. A test leaves all of them running."""
    with Postgres() as postgres, Redis() as redis:
        urls = {"database_url": postgres.url(), "broker_url": redis.url()}
        with Deployment(tmp_path_factory.mktemp("outages"), admin_key=ADMIN_KEY, **urls) as service:
            yield service.start(), postgres, redis


def answered(service):
    return service.outcomes("recourse").get("found", 0)


def test_a_restart_of_postgresql_loses_no_request(own):
    service, postgres, _ = own
    model, before = service.store(), answered(service)
    running = begin_slow_request(service, model)
    with frozen([service.process_running(running)]):
        waiting = service.ask_later(model, 3)
        postgres.stop()

    refusal = service.client.post("/recourse", json=question(model))
    readiness = service.client.get("/readyz")
    alive = service.client.get("/healthz")
    metrics = service.client.get("/metrics").text
    postgres.start()

    assert "database" in problem(refusal, 503)
    assert int(refusal.headers["retry-after"]) > 0
    assert problem(readiness, 503).startswith("database:")
    assert alive.status_code == 200
    assert "recourse_database_up 0.0" in metrics
    assert [service.awaited(f"/recourse/{record}")["status"] for record in [running, *waiting]] == ["found"] * 4
    assert answered(service) == before + 4


def test_redis_restarted_empty_loses_no_request(own):
    service, _, redis = own
    model, before = service.store(), answered(service)
    with frozen(eventually(lambda: service.workers("recourse"))):
        in_the_broker = service.ask_later(model, 5)
        redis.stop()

    never_sent = service.ask_later(model, 2)
    readiness = service.client.get("/readyz")
    redis.start()

    assert "broker" in problem(readiness, 503)
    assert [service.awaited(f"/recourse/{record}")["status"] for record in in_the_broker + never_sent] == ["found"] * 7
    assert service.client.post("/recourse", json=question(model), headers=WAIT).status_code == 200
    assert answered(service) == before + 8


def test_a_worker_that_is_busy_when_redis_restarts_takes_jobs_again(own):
    service, _, redis = own
    model = service.store()
    running = begin_slow_request(service, model)
    worker = service.process_running(running)
    with frozen([worker]):
        redis.stop()
    # So it acknowledges the message while Redis is away.
    assert service.awaited(f"/recourse/{running}")["status"] == "found"
    redis.start()

    assert service.client.post("/recourse", json=question(model), headers=WAIT).json()["status"] == "found"
    assert service.workers("recourse") == [worker]


def test_a_worker_that_takes_no_jobs_is_unhealthy_and_then_replaced(own):
    service, _, redis = own
    model = service.store()
    [stuck] = eventually(lambda: service.workers("recourse"))

    def unready():
        return service.client.get("/readyz").json()["checks"].get("worker", "ok") != "ok"

    with frozen([stuck]):
        # While the broker is away, a new process would be no use.
        redis.stop()
        waiting = service.ask_later(model, 2)
        eventually(unready, pause=0.25)
        health = service.command("health", "--worker")
        assert not has_ended(stuck)
        redis.start()
        assert [service.awaited(f"/recourse/{record}")["status"] for record in waiting] == ["found"] * 2
        assert has_ended(stuck)

    assert health.returncode == 1
    assert "takes no work" in health.stderr
    service.server.wait_until_ready()


def test_a_redis_that_hangs_holds_up_no_request(own):
    service, _, redis = own
    model = service.store()

    with redis.frozen():
        # If each of the batch's 12 jobs, or each request, waited for a timeout, these would run out of time.
        batch = post_json(service.client, model, applicants(300), ASYNC)
        waiting = [service.client.post("/recourse", json=question(model), headers=ASYNC) for _ in range(10)]
        readiness = service.client.get("/readyz", timeout=10)
        service.client.post(f"/recourse/batch/{batch.json()['id']}/cancel", timeout=10).raise_for_status()

    assert sum(response.elapsed.total_seconds() for response in [batch, *waiting]) < 10
    assert "broker" in problem(readiness, 503)
    assert {service.awaited(response.headers["location"])["status"] for response in waiting} == {"found"}


def test_a_postgresql_that_hangs_is_reported_and_holds_no_caller_for_good(own):
    service, postgres, _ = own
    model = service.store()
    running = begin_slow_request(service, model)
    service.process_running(running)

    # More callers than the API has threads.
    with postgres.frozen(), ThreadPoolExecutor(60) as pool:
        calls = [pool.submit(service.client.post, "/recourse", json=question(model), timeout=40) for _ in range(60)]
        readiness, alive = service.client.get("/readyz", timeout=10), service.client.get("/healthz", timeout=10)
        refusals = [call.result() for call in calls]

    assert problem(readiness, 503).startswith("database:")
    assert alive.status_code == 200
    assert all("database" in problem(refusal, 503) for refusal in refusals)
    service.server.wait_until_ready()
    assert service.awaited(f"/recourse/{running}")["status"] == "found"


def test_a_read_only_postgresql_refuses_new_work_and_still_serves_records(own):
    service, postgres, _ = own
    model = service.store()
    record = service.client.post("/recourse", json=question(model), headers=WAIT).json()

    def read_only(value):
        postgres.execute(f"ALTER SYSTEM SET default_transaction_read_only = {value}")
        postgres.execute("SELECT pg_reload_conf()")
        eventually(lambda: service.sql("SELECT current_setting('transaction_read_only')") == [(value,)])

    read_only("on")
    refusals = [
        service.client.post("/recourse", json=question(model)),
        service.server.upload(quick_spec(), quick_table()),
    ]
    readiness, read = service.client.get("/readyz"), service.client.get(f"/recourse/{record['id']}")
    read_only("off")

    assert all("written" in problem(refusal, 503) for refusal in refusals)
    assert "read-only" in problem(readiness, 503)
    assert read.json() == record
    assert service.client.post("/recourse", json=question(model), headers=WAIT).status_code == 200


def test_a_disk_that_fills_in_the_middle_of_a_write_leaves_no_half_stored_model(own):
    service, postgres, _ = own

    def fill_disk(blob):
        postgres.execute(
            "CREATE OR REPLACE FUNCTION full_disk() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';"
            "CREATE OR REPLACE TRIGGER full_disk BEFORE INSERT ON blobs FOR EACH ROW "
            f"WHEN (NEW.name = '{blob}') EXECUTE FUNCTION full_disk()"
        )

    fill_disk("dataset")
    problem(service.server.upload(quick_spec("halved"), quick_table()), 503)
    assert service.client.get("/models", params={"name": "halved"}).json()["items"] == []

    fill_disk("artefact")
    seen = len(service.worker.events("database unavailable"))
    model = service.begin_fit("halved")
    eventually(lambda: len(service.worker.events("database unavailable")) > seen)
    assert service.client.get(f"/models/{model}").json()["status"] == "training"

    postgres.execute("DROP TRIGGER full_disk ON blobs")
    assert service.awaited(f"/models/{model}")["version"] == 1
    assert service.client.post("/recourse", json=question({"id": "halved"}), headers=WAIT).json()["status"] == "found"


@pytest.mark.skipif(not hasattr(psutil.Process, "rlimit"), reason="only Linux can limit another process's files")
def test_sqlite_on_a_full_disk_stores_no_part_of_a_model(deploy, monkeypatch):
    # Python 3.11 would leave a bytecode file cut short at the limit, which breaks every later import of it.
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    service = deploy().start()
    api = service.server.family()[0]
    limits = api.rlimit(resource.RLIMIT_FSIZE)
    service.database.scrub()

    # Room for the model's row, and not for its table.
    api.rlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    refusal = service.server.upload(quick_spec(), example_table())
    api.rlimit(resource.RLIMIT_FSIZE, limits)

    assert "written" in problem(refusal, 503)
    assert [service.sql(f"SELECT count(*) FROM {table}") for table in ("models", "blobs", "jobs")] == [[(0,)]] * 3
    assert service.server.upload(quick_spec(), example_table()).json()["version"] == 1
