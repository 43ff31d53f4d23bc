"""The service keeps no data that it was not asked to, on disk or in memory."""

import gzip
import hashlib
import json
from types import SimpleNamespace

import psutil

from app.example import example_applicant
from app.settings import MEGABYTE
from app.storage import records
from benchmarks.service import eventually
from tests.app.batch.support import applicants, as_table, post_json, post_table, results
from tests.app.support import WAIT, problem, question, quick_spec

SECRET = "078-05-1120"


def test_of_a_key_that_is_no_feature_only_the_name_is_kept(service):
    model, person = service.store("private"), {**example_applicant(), "tax number": SECRET}
    single, key = question(model, applicant=person), {**WAIT, "Idempotency-Key": "private"}
    rows = [
        person,
        {"applicant": person},
        {**person, "income": "much"},
        {**person, "tax number": {"nested": SECRET}},
        {"applicant": person, "tax": SECRET},
        [SECRET],
    ]

    answer = service.client.post("/recourse", json=single, headers=key)
    retry = service.client.post("/recourse", json=single, headers=key)
    evaluation = service.client.post("/recourse/evaluate", json={**single, "actions": {"amount": 9000}}, headers=WAIT)
    batch = results(service.client, post_json(service.client, model, rows).json())
    table = results(service.client, post_table(service.client, model, as_table([person])).json())

    assert answer.json()["request"]["applicant"] == {**person, "tax number": None}
    assert "'tax number'" in answer.json()["warnings"][0]
    assert retry.json() == answer.json()
    assert evaluation.json()["status"] == "evaluated"
    assert [row["status"] for row in batch + table] == ["found"] * 2 + ["failed"] * 4 + ["found"]
    stored = service.sql("SELECT * FROM records WHERE model_name = 'private'")
    assert len(stored) == 9
    assert SECRET not in f"{stored}{answer.text}{evaluation.text}{batch}{table}{service.logs()}"
    # Nor can it be found by trying values against a digest of the body.
    digest = hashlib.sha256(json.dumps(["recourse", single], sort_keys=True).encode()).hexdigest()
    assert digest not in str(stored)


def test_old_records_are_stripped_of_keys_that_are_no_features(service):
    kept, gone = service.store("stripped"), service.store("stripped")
    old = {"applicant": {**example_applicant(), "tax number": SECRET}, "gamma": 2.5}
    bad_row = {"applicant": [SECRET], "tax": SECRET}
    with service.database.write() as connection:
        ids = []
        for model, request, columns in (
            (kept, old, {"idempotency_key": "k" * 64, "fingerprint": "unsalted"}),
            (kept, bad_row, {"batch_id": "b"}),
            (gone, old, {}),
        ):
            record = records.add(connection, "recourse", SimpleNamespace(**model), request, seed=0, **columns)
            records.fail(connection, record.id, "Old.", "service")
            ids.append(record.id)
    service.client.delete(f"/models/{gone['id']}").raise_for_status()

    def stored():
        return [service.client.get(f"/recourse/{record_id}").json()["request"] for record_id in ids]

    assert "Would strip 2 of" in service.command("strip-records", "--dry-run").stdout
    assert stored() == [old, bad_row, old]

    said = service.command("strip-records").stdout
    clean = {**old, "applicant": {**old["applicant"], "tax number": None}}
    assert stored() == [clean, {"applicant": None, "tax": None}, old]
    assert "'tax number': 1" in said
    assert "Left 1 records of deleted versions of 'stripped'" in said
    assert service.sql("SELECT fingerprint FROM records WHERE id = :id", id=ids[0]) == [(None,)]

    assert SECRET not in service.command("strip-records", "--by-name").stdout
    assert stored()[2] == clean
    assert eventually(lambda: all(SECRET.encode() not in f.read_bytes() for f in service.folder.glob("recourse.db*")))


def test_a_tables_references_are_kept_and_erased_exactly_as_written(embedded):
    references = ["APP  9", "APP 9", "APP 9 ", "Cafe\u0301", "007", "NA"]
    rows = [{"reference": reference, **row} for reference, row in zip(references, applicants(6), strict=True)]

    batch = post_table(embedded.client, embedded.store(), as_table(rows)).json()

    assert [row["reference"] for row in results(embedded.client, batch)] == references
    for reference in references:
        assert embedded.client.delete("/recourse", params={"reference": reference}).json() == {"erased": 1}


def test_refused_uploads_leave_the_apis_memory_as_it_was(deploy):
    service = deploy()
    model = service.store()
    api = psutil.Process(service.start().server.popen.pid)
    header = ",".join(example_applicant()).encode()
    packed = gzip.compress(header + b"\n" + (b",".join([b"1"] * len(example_applicant())) + b"\n") * 5_100_000, 1)
    problem(service.server.upload(quick_spec(), b"no table"), 422)
    before = api.memory_info().rss

    for _ in range(2):
        problem(service.server.upload({"name": 1}, b"1,2\n" * 10 * MEGABYTE), 422)
    problem(service.client.post("/models", content=b"[" + b" " * 40 * MEGABYTE), 422)
    assert "rows" in problem(service.server.upload(quick_spec(), packed), 413)
    assert "rows" in problem(post_table(service.client, model, packed), 413)

    assert eventually(lambda: api.memory_info().rss < before + 20 * MEGABYTE, 10)
