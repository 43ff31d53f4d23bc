"""The queue of answers to review, and the decisions on them."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from app.example import example_applicant
from tests.app.support import WAIT, problem, question

# Far outside the training data, so that a person must read the answer.
ODD = {**example_applicant(), "amount": 900_000}


def queue(client, model, state="open"):
    items = client.get("/recourse", params={"review": state, "model": model["id"]}).json()["items"]
    return [record["id"] for record in items]


def review(client, record, decision, **fields):
    return client.post(f"/recourse/{record['id']}/review", json={"decision": decision, **fields})


def test_flagged_answers_queue_until_someone_decides(service):
    model, client = service.store("queued"), service.client
    flagged = client.post("/recourse", json=question(model, applicant=ODD)).json()
    body = {"model": model["id"], "applicants": [ODD, {**example_applicant(), "amount": 5000}]}
    batch = client.post("/recourse/batch", json=body, headers=WAIT).json()
    row, plain = client.get(f"/recourse/batch/{batch['id']}/results").json()["items"]

    assert (bool(flagged["review"]), flagged["reviewed"], plain["review"]) == (True, None, [])
    assert queue(client, model) == [row["id"], flagged["id"]]

    decided = review(client, flagged, "withhold", note="A typo in the amount.").json()

    assert decided == client.get(f"/recourse/{flagged['id']}").json()
    assert {**decided, "reviewed": None} == flagged
    assert (decided["reviewed"]["note"], decided["reviewed"]["plan"]) == ("A typo in the amount.", None)
    assert (queue(client, model), queue(client, model, "withhold")) == ([row["id"]], [flagged["id"]])


def test_who_decided_is_kept_when_a_decision_is_replaced(celery):
    model, officer = celery.store("decided"), celery.new_key("ask", "decided")
    record = officer.post("/recourse", json=question(model, alternatives=2)).json()

    first = review(officer, record, "send", plan=1, reviewer="Desk 4").json()["reviewed"]
    repeated = review(officer, record, "send", plan=1, reviewer="Desk 4").json()["reviewed"]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: review(celery.client, record, "withhold", note=f"{n}").raise_for_status(), range(4)))
    last = officer.get(f"/recourse/{record['id']}").json()["reviewed"]

    assert (first["plan"], first["reviewer"], first["key_name"], len(first["key_id"])) == (1, "Desk 4", "test", 32)
    assert repeated == first
    assert {**last["replaced"][0], "replaced": []} == first
    assert sorted(decision["note"] for decision in (*last["replaced"][1:], last)) == ["0", "1", "2", "3"]
    problem(review(celery.new_key("ask", "decided"), record, "send"), 404)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({"decision": "maybe"}, "decision"),
        ({"decision": "send", "plan": 4}, "numbered from 0 to 0"),
        ({"decision": "withhold", "plan": 0}, "sends no plan"),
    ],
)
def test_a_decision_that_cannot_be_carried_out_is_refused(embedded, body, words):
    record = embedded.client.post("/recourse", json=question(embedded.store("misreviewed"), alternatives=1)).json()

    assert words in problem(review(embedded.client, record, **body), 422)
    assert embedded.client.get(f"/recourse/{record['id']}").json()["reviewed"] is None
