import json
import logging
import sys

from prometheus_client.parser import text_string_to_metric_families

from app.example import example_applicant
from app.logs import JsonFormatter
from benchmarks.service import eventually
from tests.app.support import problem, question, quick_spec, quick_table


def metric(service, name, **labels):
    families = text_string_to_metric_families(service.client.get("/metrics").text)
    samples = [sample for family in families for sample in family.samples if sample.name == name]
    return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())


def test_readiness_names_its_checks(service):
    checks = service.client.get("/readyz").json()["checks"]
    assert checks == {"database": "ok", "migrations": "ok", "broker": "ok", "worker": "ok"}


def test_metrics_count_latency_and_outcomes(service):
    def counts():
        return [
            metric(service, "recourse_http_request_duration_seconds_count", route="/recourse", status="200"),
            metric(service, "recourse_jobs_total", kind="recourse", outcome="found"),
        ]

    model, before = service.store(), counts()
    service.client.post("/recourse", json=question(model))

    assert counts() == [count + 1 for count in before]
    assert metric(service, "recourse_workers", queue="recourse") == 1


def test_a_request_id_runs_through_the_response_and_the_logs_of_api_and_worker(service):
    def events():
        entries = [
            entry for process in service.processes for name in ("request", "job") for entry in process.events(name)
        ]
        return {entry["event"] for entry in entries if entry.get("request_id") == "trace-17"}

    response = service.client.post("/recourse", json=question(service.store()), headers={"X-Request-ID": "trace-17"})
    refusal = service.client.get("/nowhere", headers={"X-Request-ID": 'not "safe"'})

    assert response.headers["x-request-id"] == "trace-17"
    assert refusal.json()["request_id"] == refusal.headers["x-request-id"] != 'not "safe"'
    eventually(lambda: events() == {"request", "job"})


def test_applicants_values_reach_neither_logs_nor_metrics(service):
    model, applicant = service.store(), {**example_applicant(), "income": 31987.625, "surname": "Marker"}
    service.client.post("/recourse", json=question(model, applicant=applicant, reference="Marker")).raise_for_status()
    problem(service.client.post("/recourse", json=question(model, applicant={**applicant, "housing": "Marker"})), 422)
    problem(service.server.upload(quick_spec(), quick_table().replace(b"\n38,", b"\nMarker,", 1)), 422)
    for path in ("/recourse?reference=Marker", "/recourse/Marker", "/Marker"):
        service.client.get(path)

    seen = service.client.get("/metrics").text + service.logs()

    assert "Marker" not in seen
    assert "31987.625" not in seen
    assert all("event" in json.loads(line) for line in service.logs().splitlines())


def test_an_exception_is_logged_without_its_message():
    try:
        float("Marker")
    except ValueError:
        record = logging.LogRecord("recourse", logging.ERROR, "", 0, "job raised", (), sys.exc_info())

    line = JsonFormatter().format(record)

    assert "Marker" not in line
    assert json.loads(line)["error"] == "ValueError"
    assert "test_operations.py" in json.loads(line)["stack"][0]


def test_the_api_does_not_load_torch_though_its_fit_worker_does(service):
    def has_torch(process):
        return any("libtorch" in region.path for region in process.memory_maps())

    service.server.fit(quick_spec(methods=["gp"]), quick_table())

    assert not has_torch(service.server.family()[0])
    assert any(has_torch(process) for started in service.processes for process in started.family())


def test_head_is_answered_wherever_get_is(embedded):
    for path in ("/healthz", "/readyz", "/models", "/docs"):
        head, got = embedded.client.head(path), embedded.client.get(path)
        assert (head.status_code, head.content) == (200, b"")
        assert head.headers["content-type"] == got.headers["content-type"]


def test_a_405_allows_every_method_of_its_path(embedded):
    allowed = {path: embedded.client.put(path).headers["allow"] for path in ("/healthz", "/models", "/recourse")}

    assert allowed == {"/healthz": "GET, HEAD", "/models": "GET, HEAD, POST", "/recourse": "GET, HEAD, POST, DELETE"}
