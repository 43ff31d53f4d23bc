from concurrent.futures import ThreadPoolExecutor

import pytest

from app.example import example_applicant
from tests.app.support import ASYNC, WAIT, problem, question


def test_a_denied_applicant_gets_a_plan_that_is_recorded(service):
    response = service.client.post("/recourse", json=question(service.example, reference="APP-1", seed=7))
    answer = response.json()

    assert response.status_code == 200
    assert (answer["status"], answer["method"], answer["gamma"]) == ("found", "auto", 2.5)
    assert answer["h"] < answer["threshold"] <= answer["plans"][0]["lcb"]
    assert {"feature", "from", "to"} <= set(answer["plans"][0]["actions"][0])
    assert (answer["model_id"], answer["model_version"]) == (service.example["id"], service.example["version"])
    assert (answer["reference"], answer["seed"]) == ("APP-1", 7)
    assert answer["request"]["applicant"] == example_applicant()
    assert answer["created_at"] <= answer["finished_at"]
    assert service.client.get(response.headers["location"]).json() == answer


def test_both_modes_give_the_same_plans(embedded, celery):
    first, second = (s.client.post("/recourse", json=question(s.example)).json() for s in (embedded, celery))
    assert first["plans"]
    assert first["plans"] == second["plans"]


def test_evaluating_a_plans_actions_gives_its_cost_and_is_recorded(service):
    plan = service.client.post("/recourse", json=question(service.example)).json()["plans"][0]
    actions = {action["feature"]: action["to"] for action in plan["actions"]}

    response = service.client.post("/recourse/evaluate", json=question(service.example, actions=actions))

    assert response.status_code == 200
    assert response.json()["cost"] == pytest.approx(plan["cost"])
    assert response.json()["expected_h"] == pytest.approx(plan["expected_h"], abs=0.01)
    assert service.client.get(f"/recourse/{response.json()['id']}").json() == response.json()


@pytest.mark.parametrize("headers", [ASYNC, {"Prefer": "wait=0"}])
def test_a_caller_who_will_not_wait_polls(service, headers):
    accepted = service.client.post("/recourse", json=question(service.example), headers=headers)

    assert accepted.status_code == 202
    assert accepted.json()["status"] == "queued"
    assert accepted.headers["preference-applied"] == headers["Prefer"]
    assert service.client.get(accepted.headers["location"], headers=WAIT).json()["status"] == "found"


def test_many_callers_each_get_their_own_answer(service):
    def ask(income):
        body = question(service.example, applicant={**example_applicant(), "income": income})
        return service.client.post("/recourse", json=body, headers=WAIT).json()

    incomes = range(25_000, 33_000, 500)
    service.example  # noqa: B018 - fitted before the threads start
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(ask, incomes))

    assert [answer["request"]["applicant"]["income"] for answer in answers] == list(incomes)
    scores = [answer["h"] for answer in answers]
    assert scores == sorted(set(scores))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"gama": 2}, ["gama", "Did you mean 'gamma'"]),
        ({"gamma": -1}, ["gamma"]),
        ({"method": "cvae"}, ["method", "not fitted"]),
        ({"samples": 10**9}, ["samples", "20000"]),
        ({"reference": "a\0b"}, ["reference", "control characters"]),
        ({"applicant": {"age": 30}}, ["lacks", "income"]),
        ({"applicant": {**example_applicant(), "housing": "castle"}}, ["applicant.housing", "castle", "rent"]),
        ({"applicant": {**example_applicant(), "age": [30]}}, ["applicant.age: give one number"]),
        ({"constraints": {"income": {"min": 40000, "max": 30000}}}, ["constraints.income", "above"]),
        ({"constraints": {"income": {"maximum": 1}}}, ["constraints.income.maximum", "Did you mean 'max'"]),
    ],
)
def test_a_bad_request_is_refused_before_anything_is_queued(embedded, fields, words):
    body = question(embedded.example, **fields)
    before = embedded.sql("SELECT count(*) FROM records")

    detail = problem(embedded.client.post("/recourse", json=body), 422)

    assert all(word in detail for word in words), detail
    assert embedded.sql("SELECT count(*) FROM records") == before


def test_an_unknown_model_or_record_is_not_found(service):
    assert "nothing" in problem(service.client.post("/recourse", json=question({"id": "nothing"})), 404)
    for record_id in ("0" * 32, "nonsense", "%00"):
        assert "no record" in problem(service.client.get(f"/recourse/{record_id}"), 404)


def test_what_only_the_worker_can_refuse_is_a_422_with_a_failed_record(service):
    response = service.client.post(
        "/recourse", json=question(service.example, optimizer="grid", bins=1000), headers=WAIT
    )

    detail = problem(response, 422)
    record = service.client.get(response.json()["instance"]).json()
    assert "grid" in detail
    assert (record["status"], record["error"]) == ("failed", detail)
