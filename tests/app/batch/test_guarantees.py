"""What holds for a batch when it is cancelled, or when its workers, its service or its model go."""

from datetime import UTC, datetime, timedelta

from app.storage import batches, tables
from benchmarks.service import eventually
from tests.app.batch.support import applicants, post_json, results
from tests.app.jobs.support import SLOW
from tests.app.support import ASYNC, WAIT, problem, question


def begin(service, model, rows, **options):
    response = post_json(service.client, model, rows, ASYNC, **options)
    assert response.status_code == 202
    return response.json(), response.headers["location"]


def under_way(service, path):
    return eventually(lambda: (batch := service.client.get(path).json())["done"] and batch)


def test_a_batch_shows_progress_lets_an_applicant_pass_and_can_be_cancelled(service):
    model = service.store("cancelled-batch")
    batch, path = begin(service, model, applicants(1500))

    seen = under_way(service, path)
    held = "SELECT count(DISTINCT worker) FROM jobs WHERE subject = :batch"
    eventually(lambda: service.sql(held, batch=batch["id"]) == [(2,)])
    assert service.client.post("/recourse", json=question(model)).json()["status"] == "found"
    cancelled = service.client.post(f"{path}/cancel").json()

    assert (seen["status"], seen["progress"]) == ("running", seen["done"] / 1500)
    assert cancelled["status"] == "cancelled"
    assert seen["done"] <= cancelled["done"] < 1000
    first_page = results(service.client, batch)
    assert sum(result["status"] == "found" for result in first_page) == cancelled["done"]
    assert "cancelled" in first_page[-1]["error"]
    assert service.sql(held, batch=batch["id"]) == [(0,)]
    problem(service.client.post(f"{path}/cancel"), 409)
    service.client.delete(path)


def test_every_row_is_answered_once_though_a_worker_and_then_the_service_are_killed(deploy):
    service = deploy(lease_seconds=3)
    model = service.store()
    batch, path = begin(service.start(), model, applicants(120))

    under_way(service, path)
    service.process_running(batch["id"]).kill()
    eventually(lambda: service.server.events("job requeued"))
    before = [result for result in results(service.client, batch) if result["finished_at"]]
    service.server.kill()
    ended = service.start().awaited(path)

    after = results(service.client, batch)
    assert (ended["status"], ended["counts"]) == ("done", {"found": 120})
    assert [result["status"] for result in after] == ["found"] * 120
    assert 0 < len(before) < 120
    assert all(result in after for result in before)


def test_a_row_that_kills_its_worker_fails_alone(deploy):
    service = deploy("celery", max_attempts=1, batch_workers=1)
    model, rows = service.store(), applicants(16)
    rows[0] = {"applicant": rows[0], **SLOW}
    batch, path = begin(service.start(), model, rows)

    # First in the job that it shares with the second row, then in its own.
    for run in ("[1,2]", "[1,1]"):
        holder = "SELECT pid FROM workers JOIN jobs ON jobs.worker = workers.id WHERE arguments = :run"
        ((pid,),) = eventually(lambda: service.sql(holder, run=run))  # noqa: B023
        next(worker for worker in service.workers("batch") if worker.pid == pid).kill()

    assert service.awaited(path)["counts"] == {"found": 15, "failed": 1}
    assert "died" in results(service.client, batch)[0]["error"]


def test_limits_retention_and_a_deleted_model(deploy):
    service = deploy("celery", max_batch_rows=5, max_queued_batch_jobs=3, max_upload_bytes=50_000)
    model = service.store()
    client = service.serve().client

    assert "RECOURSE_MAX_BATCH_ROWS" in problem(post_json(client, model, applicants(6)), 413)
    repeated = [f"income >= {'0.000000000000000000 + ' * 35}0"] * 20
    assert "RECOURSE_MAX_UPLOAD_BYTES" in problem(post_json(client, model, applicants(5), limits=repeated), 413)
    batch, path = begin(service, model, applicants(3))
    for full in (post_json(client, model, applicants(1)), client.post(f"/models/{model['id']}/audit")):
        problem(full, 429)
        assert full.headers["retry-after"]

    client.delete(f"/models/{model['id']}")
    service.work("batch")
    assert client.get(path, headers=WAIT).json()["counts"] == {"failed": 3}
    assert all("deleted" in result["error"] for result in results(client, batch))

    with service.database.write() as connection:
        connection.execute(tables.batches.update().values(created_at=datetime.now(UTC) - timedelta(days=800)))
    batches.tidy(service.database, None)
    assert client.get(path).status_code == 200
    service.serve(retention_days=760)
    eventually(lambda: client.get(path).status_code == 404 and not client.get("/recourse").json()["items"])


def test_what_a_crash_left_of_an_upload_or_a_cancellation_is_cleared(embedded):
    model, database = embedded.store("crashed-batch"), embedded.database
    with database.read() as connection:
        row = connection.execute(tables.models.select().where(tables.models.c.id == model["id"])).one()
    rows = [batches.NewRow(1, None, 0, "{}", None)]
    old, young, cancelled = (batches.stage(database, row, None, rows, actionable=[], warnings=[]) for _ in range(3))
    changes = {old: {"created_at": datetime.now(UTC) - timedelta(hours=2)}, cancelled: {"status": "cancelled"}}
    with database.write() as connection:
        for batch_id, values in changes.items():
            connection.execute(tables.batches.update().where(tables.batches.c.id == batch_id).values(values))
    problem(embedded.client.get(f"/recourse/batch/{young}"), 404)

    batches.tidy(database, None)

    left = embedded.sql("SELECT batch_id, status FROM records WHERE model_id = :model", model=model["id"])
    assert dict(left) == {young: "queued", cancelled: "failed"}
    assert embedded.client.get(f"/recourse/batch/{cancelled}").json()["finished_at"]
    batches.erase(database, young)
