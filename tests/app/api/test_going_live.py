"""Candidates, promotion and rollback."""

import json

from app.storage import models
from tests.app.support import WAIT, problem, question, quick_model, quick_spec, quick_table


def candidate(service, name):
    model = service.store(name)
    service.sql("UPDATE models SET precedence = NULL WHERE id = :id", id=model["id"])
    return model


def answering(service, name):
    """The version that answers the name, which must be the only one marked live."""
    version = service.client.post("/recourse", json=question({"id": name})).json()["model_version"]
    listed = service.client.get("/models", params={"name": name}).json()["items"]
    assert [model["version"] for model in listed if model["live"]] == [version]
    assert service.client.get(f"/models/{name}").json()["version"] == version
    return version


def promote(service, model):
    return service.client.post(f"/models/{model['id']}/promote")


def test_a_candidate_answers_by_its_id_alone_until_it_is_promoted(service):
    first, second = service.store("staged"), service.fit("staged", live=False)

    assert (second["status"], second["live"], second["candidate"]) == ("ready", False, True)
    assert answering(service, "staged") == 1
    assert service.client.post("/recourse", json=question(second)).json()["model_version"] == 2

    promoted = promote(service, second).json()

    assert (promoted["live"], promoted["candidate"]) == (True, False)
    assert answering(service, "staged") == 2
    for live, model in ((True, second), (False, first)):
        found = service.client.get("/models", params={"name": "staged", "live": live}).json()["items"]
        assert [item["id"] for item in found] == [model["id"]]


def test_a_rollback_holds_and_deleting_the_live_version_brings_back_the_one_before(service):
    good, _bad = service.store("rolled"), service.store("rolled")
    assert answering(service, "rolled") == 2

    promote(service, good).raise_for_status()
    assert answering(service, "rolled") == 1

    mistaken, _ = service.store("rolled"), candidate(service, "rolled")
    assert answering(service, "rolled") == 3
    service.client.delete(f"/models/{mistaken['id']}").raise_for_status()
    assert answering(service, "rolled") == 1


def test_a_fit_that_ends_after_a_rollback_does_not_undo_it(service):
    good, _bad, model = service.store("late"), service.store("late"), quick_model()
    with service.database.write() as connection:
        late = models.add(connection, "late", {}, blueprint=model.blueprint.to_json(), warnings=[])
    assert "still queued" in problem(promote(service, {"id": late.id}), 409)

    promote(service, good).raise_for_status()
    with service.database.write() as connection:
        models.complete(connection, late.id, model.to_bytes(), summary=model.summary, diagnostics=model.diagnostics)

    assert answering(service, "late") == 1


def test_a_name_with_only_candidates_says_how_to_go_live(embedded):
    only = candidate(embedded, "unreleased")

    detail = problem(embedded.client.post("/recourse", json=question({"id": "unreleased"})), 409)

    assert f"/models/{only['id']}/promote" in detail
    assert "not an id" in problem(promote(embedded, {"id": "unreleased"}), 404)
    problem(promote(embedded, {"id": "0" * 32}), 404)


def test_after_a_rollback_a_recheck_covers_the_later_versions_plans(embedded):
    older, newer = embedded.store("undone"), embedded.store("undone")
    kept, withheld = (embedded.client.post("/recourse", json=question(newer)).json() for _ in range(2))
    embedded.client.post(f"/recourse/{withheld['id']}/review", json={"decision": "withhold"}).raise_for_status()

    def rechecked():
        return embedded.client.post(f"/models/{older['id']}/recheck", json={}, headers=WAIT).json()["total"]

    assert (kept["status"], rechecked()) == ("found", 0)
    promote(embedded, older).raise_for_status()
    assert rechecked() == 1


def test_a_downloaded_spec_holds_the_graph_file_and_fits_the_same_model(embedded):
    spec = quick_spec('Kredit "Süd"')
    edges = spec.pop("graph")["edges"]
    graph = "digraph { late_payments; " + " ".join(f"{cause} -> {effect};" for cause, effect in edges) + " }"
    files = {"spec": json.dumps(spec).encode(), "data": quick_table(), "graph": graph.encode()}
    first = embedded.client.post("/models", files=files, headers=WAIT).json()
    assert first.get("status") == "ready", first

    response = embedded.client.get(f"/models/{first['id']}/spec")
    again = embedded.server.fit(response.json(), quick_table())

    assert response.headers["content-disposition"].endswith("Kredit%20%22S%C3%BCd%22-1.spec.json")
    assert sorted(response.json()["graph"]["edges"]) == sorted(edges)
    assert (again["version"], again["features"], again["classifier"]) == (2, first["features"], first["classifier"])
