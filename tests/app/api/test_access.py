import re

import pytest
from fastapi import routing

from app.application import create_app
from app.service import Service
from app.settings import Settings
from benchmarks.backends import free_port
from tests.app.support import ADMIN_KEY, problem, question

OPEN = {"/healthz", "/readyz", "/openapi.json", "/docs", "/docs/oauth2-redirect", "/static-offline-docs"}


@pytest.fixture(scope="module")
def routes(tmp_path_factory):
    """Every method and path of the application, whether or not the OpenAPI document shows it."""
    service = Service(Settings(home=tmp_path_factory.mktemp("routes"), database_url=None, broker_url=None), [])
    # An older FastAPI lists every route flat.
    found = getattr(routing, "iter_route_contexts", iter)(create_app(service).routes)
    return [(method, route.path) for route in found for method in getattr(route, "methods", None) or ["GET"]]


def statuses(client, routes):
    return {route: client.request(route[0], re.sub(r"\{.*?\}", "0" * 32, route[1])).status_code for route in routes}


@pytest.mark.parametrize("key", [None, "wrong", ADMIN_KEY[:-1]])
def test_only_the_probes_and_the_docs_are_open(celery, routes, key):
    answered = statuses(celery.client_with(key), routes)

    assert {("POST", "/recourse"), ("GET", "/metrics")} < set(answered)
    assert {path for (_, path), status in answered.items() if status != 401} == OPEN


def test_a_key_reaches_only_the_routes_of_its_scope(celery, routes):
    def reached(client):
        return {path for (_, path), status in statuses(client, routes).items() if status != 403} - OPEN

    asker = celery.new_key("ask", "some")

    assert reached(celery.new_key("metrics")) == {"/metrics"}
    assert reached(celery.new_key("manage")) == {path for _, path in routes} - OPEN
    assert "/recourse" in reached(asker)
    assert [path for path in reached(asker) if path.startswith(("/models", "/metrics"))] == []
    problem(asker.delete("/recourse", params={"reference": "any"}), 403)


def test_a_key_asks_only_its_models_and_reads_only_its_records(celery):
    mine, theirs = celery.store("mine"), celery.store("theirs")
    me, colleague = celery.new_key("ask", "mine"), celery.new_key("ask", "mine")

    record = me.post("/recourse", json=question(mine, reference="private")).json()

    assert record["status"] == "found"
    for model in (theirs["id"], "theirs", "no such model"):
        problem(me.post("/recourse", json=question({"id": model})), 403)
        problem(me.post("/recourse/evaluate", json=question({"id": model}, actions={})), 403)
    assert me.get("/recourse").json()["items"] == [record]
    assert colleague.get("/recourse", params={"reference": "private"}).json()["items"] == []
    problem(colleague.get(f"/recourse/{record['id']}"), 404)
    problem(me.delete(f"/recourse/{record['id']}"), 403)
    assert celery.client.get(f"/recourse/{record['id']}").json() == record


def test_a_browser_presents_its_key_as_a_password_but_not_for_another_site(celery):
    browser = celery.client_with(None)

    assert browser.get("/models").headers["www-authenticate"] == "Bearer"
    assert browser.get("/models", headers={"Accept": "text/html"}).headers["www-authenticate"].startswith("Basic ")
    assert browser.get("/models", auth=("", ADMIN_KEY), headers={"Origin": celery.url}).status_code == 200
    problem(browser.get("/models", auth=("", "wrong")), 401)
    problem(browser.get("/models", headers={"Authorization": "Basic !"}), 401)
    problem(browser.post("/recourse", auth=("", ADMIN_KEY), headers={"Origin": "https://other.example"}), 403)


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "localhost.other.example"},
        {"Host": "["},
        {"Origin": "https://other.example"},
        {"Origin": "http://localhost:1"},
        {"Origin": "null"},
        {"X-Forwarded-For": "203.0.113.7"},
    ],
)
def test_without_keys_foreign_requests_are_refused(embedded, headers):
    for path in ("/models", "/healthz"):
        assert "foreign" in problem(embedded.client.get(path, headers=headers), 403)


def test_local_names_and_callers_with_keys_are_not_foreign(embedded, celery):
    for host in ("localhost:9000", "[::1]:9000", "127.0.0.1"):
        assert embedded.client.get("/models", headers={"Host": host, "Origin": f"http://{host}"}).status_code == 200
    assert celery.client.get("/models", headers={"Host": "recourse.bank.example"}).status_code == 200


def test_without_keys_the_service_refuses_to_listen_beyond_loopback(deploy):
    result = deploy().command("serve", "--host", "0.0.0.0", "--port", str(free_port()))

    assert result.returncode == 1
    assert "RECOURSE_ADMIN_KEY" in result.stderr


def test_keys_are_made_and_revoked_from_the_command_line(deploy):
    service = deploy()
    model = service.store("loans")
    service.start()
    assert service.client.get("/models").status_code == 200
    assert "--model" in service.command("keys", "create", "backend").stderr

    secret = service.command("keys", "create", "backend", "--model", "loans").stdout.strip()
    holder = service.client_with(secret)
    problem(service.client.get("/models"), 401)
    assert holder.post("/recourse", json=question(model)).status_code == 200
    assert not any(secret.encode() in file.read_bytes() for file in service.folder.iterdir())

    key_id, name, scope, _ = service.command("keys", "list").stdout.split("\t")
    assert (name, scope) == ("backend", "ask loans")
    assert service.command("keys", "revoke", key_id).returncode == 0
    assert "revoked" in problem(holder.post("/recourse", json=question(model)), 401)

    service.server.stop()
    service.serve()
    problem(service.client.get("/models"), 401)
