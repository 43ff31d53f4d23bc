from datetime import UTC, datetime, timedelta

import pytest

from app.example import example_applicant
from app.jobs.janitor import Janitor
from app.settings import Settings
from app.storage import records, tables
from examples.loan_backend import SPEC
from tests.app.batch.support import post_json, results
from tests.app.outcomes.support import HARSH, USUAL, after, ask, come_back, passes, store_version
from tests.app.support import problem

ONLY_AMOUNT = {name: {"actionable": False} for name in ("income", "savings", "card_debt", "contract")}


def test_half_way_there_is_progress_and_a_fresh_plan_under_the_same_constraints(service):
    record = ask(service.client, store_version(service, "half-way"), constraints=ONLY_AMOUNT, reference="F-1")
    (action,) = record["plans"][0]["actions"]
    half = (action["from"] + action["to"]) / 2

    response = come_back(service.client, record, {**example_applicant(), "amount": half})

    visit = response.json()
    (step,) = visit["progress"]
    assert (step["status"], step["share"], step["remaining"]) == ("partly_done", 0.5, action["to"] - half)
    assert (visit["approved_by_issuing_model"], visit["approved_now"], visit["completed"]) == (False, False, False)
    assert [action["feature"] for action in visit["plans"][0]["actions"]] == ["amount"]
    assert passes(after(visit), USUAL)
    assert (visit["kind"], visit["follows"], visit["reference"]) == ("follow_up", record["id"], "F-1")
    assert service.client.get(response.headers["location"]).json() == visit
    assert service.client.get("/recourse", params={"follows": record["id"]}).json()["items"] == [visit]
    assert (visit["goal"], visit["plans"][0]["actions"][0]["to"]) == ("kept", action["to"])
    page = service.client.get(f"/recourse/{visit['id']}/report").text
    assert all(text in page for text in (step["sentence"], "50% of the way", "your goal is the same"))


def test_a_completed_plan_is_judged_by_its_own_model_and_by_todays(embedded):
    client, first = embedded.client, store_version(embedded, "retrained")
    record = ask(client, first, alternatives=2)
    done = after(record, plan=1)
    assert passes(done, USUAL) and not passes(done, HARSH)

    before = come_back(client, record, done).json()
    second = store_version(embedded, "retrained", HARSH)
    since = come_back(client, record, done).json()

    assert (before["followed_plan"], before["completed"], before["plans"]) == (1, True, [])
    assert (before["approved_by_issuing_model"], before["approved_now"]) == (True, True)
    assert (since["approved_by_issuing_model"], since["approved_now"]) == (True, False)
    assert (since["issuing_model_id"], since["model_id"]) == (first["id"], second["id"])
    assert "We have changed it since" in client.get(f"/recourse/{since['id']}/report").text
    assert come_back(client, since, after(since)).json()["approved_now"]
    assert passes(after(since), HARSH)

    client.delete(f"/models/{first['id']}")
    orphan = come_back(client, record, done, plan=0).json()
    assert (orphan["approved_by_issuing_model"], orphan["followed_plan"], orphan["status"]) == (None, 0, "found")
    client.delete(f"/models/{second['id']}")
    assert "deleted" in problem(come_back(client, record, done), 409)


def test_a_follow_up_follows_the_plan_that_was_sent_under_the_version_that_is_live(embedded):
    client, first = embedded.client, store_version(embedded, "sent")
    record, other = ask(client, first, alternatives=2), store_version(embedded, "not-sent")
    harsh = store_version(embedded, "sent", HARSH)
    client.post(f"/models/{first['id']}/promote").raise_for_status()
    review = f"/recourse/{record['id']}/review"

    client.post(review, json={"decision": "withhold"}).raise_for_status()
    assert "withheld" in problem(come_back(client, record, example_applicant()), 409)
    client.post(review, json={"decision": "send", "plan": 1}).raise_for_status()
    live, pinned = (
        come_back(client, record, after(record, 1), **fields).json() for fields in ({}, {"model": harsh["id"]})
    )

    assert come_back(client, record, example_applicant()).json()["followed_plan"] == 1
    assert (live["model_id"], live["approved_now"]) == (first["id"], True)
    assert (pinned["model_id"], pinned["approved_now"]) == (harsh["id"], False)
    assert "a version of 'sent'" in problem(come_back(client, record, after(record), model=other["id"]), 422)


def test_approval_needs_the_rules_too(embedded):
    record = ask(embedded.client, store_version(embedded, "ruled"), constraints=ONLY_AMOUNT)
    store_version(embedded, "ruled", rules=[{"require": "savings >= 5000", "reason": "Save <b>more</b>."}])

    visit = come_back(embedded.client, record, after(record), constraints={}).json()

    assert visit["h"] >= visit["threshold"]
    assert (visit["approved_by_issuing_model"], visit["approved_now"]) == (True, False)
    assert "Save &lt;b&gt;more" in embedded.client.get(f"/recourse/{visit['id']}/report").text


def test_a_new_version_may_have_dropped_a_feature_that_the_plan_and_its_request_used(embedded):
    record = ask(embedded.client, store_version(embedded, "narrowed"), constraints={"savings": {"max": 9000}})
    features = {name: entry for name, entry in SPEC["features"].items() if name != "savings"}
    graph = {**SPEC["graph"], "edges": [edge for edge in SPEC["graph"]["edges"] if "savings" not in edge]}
    terms = {name: term for name, term in SPEC["classifier"]["terms"].items() if name != "savings"}
    store_version(
        embedded, "narrowed", features=features, graph=graph, classifier={**SPEC["classifier"], "terms": terms}
    )

    visit = come_back(embedded.client, record, after(record)).json()

    assert visit["approved_by_issuing_model"] is True
    assert "'constraints.savings'" in visit["warnings"][-1]


def test_bad_follow_ups_are_refused_with_their_cause(embedded):
    client, model = embedded.client, store_version(embedded, "refusing")
    record, now = ask(client, model, reference="F-2"), example_applicant()

    assert "no plan" in problem(come_back(client, ask(client, model, after(record)), now), 409)
    assert "from 0 to 0" in problem(come_back(client, record, now, plan=1), 422)
    assert "reference" in problem(come_back(client, record, now, reference="another"), 422)
    assert "lacks 'income'" in problem(come_back(client, record, {k: v for k, v in now.items() if k != "income"}), 422)
    assert "0.99" in problem(come_back(client, record, now, score=0.99), 409)
    problem(come_back(client, {"id": "0" * 32}, now), 404)


def test_follow_ups_keep_to_keys_and_retries_and_store_no_stray_values(celery):
    model = store_version(celery, "guarded-visits")
    me, colleague = celery.new_key("ask", "guarded-visits"), celery.new_key("ask", "guarded-visits")
    record, retry = ask(me, model), {"Idempotency-Key": "visit"}
    now = {**after(record), "tax_number": "QQ123456C"}

    visit = come_back(me, record, now, retry).json()

    assert come_back(me, record, now, retry).json() == visit
    problem(come_back(me, record, {**now, "savings": 1}, retry), 422)
    problem(come_back(colleague, record, now), 404)
    problem(colleague.get(f"/recourse/{visit['id']}"), 404)
    assert "tax_number" in visit["request"]["applicant"]
    assert "QQ123456C" not in str(celery.sql("SELECT * FROM records WHERE id = :id", id=visit["id"]))


@pytest.mark.parametrize("by", ["id", "reference", "batch"])
def test_an_erasure_takes_the_follow_ups_and_their_figures_too(service, by):
    client, model = service.client, store_version(service, f"erased-by-{by}")
    batch = post_json(client, model, [{**example_applicant(), "reference": f"F-{by}"}]).json()
    (record,) = results(client, batch)
    visit = come_back(client, record, example_applicant()).json()
    come_back(client, visit, after(visit)).raise_for_status()
    diagnostics = f"/models/{model['id']}/diagnostics"
    report = client.get(diagnostics).json()["follow_ups"]
    assert (report["returned"], report["completed"], report["approval"]["delivered"]["value"]) == (2, 1, 1)
    assert "Promised approval" in client.get(f"/models/{model['id']}/report").text

    paths = {"id": f"/{record['id']}", "reference": "?reference=F-reference", "batch": f"/batch/{batch['id']}"}
    client.delete(f"/recourse{paths[by]}").raise_for_status()

    assert client.get("/recourse", params={"model": model["id"]}).json()["items"] == []
    assert client.get(diagnostics).json()["follow_ups"] is None


def test_retention_goes_by_a_follow_ups_own_age(deploy, embedded):
    record = ask(embedded.client, store_version(embedded, "expiring"))
    visit = come_back(embedded.client, record, after(record)).json()
    service = deploy()
    store_version(service, "expiring")
    with embedded.database.read() as source, service.database.write() as target:
        for row in records.get_many(source, [record["id"], visit["id"]]):
            age = timedelta(days=10 if row.follows else 40)
            target.execute(tables.records.insert(), {**row._asdict(), "created_at": datetime.now(UTC) - age})

    Janitor(Settings(retention_days=30), service.database, None)._tidy()

    assert service.sql("SELECT id FROM records") == [(visit["id"],)]
