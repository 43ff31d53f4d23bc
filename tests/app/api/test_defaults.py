"""A model's `defaults`, a request's `score`, and what only the worker can refuse."""

import hashlib
import json

import pytest

from app.example import example_applicant
from tests.app.batch.support import as_table, post_json, post_table, results
from tests.app.support import WAIT, problem, question, quick_spec, quick_table

DEFAULTS = {"min_success_probability": 0.9, "max_actions": 2, "seed": 7}


@pytest.fixture(scope="module")
def model(embedded):
    return embedded.fit("cautious", defaults=DEFAULTS)


def options(record):
    return [record["request"][name] for name in ("min_success_probability", "gamma", "max_actions", "seed")]


def test_a_request_takes_the_models_defaults_unless_it_has_its_own(embedded, model):
    def ask(path="/recourse", **fields):
        return embedded.client.post(path, json=question(model, **fields), headers=WAIT).raise_for_status().json()

    plain, own = ask(), ask(gamma=1, max_actions=3)

    assert (options(plain), plain["min_success_probability"], plain["seed"]) == ([0.9, 2.5, 2, 7], 0.9, 7)
    assert (options(own), own["min_success_probability"], own["gamma"]) == ([None, 1, 3, 7], None, 1)
    assert options(ask("/recourse/evaluate", actions={"amount": 9000})) == [0.9, 2.5, 2, 7]
    assert embedded.client.post("/recourse", json=own["request"], headers=WAIT).json()["plans"] == own["plans"]


def test_batches_and_audits_take_them_too(embedded, model):
    person = example_applicant()
    rows = [person, {"applicant": person, "gamma": 1}]
    # The model is not the first member, so the body has to be parsed to find it.
    body = {"max_actions": 1, "applicants": rows, "model": model["id"]}

    batch = results(embedded.client, embedded.client.post("/recourse/batch", json=body, headers=WAIT).json())
    table = results(embedded.client, post_table(embedded.client, model, as_table([person]), gamma=2).json())
    audit = embedded.client.post(f"/models/{model['id']}/audit", json={"max_rows": 2}, headers=WAIT).json()

    assert [options(row) for row in batch] == [[0.9, 2.5, 1, 7], [None, 1, 1, 7]]
    assert [row["min_success_probability"] for row in batch + table] == [0.9, None, None]
    assert (options(table[0]), options(audit), audit["status"]) == ([None, 2, 2, 7], [0.9, 2.5, 2, 7], "done")


def test_defaults_that_do_not_suit_the_model_are_refused_before_the_fit(embedded):
    spec = quick_spec(defaults={"weights": {"incme": 2}})
    assert "incme" in problem(embedded.server.upload(spec, quick_table()), 422)


def test_a_retry_matches_a_request_that_release_0_1_stored(embedded, model):
    body, key = question(model, constraints={"amount": {"max_change": 5000}}), {**WAIT, "Idempotency-Key": "old"}
    first = embedded.client.post("/recourse", json=body, headers=key).json()
    spelt_out = dict.fromkeys(["actionable", "direction", "min", "max", "step", "allowed", "holdable"])
    then = {**body, "constraints": {"amount": {**spelt_out, "max_change": 5000.0}}}
    digest = hashlib.sha256(json.dumps(["recourse", then], sort_keys=True).encode()).hexdigest()
    embedded.sql("UPDATE records SET fingerprint = :digest WHERE id = :id", digest=digest, id=first["id"])

    assert embedded.client.post("/recourse", json=body, headers=key).json() == first
    assert "another body" in problem(embedded.client.post("/recourse", json=question(model), headers=key), 422)


def test_a_score_that_differs_from_ours_is_a_409_with_both_and_no_plan(embedded, model):
    h = embedded.client.post("/recourse", json=question(model), headers=WAIT).json()["h"]
    rows = [{"applicant": example_applicant(), "score": score} for score in (h, 0.4321)]

    refusal = embedded.client.post("/recourse", json=question(model, score=0.4321), headers=WAIT)
    agreed, differs = results(embedded.client, post_json(embedded.client, model, rows).json())

    assert all(figure in problem(refusal, 409) for figure in ("0.4321", f"{h:.8g}"))
    assert "plans" not in embedded.client.get(refusal.json()["instance"]).json()
    assert (agreed["status"], differs["status"], differs["error"]) == ("found", "failed", refusal.json()["detail"])


def test_a_condition_that_cannot_be_judged_is_a_422(embedded):
    card = {"kind": "scorecard", "intercept": -3, "terms": {"income": 0.00004}}
    model = embedded.fit("unlabelled", label=None, classifier=card)

    refusal = embedded.client.post("/recourse", json=question(model, withstand={"retraining": 0.8}), headers=WAIT)

    assert "retraining" in problem(refusal, 422)
