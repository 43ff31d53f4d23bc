import csv
import json

from typer.testing import CliRunner

from app.cli import cli
from app.example import example_applicant
from app.jobs.tasks.base import Failure
from app.jobs.tasks.recheck import RECHECK
from app.storage import jobs, rechecks, records, tables
from benchmarks.service import eventually
from tests.app.outcomes.support import HARSH, after, ask, come_back, passes, store_version
from tests.app.support import ASYNC, WAIT, problem

# With these alone nothing is uncertain, so the scorecard says exactly whether a plan holds.
CERTAIN = {"constraints": {name: {"actionable": False} for name in ("income", "contract")}}


def recheck(client, model, headers=WAIT, **body):
    return client.post(f"/models/{model['id']}/recheck", json=body or None, headers=headers)


def test_a_recheck_lists_the_open_plans_that_a_version_breaks(service):
    client, first = service.client, store_version(service, "rechecked")
    coarse = {**CERTAIN["constraints"], "amount": {"step": 12000}, "card_debt": {"actionable": False}}
    tight = ask(client, first, reference="=R-1", **CERTAIN)
    roomy = ask(client, first, constraints={**coarse, "savings": {"actionable": False}})
    closed = ask(client, first, **CERTAIN)
    come_back(client, closed, after(closed)).raise_for_status()
    ask(client, store_version(service, "another name"))
    same, harsh = store_version(service, "rechecked"), store_version(service, "rechecked", HARSH)
    ask(client, harsh)
    assert (passes(after(tight), HARSH), passes(after(roomy), HARSH)) == (False, True)

    response = recheck(client, harsh)

    ended = response.json()
    assert (response.status_code, ended["status"], ended["checked"], ended["still_valid"]) == (201, "done", 2, 1)
    assert [(entry["id"], entry["plans"][0]["cause"]) for entry in ended["broken"]] == [(tight["id"], "score")]
    assert client.get(response.headers["location"]).json() == client.get("/models/rechecked/recheck").json() == ended
    assert recheck(client, same).json()["still_valid"] == 2
    assert recheck(client, harsh, since=roomy["created_at"]).json()["checked"] == 1
    assert recheck(client, first).json()["checked"] == 0
    lines = csv.DictReader(
        client.get(ended["results"], params={"format": "csv"}).content.decode("utf-8-sig").splitlines()
    )
    assert [(line["reference"], line["verdict"]) for line in lines] == [("'=R-1", "broken"), ("", "still_valid")]
    page = client.get(ended["results"], params={"limit": 1}).json()
    assert client.get(page["next"]).json()["items"][0]["id"] == roomy["id"]

    client.delete(f"/recourse/{tight['id']}")
    assert client.get(response.headers["location"]).json()["broken"] == []
    rechecks.tidy(service.database)
    assert service.sql("SELECT * FROM recheck_results WHERE record_id = :id", id=tight["id"]) == []
    client.delete(f"/models/{harsh['id']}")
    assert service.sql("SELECT * FROM recheck_results WHERE recheck_id = :id", id=ended["id"]) == []
    problem(client.get(response.headers["location"]), 404)


def test_the_commands_follow_up_and_recheck(embedded, tmp_path):
    record = ask(embedded.client, store_version(embedded, "from-a-shell"), reference="R-2", **CERTAIN)
    store_version(embedded, "from-a-shell", HARSH)
    (tmp_path / "now.json").write_text(json.dumps(after(record)))

    def run(*arguments):
        return CliRunner().invoke(cli, [*map(str, arguments), "--url", embedded.url], catch_exceptions=False).stdout

    checked = run("recheck", "from-a-shell", "--since", "2020-01-01", "-o", tmp_path / "out.csv")
    followed = run("follow-up", record["id"], tmp_path / "now.json")

    assert "1 checked, 0 still valid, 1 broken" in checked
    assert record["id"] in (tmp_path / "out.csv").read_text()
    assert all(text in followed for text in ("The model that gave the plan approves them.", "done", "Plan 1"))


def test_each_record_is_checked_once_though_a_worker_and_then_the_service_are_killed(deploy):
    service = deploy(lease_seconds=2, batch_workers=1)
    first, harsh = store_version(service, "killed"), store_version(service, "killed", HARSH)
    record = ask(service.start().client, first, example_applicant(), **CERTAIN)
    with service.database.write() as connection:
        row = records.get(connection, record["id"])._asdict()
        connection.execute(tables.records.insert(), [{**row, "id": tables.new_id()} for _ in range(319)])
    begun = recheck(service.client, harsh, ASYNC)
    path = begun.headers["location"]

    seen = eventually(lambda: (now := service.client.get(path).json())["checked"] and now, pause=0.01)
    service.process_running(seen["id"]).kill()
    service.server.kill()
    (stopped_at,) = service.sql("SELECT count(*) FROM recheck_results")[0]
    ended = service.start().awaited(path)

    assert (begun.status_code, seen["status"], seen["progress"]) == (202, "running", seen["checked"] / 320)
    assert 0 < stopped_at < 320
    assert (ended["status"], ended["checked"], len({entry["id"] for entry in ended["broken"]})) == ("done", 320, 320)


def test_a_record_that_keeps_killing_its_worker_is_unchecked_and_a_recheck_can_be_cancelled(deploy):
    service = deploy()
    model, failure = store_version(service, "poisoned"), Failure("The worker died.")

    def fail_oldest_job(connection):
        row = connection.execute(tables.jobs.select().order_by(tables.jobs.c.id)).first()
        connection.execute(tables.jobs.delete().where(tables.jobs.c.id == row.id))
        RECHECK.fail(connection, jobs.Job(row.id, row.kind, row.queue, row.subject, row.arguments), failure)
        return rechecks.get(connection, row.subject)

    with service.database.write() as connection:
        begun = rechecks.add(connection, model["id"], {}, 2)
        jobs.add(connection, "recheck", "batch", begun.id, ["a", "b"])
        split, half = fail_oldest_job(connection), fail_oldest_job(connection)
        cancelled = rechecks.cancel(connection, begun.id), rechecks.cancel(connection, begun.id)

    assert (split.counts, half.counts, half.status) == ({}, {"unchecked": 1}, "running")
    assert (cancelled, service.sql("SELECT * FROM jobs")) == ((True, False), [])
