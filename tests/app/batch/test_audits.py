from models.diagnostics.audit import denied_rows, summarise
from models.query import Query
from models.recourse import find_recourse
from tests.app.support import WAIT, problem, quick_model

# With only small changes open to them, some people have no plan.
NARROW = {
    "max_actions": 1,
    "constraints": {"amount": {"max_change": 3000}, "income": {"max_change": 2000}, "savings": {"max_change": 500}},
}


def test_an_audit_over_several_workers_equals_one_made_in_a_single_process(service):
    path = f"/models/{service.store('audited')['id']}/audit"
    assert "POST" in problem(service.client.get(path), 404)

    response = service.client.post(path, json={"max_rows": 30, "seed": 3, **NARROW}, headers=WAIT)

    audit, people = response.json(), denied_rows(quick_model(), 30, seed=3)
    answers = [find_recourse(quick_model(), Query(applicant=person, seed=3, **NARROW)) for person in people]
    expected = summarise(quick_model(), people, answers).model_dump(mode="json")
    assert (response.status_code, audit["status"], audit["progress"]) == (201, "done", 1)
    assert {name: audit[name] for name in expected} == expected
    assert 0 < len(audit["no_plan"]) < audit["denied"] == 30
    assert {entry["feature"] for entry in audit["by_feature"]} == {"age", "sex"}
    assert service.client.get(response.headers["location"]).json() == audit
    assert service.client.get("/models/audited/audit").json() == audit
    assert service.client.get("/recourse", params={"model": "audited"}).json()["items"] == []


def test_an_audit_needs_no_body_can_be_retried_and_cancelled_and_goes_with_its_model(service):
    client, model = service.client, service.store("unaudited")
    first, again = (client.post("/models/unaudited/audit", headers={"Idempotency-Key": "audit"}) for _ in range(2))
    path = first.headers["location"]

    assert (first.status_code, first.json()["id"]) == (202, again.json()["id"])
    assert client.post(f"{path}/cancel").json()["status"] == "cancelled"
    problem(client.post(f"{path}/cancel"), 409)
    problem(client.get(path.replace(model["id"], service.store("other")["id"])), 404)
    assert client.delete(path).status_code == 204
    problem(client.get(path), 404)

    running = client.post("/models/unaudited/audit").json()["id"]
    client.delete(f"/models/{model['id']}")
    for table, column in (("audits", "id"), ("jobs", "subject"), ("blobs", "owner")):
        assert service.sql(f"SELECT 1 FROM {table} WHERE {column} = :audit", audit=running) == []


def test_an_audit_says_why_it_cannot_be_made(embedded):
    path = f"/models/{embedded.store('misaudited')['id']}/audit"

    assert "max_rows" in problem(embedded.client.post(path, json={"max_rows": 10**6}), 422)
    assert "'gp'" in problem(embedded.client.post(path, json={"method": "gp"}), 422)
    problem(embedded.client.post("/models/absent/audit"), 404)
    failed = embedded.client.post(path, json={"max_rows": 2, "optimizer": "grid", "bins": 1000}, headers=WAIT).json()
    assert failed["status"] == "failed"
    assert "grid" in failed["error"]
