import json
from datetime import UTC, datetime, timedelta

from typer.testing import CliRunner

from app.cli import cli
from app.storage import drafts, tables
from tests.app.support import WAIT, problem, quick_table

PARTIAL = {"name": "drafted", "methods": ["linear"], "features": {"amount": {"actionable": True, "min": 2000}}}


def post(service, path="/models/draft", spec=PARTIAL, table=None, headers=WAIT, **files):
    fields = {"spec": json.dumps(spec)} if spec else None
    return service.client.post(path, data=fields, files={"data": table or quick_table(), **files}, headers=headers)


def files_of(service, draft):
    return service.sql("SELECT name FROM blobs WHERE owner = :id", id=draft["id"])


def test_a_draft_keeps_what_was_said_and_fits_unchanged_with_the_same_files(embedded):
    graph, headers = b"digraph { income -> savings }", {**WAIT, "Idempotency-Key": "a draft"}

    response = post(embedded, graph=graph, headers=headers)

    draft = response.json()
    assert (response.status_code, draft["status"], draft["spec"]["features"]["amount"]["min"]) == (201, "done", 2000)
    assert ["income", "savings"] in draft["spec"]["graph"]["edges"]
    assert draft["notes"]
    assert files_of(embedded, draft) == []
    assert embedded.client.get(response.headers["location"]).json() == draft
    assert post(embedded, graph=graph, headers=headers).json() == draft
    assert post(embedded, "/models", draft["spec"], graph=graph).json()["status"] == "ready"
    assert "lacks edges" in problem(
        post(embedded, "/models", draft["spec"], graph=b"digraph { savings -> income }"), 422
    )


def test_the_table_goes_when_a_draft_fails_or_is_deleted_and_the_draft_goes_after_a_day(embedded):
    failed = post(embedded, spec=None, classifier=b"no model at all").json()
    assert (failed["status"], files_of(embedded, failed)) == ("failed", [])
    assert "classifier" in failed["error"]

    with embedded.database.write() as connection:
        # With no job, it stays queued.
        waiting = {"id": drafts.add(connection, {drafts.FILE: quick_table()}).id}
        aged = tables.drafts.update().where(tables.drafts.c.id == failed["id"])
        connection.execute(aged.values(finished_at=datetime.now(UTC) - timedelta(hours=25)))
    drafts.expire(embedded.database)

    problem(embedded.client.get(f"/drafts/{failed['id']}"), 404)
    assert files_of(embedded, waiting) == [("file",)]
    assert embedded.client.delete(f"/drafts/{waiting['id']}").status_code == 204
    assert files_of(embedded, waiting) == []


def test_what_cannot_be_read_is_refused_before_it_is_stored(embedded):
    count = embedded.sql("SELECT count(*) FROM drafts")

    assert "Did you mean 'tiers'" in problem(post(embedded, spec={"tier": []}), 422)
    assert "data" in problem(post(embedded, table=b"\x00\x01\x02"), 422)
    assert "rows" in problem(embedded.client.post("/models/draft", json={"name": "no rows"}), 422)
    assert embedded.sql("SELECT count(*) FROM drafts") == count


def test_the_command_prints_the_same_draft_with_or_without_a_service(embedded, tmp_path):
    (table := tmp_path / "loans.csv").write_bytes(quick_table())

    def run(*arguments):
        return CliRunner().invoke(cli, ["draft", str(table), *arguments], catch_exceptions=False).stdout

    here, notes = json.loads(run()), run("--url", embedded.url, "-o", str(tmp_path / "spec.json"))

    assert json.loads((tmp_path / "spec.json").read_bytes()) == here["spec"]
    assert here["notes"][0] in notes


def test_denied_rows_are_training_rows_that_the_model_denies(service):
    model = service.store("tried")
    training = {tuple(map(float, line.split(b",")[5:8])) for line in quick_table().splitlines()[1:]}

    page = service.client.get("/models/tried/denied", params={"limit": 3}).json()

    assert len(page["items"]) == 3 < page["total"]
    assert (
        service.client.get("/models/tried/denied", params={"offset": 2, "limit": 1}).json()["items"]
        == page["items"][2:]
    )
    for row in page["items"]:
        assert (row["income"], row["savings"], row["card_debt"]) in training
        answer = service.client.post("/recourse", json={"model": model["id"], "applicant": row}).json()
        assert answer["h"] < answer["threshold"]
