from datetime import UTC, datetime, timedelta, timezone

from app.storage import tables
from benchmarks.service import eventually
from tests.app.support import problem, question


def ask(service, model, **fields):
    return service.client.post("/recourse", json=question(model, **fields)).raise_for_status().json()


def listed(service, **filters):
    return [record["id"] for record in service.client.get("/recourse", params=filters).json()["items"]]


def test_records_are_listed_by_reference_model_and_date(service):
    old, new = service.store("listed"), service.store("listed")
    first = ask(service, old, reference="50% 'A' & ü")["id"]
    between = datetime.now(timezone(timedelta(hours=-5))).isoformat()
    second, third = ask(service, new, reference="50% 'A' & ü")["id"], ask(service, new)["id"]

    assert listed(service, reference="50% 'A' & ü") == [second, first]
    assert listed(service, model="listed") == [third, second, first]
    assert listed(service, model=old["id"]) == [first]
    assert listed(service, model="listed", since=between) == [third, second]
    assert listed(service, model="listed", until=between) == [first]
    assert listed(service, model="listed", since="2020-01-01", until="2020-01-02") == []
    assert len(listed(service, model="listed", since="0001-01-01T00:00+05:00", until="9999-12-31T23:59-05:00")) == 3

    page = service.client.get("/recourse", params={"model": "listed", "limit": 2}).json()
    last = service.client.get(page["next"]).json()
    assert ([record["id"] for record in last["items"]], last["next"]) == ([first], None)


def test_records_are_erased_by_id_or_by_reference(service):
    model = service.store("erased")
    by_id, kept = ask(service, model, reference="stays")["id"], ask(service, model, reference="stays")["id"]
    ask(service, model, reference="goes")
    ask(service, model, reference="goes")

    assert service.client.delete(f"/recourse/{by_id}").status_code == 204
    assert service.client.delete("/recourse", params={"reference": "goes"}).json() == {"erased": 2}

    assert listed(service, model="erased") == [kept]
    problem(service.client.delete(f"/recourse/{by_id}"), 404)
    assert "reference" in problem(service.client.delete("/recourse"), 422)
    assert "model" in problem(service.client.delete("/recourse", params={"reference": "stays", "model": "x"}), 422)


def test_an_erased_record_leaves_no_trace_in_sqlites_files(embedded):
    def on_disk():
        return any(b"Zebedee Quill" in file.read_bytes() for file in embedded.folder.glob("recourse.db*"))

    record = ask(embedded, embedded.store(), reference="Zebedee Quill")
    assert on_disk()

    embedded.client.delete(f"/recourse/{record['id']}")

    assert not on_disk()


def test_old_records_expire_only_when_retention_is_set(deploy):
    service = deploy()
    model = service.store()
    service.start()
    old, young = ask(service, model)["id"], ask(service, model)["id"]
    with service.database.write() as connection:
        for record_id, days in ((old, 800), (young, 700)):
            made = datetime.now(UTC) - timedelta(days=days)
            connection.execute(tables.records.update().where(tables.records.c.id == record_id).values(created_at=made))

    service.server.stop()
    service.start()
    assert listed(service) == [young, old]

    service.server.stop()
    service.serve(retention_days=760)
    eventually(lambda: service.server.events("records expired"))
    assert listed(service) == [young]
