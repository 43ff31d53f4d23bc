"""The backend in examples/, against the real service."""

import socket
import threading
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest
import uvicorn

from app.example import example_applicant
from benchmarks.service import PATIENCE_SECONDS, eventually
from examples.loan_backend import SPEC, create_app
from examples.recourse_client import RecourseClient
from tests.app.support import quick_table

APPLICATION = example_applicant()


@pytest.fixture(scope="module")
def service(embedded):
    embedded.server.fit(SPEC, quick_table())
    return embedded


@pytest.fixture
def backend():
    """Starts the example on a free port, and gives a client of it."""
    with ExitStack() as stack:

        def start(url, budget_seconds=PATIENCE_SECONDS):
            app = create_app(RecourseClient(url, budget_seconds=budget_seconds))
            server = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none"))
            listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            address = f"http://127.0.0.1:{listener.getsockname()[1]}"
            thread = threading.Thread(target=server.run, args=([listener],))
            thread.start()
            stack.callback(thread.join)
            stack.callback(setattr, server, "should_exit", True)
            return stack.enter_context(httpx.Client(base_url=address, timeout=None, trust_env=False))

        yield start


def records(service, reference):
    return service.client.get("/recourse", params={"reference": reference}).json()["items"]


@contextmanager
def unreliable(service, *mishaps):
    """The URL of a proxy that passes every request on, but meets `mishaps` with the first answers."""
    left, closing = list(mishaps), threading.Event()

    class Proxy(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            headers = {name: self.headers[name] for name in ("idempotency-key", "prefer") if name in self.headers}
            answer = service.client.request(self.command, self.path, content=body, headers=headers)
            mishap = left.pop(0) if left else None
            if mishap == "silence":
                closing.wait()
            elif mishap != "hang up":
                self.send_response(mishap or answer.status_code)
                if "location" in answer.headers:
                    self.send_header("Location", answer.headers["location"])
                self.end_headers()
                self.wfile.write(answer.content)

        do_GET = do_POST

    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            closing.set()
            server.shutdown()


def test_a_denied_applicant_who_follows_the_advice_is_approved(service, backend):
    lender = backend(service.url)

    denial = lender.put("/applications/B-1", json=APPLICATION).json()

    assert (denial["decision"], denial["advice"]["status"]) == ("denied", "found")
    assert denial["advice"]["reasons"]
    (record,) = records(service, "B-1")
    for option, plan in zip(denial["advice"]["options"], record["plans"], strict=True):
        effects = {effect["feature"]: effect["expected"] for effect in plan["effects"]}
        again = lender.put("/applications/B-2", json={**APPLICATION, **effects, **option["changes"]})
        assert again.json() == {"decision": "approved"}
    assert records(service, "B-2") == []


def test_lost_answers_are_asked_for_again_and_recorded_once(service, backend):
    with unreliable(service, "hang up", 503) as url:
        advice = backend(url).put("/applications/B-3", json=APPLICATION).json()["advice"]

    assert advice["status"] == "found"
    assert [record["id"] for record in records(service, "B-3")] == [advice["record"]]


def test_a_silent_service_does_not_hold_up_the_decision_and_the_advice_comes_later(service, backend):
    with unreliable(service, *["silence"] * 3) as url:
        lender = backend(url, budget_seconds=1.5)

        denial = lender.put("/applications/B-4", json=APPLICATION).json()

        assert denial == {"decision": "denied", "advice": {"status": "unavailable"}}
        eventually(lambda: lender.get("/applications/B-4").json()["advice"]["status"] == "found")
    assert len(records(service, "B-4")) == 1


def test_a_refusal_is_not_retried_and_its_log_holds_no_values(service, caplog):
    client = RecourseClient(service.url, budget_seconds=PATIENCE_SECONDS)

    assert client.ask(SPEC["name"], "B-5", {**APPLICATION, "contract": "apprentice"}) is None
    assert caplog.text.count("got 422") == 1
    assert "apprentice" not in caplog.text
