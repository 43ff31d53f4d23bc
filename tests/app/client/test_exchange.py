"""Retries, deadlines and keys, against a scripted transport."""

import asyncio
import io
import json
from decimal import Decimal

import httpx
import numpy as np
import pandas as pd
import pytest

from recourse_client import AsyncClient, Client, RefusedError, UnavailableError, WorkFailedError

NOW = "2026-01-01T00:00:00Z"
QUEUED = {"id": "1", "kind": "recourse", "status": "queued", "created_at": NOW, "finished_at": None, "error": None}
QUEUED |= {"model_id": "m", "model_name": "m", "model_version": 1, "reference": None, "seed": 0, "request": {}}
FOUND = {**QUEUED, "status": "found", "finished_at": NOW, "added_later": 7}
LOST = httpx.ReadError("lost")


def accepted():
    return httpx.Response(202, json=QUEUED, headers={"Location": "/recourse/1"})


def fault(status, **headers):
    headers = {"Content-Type": "application/problem+json", "X-Request-ID": "r", **headers}
    return httpx.Response(status, content=json.dumps({"detail": "Because."}), headers=headers)


@pytest.fixture(params=[Client, AsyncClient])
def scripted(request):
    """Gives a function that calls a method, and the requests that it sends. The last reply is repeated."""

    def make(*replies, **options):
        left, sent = list(replies), []

        def handle(outgoing):
            sent.append(outgoing)
            reply = left.pop(0) if len(left) > 1 else left[0]
            if isinstance(reply, Exception):
                raise reply
            if isinstance(reply, dict):
                return httpx.Response(200, json=reply)
            return httpx.Response(reply.status_code, headers=reply.headers, content=reply.content)

        client = request.param(
            "service.test", "secret", backoff=0.001, transport=httpx.MockTransport(handle), **options
        )

        def call(method, *arguments, **keywords):
            result = getattr(client, method)(*arguments, **keywords)
            return asyncio.run(result) if asyncio.iscoroutine(result) else result

        return call, sent

    return make


def test_a_lost_or_busy_request_is_sent_again_with_one_key_and_then_polled(scripted):
    call, sent = scripted(LOST, fault(503), accepted(), QUEUED, FOUND)

    answer = call("recourse", "m", {})

    assert (answer.status, answer.added_later, answer["status"], answer.to_json()) == ("found", 7, "found", FOUND)
    assert [f"{r.method} {r.url.path}" for r in sent] == ["POST /recourse"] * 3 + ["GET /recourse/1"] * 2
    assert len({r.headers["idempotency-key"] for r in sent[:3]}) == 1
    assert sent[0].headers["authorization"] == "Bearer secret"


def test_only_a_question_with_a_reference_has_the_same_key_each_time(scripted):
    call, sent = scripted(FOUND)

    for applicant, reference in (
        ({"a": 1, "b": 2}, "A"),
        ({"b": 2, "a": 1}, "A"),
        ({"a": 3}, "A"),
        ({}, None),
        ({}, None),
    ):
        call("recourse", "m", applicant, reference=reference)

    keys = [request.headers["idempotency-key"] for request in sent]
    assert keys[0] == keys[1]
    assert len(set(keys)) == 4


@pytest.mark.parametrize(
    ("replies", "error", "status", "requests"),
    [
        ([fault(422)], RefusedError, 422, 1),
        ([fault(500)], RefusedError, 500, 1),
        ([httpx.Response(200, text="<html>")], RefusedError, 200, 1),
        ([fault(429)], UnavailableError, 429, 3),
        ([LOST], UnavailableError, None, 3),
        ([accepted(), {**FOUND, "status": "failed", "error": "No."}], WorkFailedError, None, 2),
    ],
)
def test_each_kind_of_failure_has_its_error(scripted, replies, error, status, requests):
    call, sent = scripted(*replies)

    with pytest.raises(error) as raised:
        call("recourse", "m", {})

    assert (raised.value.status, len(sent)) == (status, requests)


def test_a_deadline_bounds_every_attempt_pause_and_wait(scripted):
    call, sent = scripted(fault(503, **{"Retry-After": "20"}), timeout=9)
    with pytest.raises(UnavailableError, match="Because"):
        call("recourse", "m", {})
    (only,) = sent
    assert float(only.headers["prefer"].removeprefix("wait=")) < only.extensions["timeout"]["read"] <= 3

    for polled in (QUEUED, LOST):
        call, _ = scripted(accepted(), polled, timeout=0.2)
        assert call("recourse", "m", {}).status == "queued"


def test_a_deletion_whose_answer_was_lost_is_no_error(scripted):
    assert scripted(LOST, fault(404))[0]("erase_record", "1") is None
    with pytest.raises(RefusedError):
        scripted(fault(404))[0]("erase_record", "1")


def test_a_file_is_sent_whole_on_a_retry_and_a_download_replaces_what_was_written(scripted):
    call, sent = scripted(fault(503), fault(422))
    with pytest.raises(RefusedError):
        call("fit", io.BytesIO(b"the,table"), {"name": "m"})
    into = io.BytesIO(b"half of an earlier attempt")
    scripted(httpx.Response(200, content=b"a,b"))[0]("batch_csv", "1", into=into)

    assert [b"the,table" in request.content for request in sent] == [True, True]
    assert into.getvalue() == b"a,b"


def test_values_of_numpy_pandas_and_decimal_travel_as_json_and_a_name_stays_one_segment(scripted):
    call, sent = scripted(FOUND)

    call("recourse", "m", pd.Series({"a": np.int64(2), "b": np.float32("nan"), "c": pd.NA, "d": Decimal("1.5")}))
    call("diagnostics", "a/b?c")

    assert json.loads(sent[0].content)["applicant"] == {"a": 2, "b": None, "c": None, "d": 1.5}
    assert sent[1].url.raw_path == b"/models/a%2Fb%3Fc/diagnostics"
