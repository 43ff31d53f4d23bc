import gzip
import http.client
import json

import pytest

from app.example import example_applicant
from tests.app.support import ASYNC, REDIS_DATABASES, Deployment, problem, question, quick_spec, quick_table

LIMIT = 100_000


@pytest.fixture(scope="module")
def tight(tmp_path_factory, postgres, redis):
    """An API with low limits and no workers, so that its queues only grow."""
    limits = {f"max_{name}_bytes": LIMIT for name in ("upload", "json", "request")}
    urls = {"database_url": postgres.new_database(), "broker_url": redis.url(next(REDIS_DATABASES))}
    with Deployment(
        tmp_path_factory.mktemp("tight"), max_queued_requests=3, max_queued_fits=1, **limits, **urls
    ) as api:
        api.serve()
        yield api


@pytest.mark.parametrize(
    ("path", "media_type"),
    [
        ("/recourse", "application/json"),
        ("/models", "application/json"),
        ("/models", "multipart/form-data; boundary=x"),
    ],
)
def test_a_body_past_its_limit_is_refused(tight, path, media_type):
    def chunks():
        yield b'--x\r\nContent-Disposition: form-data; name="data"; filename="a"\r\n\r\n'
        yield from [b" " * (LIMIT // 10)] * 11

    undeclared = tight.client.post(path, content=chunks(), headers={"Content-Type": media_type})
    assert f"{LIMIT:,} bytes" in problem(undeclared, 413)

    # A declared length is refused before any of the body is sent.
    connection = http.client.HTTPConnection(tight.url.removeprefix("http://"), timeout=60)
    connection.request("POST", path, headers={"Content-Type": media_type, "Content-Length": str(2**40)})
    assert connection.getresponse().status == 413
    connection.close()


def test_a_full_queue_answers_429_until_there_is_room(tight):
    model = tight.store()
    first, *_ = tight.ask_later(model, 3)
    fit = tight.begin_fit("waiting")

    refusals = [
        tight.client.post("/recourse", json=question(model), headers=ASYNC),
        tight.server.upload(quick_spec(), quick_table()),
    ]
    for refusal in refusals:
        assert "limit" in problem(refusal, 429)
        assert int(refusal.headers["retry-after"]) > 0
    assert 'recourse_queue_depth{queue="recourse"} 3.0' in tight.client.get("/metrics").text
    assert "still queued" in problem(tight.client.post("/recourse", json=question({"id": "waiting"})), 409)

    tight.client.delete(f"/recourse/{first}")
    tight.client.post(f"/models/{fit}/cancel")
    late = tight.client.post("/recourse", json=question(model), headers={"Prefer": "wait=1"})
    assert (late.status_code, late.headers["location"]) == (202, f"/recourse/{late.json()['id']}")
    assert tight.server.upload(quick_spec(), quick_table()).status_code == 202


def test_an_api_without_a_worker_is_alive_but_not_ready(tight):
    assert tight.client.get("/healthz").status_code == 200
    assert problem(tight.client.get("/readyz"), 503).startswith("worker:")


def test_tables_and_graphs_past_their_limits_are_refused(embedded):
    # Many small gzip members, which unpack to one stream of 2 GB.
    packed = gzip.compress(b"1,2\n" * 2**22) * 128
    wide = b"\n".join([",".join(f"c{index}" for index in range(3000)).encode(), b",".join([b"1"] * 3000)])
    features = {"graph": {"nodes": [f"f{index}" for index in range(600)]}}

    assert "limit" in problem(embedded.server.upload(quick_spec(), packed), 413)
    assert "columns" in problem(embedded.server.upload(quick_spec(), wide), 413)
    assert "graph.nodes" in problem(embedded.server.upload(quick_spec(**features), quick_table()), 422)


def body_with(income):
    return json.dumps({"model": "any", "applicant": {**example_applicant(), "income": "X"}}).replace('"X"', income)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (body_with("[" * 40 + "]" * 40), "nested more than 32"),
        ("[" * 100_000, "nested more than 32"),
        (body_with("NaN"), "applicant.income: NaN"),
        (body_with("-1e999"), "applicant.income: NaN and infinity"),
        (body_with("9" * 5000), "too many digits"),
        (body_with('"\\ud800"'), "Unicode"),
        (body_with('1, "income": 2'), "'income' is given twice"),
        ("", "empty"),
        ("[]", "JSON object"),
        ('{"model": "any",\n}', "line 2"),
        ("{}", "model: this is required"),
    ],
    ids=lambda value: value[:24],
)
def test_unusable_json_is_refused(embedded, body, words):
    assert words in problem(embedded.client.post("/recourse", content=body), 422)


def test_an_unknown_route_or_method_is_a_problem_too(embedded):
    problem(embedded.client.get("/nowhere"), 404)
    problem(embedded.client.put("/healthz"), 405)
    problem(embedded.client.get("/static-offline-docs/none.js"), 404)
