"""The client against the real service and its OpenAPI document."""

import asyncio
import re

import pytest

from app import requests
from app.example import example_applicant
from recourse_client import AsyncClient, Client, RefusedError, answers, options, resources
from tests.app.support import quick_spec, quick_table

TYPES = {
    "ModelView": resources.Model,
    "DraftView": resources.Draft,
    "BatchView": resources.Batch,
    "AuditView": resources.Audit,
    "RecheckView": resources.Recheck,
    "Readiness": resources.Health,
    "AnsweredRow": answers.Answer,
    "EvaluationRecord": answers.Evaluation,
    "FollowUpRecord": answers.FollowUp,
    **{name: getattr(resources, name) for name in ("DeniedRows", "PlanCheck", "RecheckedRecord", "Verdict", "Finding")},
    **{
        name: getattr(answers, name)
        for name in ("Precedent", "Repayment", "Act", "Reviewed", "ActProgress", "FailedForecast")
    },
    **{name: getattr(answers, name) for name in ("Action", "Effect", "Plan", "Robustness", "Reason", "Binding")},
    **{name: getattr(answers, name) for name in ("CurvePoint", "WorthProviding", "ActionProgress", "EffectProgress")},
}
OPTIONS = {
    "RecourseRequest": options.RecourseOptions,
    "EvaluationRequest": options.EvaluationOptions,
    "FollowUpRequest": options.FollowUpOptions,
    "AuditRequest": options.AuditOptions,
    "Constraint": options.Constraint,
    "Withstand": options.Withstand,
}


@pytest.fixture(scope="module")
def document(embedded):
    return embedded.client.get("/openapi.json").json()


def use_every_method(client):
    applicant, name = example_applicant(), "through-the-client"
    assert (client.health().status, client.readiness().checks["database"]) == ("ok", "ok")
    assert "recourse_" in client.metrics()

    draft = client.draft(quick_table(), {"name": name}, wait=0)
    assert client.get_draft(draft.id).id == draft.id
    client.delete_draft(draft.id)
    first = client.fit(quick_table(), quick_spec(name))
    assert client.get_model(name).id == client.list_models(name=name, status="ready").items[0].id == first.id
    assert client.diagnostics(name)["mechanisms"]
    assert first.verdict.level in ("ready", "doubtful")

    answer = client.recourse(name, client.denied_rows(name).items[0], reference="C-1")
    changes = {action.feature: action.after for action in answer.plans[0].actions}
    assert client.evaluate(name, answer.request["applicant"], changes).cost == pytest.approx(answer.plans[0].cost)
    visit = client.follow_up(answer.id, {**answer.request["applicant"], **changes})
    assert all(step.done for step in visit.progress)
    assert client.get_record(visit.id) == visit
    page = client.list_records(model=name, limit=2)
    assert [record.kind for record in (*page.items, *client.next_page(page).items)] == [
        "follow_up",
        "evaluation",
        "recourse",
    ]
    client.erase_record(visit.id)
    sent = client.review(answer.id, "send", note="Read.")
    assert [record.id for record in client.list_records(model=name, review="send").items] == [answer.id]
    assert (sent.reviewed.plan, sent.reviewed.note) == (0, "Read.")

    batch = client.batch(name, [applicant], max_actions=2)
    assert client.get_batch(batch.id).counts == {"found": 1}
    assert client.list_batches(limit=1).items[0].id == batch.id
    assert client.batch_results(batch.id).items[0].id.encode() in client.batch_csv(batch.id)

    audit = client.audit(name, max_rows=2)
    assert client.get_audit(name) == client.get_audit(name, audit.id) == audit
    second = client.fit(quick_table(), {**client.get_spec(name), "live": False})
    assert (second.live, client.promote(second.id).live) == (False, True)
    recheck = client.recheck(name, since=answer.created_at)
    assert client.get_recheck(name) == client.get_recheck(name, recheck.id) == recheck
    assert [entry.verdict for entry in client.recheck_results(name, recheck.id).items] == ["still_valid"] * 2
    assert answer.id.encode() in client.recheck_csv(name, recheck.id)

    for cancel, *ids in (
        (client.cancel_fit, second.id),
        (client.cancel_batch, batch.id),
        (client.cancel_audit, first.id, audit.id),
        (client.cancel_recheck, name, recheck.id),
    ):
        with pytest.raises(RefusedError, match="already ended"):
            cancel(*ids)
    client.delete_audit(first.id, audit.id)
    client.delete_recheck(name, recheck.id)
    client.erase_batch(batch.id)
    client.delete_model(second.id)
    assert client.erase_records("C-1") == 1


def test_every_route_of_the_openapi_document_has_a_method_that_works(embedded, document):
    sent = []
    with Client(embedded.url, trust_env=False, event_hooks={"request": [sent.append]}) as client:
        use_every_method(client)

    def route(request):
        matching = [
            path for path in document["paths"] if re.fullmatch(re.sub("{.*?}", "[^/]+", path), request.url.path)
        ]
        return request.method.lower(), min(matching, key=lambda path: path.count("{"))

    assert set(map(route, sent)) == {
        (method, path) for path, methods in document["paths"].items() for method in methods
    }


def test_the_types_have_the_fields_of_the_openapi_document(document):
    described = {
        name.partition("-")[0]: set(s.get("properties", ())) for name, s in document["components"]["schemas"].items()
    }

    for name, kind in TYPES.items():
        assert {field.alias or key for key, field in kind.model_fields.items()} == described[name], name
    for name, kind in OPTIONS.items():
        positional = set() if kind is options.FollowUpOptions else {"model"}
        assert set(kind.__annotations__) == described[name] - {"applicant", "actions"} - positional, name
    assert set(options.BatchOptions.__annotations__) == set(requests.TableBatchOptions.model_fields)


def test_the_async_client_has_the_same_methods_and_answers(embedded):
    model = embedded.store("awaited")

    async def ask_twice():
        async with AsyncClient(embedded.url, trust_env=False) as client:
            return await asyncio.gather(
                *(client.recourse("awaited", example_applicant(), reference="C-2") for _ in "ab")
            )

    first, second = asyncio.run(ask_twice())

    assert first == second
    assert (first.status, first.model_id) == ("found", model["id"])
    assert {name for name in set(dir(Client)) ^ set(dir(AsyncClient)) if name[0] != "_"} == {"close", "aclose"}
