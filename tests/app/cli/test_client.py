import csv
import json
import signal
import socket
import subprocess
from pathlib import Path

from app.example import example_applicant
from benchmarks.service import PATIENCE_SECONDS, RECOURSE, environment, eventually
from tests.app.batch.support import applicants, as_table
from tests.app.support import question, quick_spec, quick_table

EXAMPLES = Path(__file__).parents[3] / "examples"
APPLICANT, APPLICANTS = str(EXAMPLES / "applicant.json"), str(EXAMPLES / "applicants.csv")


def run(service, *arguments, **settings):
    return service.command(*map(str, arguments), url=service.url, **settings)


def test_fit_shows_its_progress_and_the_model(celery, tmp_path):
    (tmp_path / "loans.csv").write_bytes(quick_table())
    (tmp_path / "spec.json").write_text(json.dumps(quick_spec()))
    options = ["--name", "[red]typed[/x]", "--candidate"]

    result = run(celery, "fit", tmp_path / "loans.csv", tmp_path / "spec.json", *options)

    assert result.returncode == 0, result.stderr
    assert "[red]typed[/x], version 1, is ready" in result.stdout
    assert "Verdict: " in result.stdout
    assert "recourse models promote" in result.stdout
    assert ["months", "integer", "follows", "linear"] in [line.split()[:4] for line in result.stdout.splitlines()]
    assert [line.split()[0] for line in result.stderr.splitlines() if "100%" in line] == ["Uploading", "Fitting:"]


def test_versions_are_listed_promoted_and_deleted_and_answers_reviewed(embedded):
    older, newer = embedded.store("managed"), embedded.store("managed")
    record = embedded.client.post("/recourse", json=question(newer, reference="M-1", alternatives=2)).json()

    promoted = run(embedded, "models", "promote", older["id"])
    listed = run(embedded, "models", "list", "managed")
    refused = run(embedded, "models", "delete", older["id"])
    run(embedded, "records", "review", record["id"], "send", "--plan", 2)
    found = run(embedded, "records", "list", "--reference", "M-1")

    assert "now answers with version 1" in promoted.stdout
    assert [line.split()[3:5] for line in listed.stdout.splitlines()] == [["2", "replaced"], ["1", "live"]]
    assert (refused.returncode, "--live" in refused.stderr) == (1, True)
    assert found.stdout.split()[3:] == ["M-1", "found", "send"]
    assert embedded.client.get(f"/recourse/{record['id']}").json()["reviewed"]["plan"] == 1
    assert run(embedded, "records", "show", record["id"]).stdout.endswith(": send plan 2.\n")


def test_ask_prints_the_services_plans(embedded):
    model = embedded.store("asked-for")
    applicant = {**example_applicant(), "income": 29000, "savings": None}
    expected = embedded.client.post("/recourse", json=question(model, applicant=applicant, alternatives=2)).json()
    arguments = ["ask", "asked-for", APPLICANT, "income=29000", "savings=", "--alternatives", "2"]

    table, document = run(embedded, *arguments).stdout, json.loads(run(embedded, *arguments, "--json").stdout)

    assert document["plans"] == expected["plans"]
    lines = [line.split() for line in table.splitlines()]
    for action in expected["plans"][1]["actions"]:
        values = [value if isinstance(value, str) else f"{value:,g}" for value in (action["from"], action["to"])]
        assert ["change", action["feature"], *values] in [line[:4] for line in lines]
    assert expected["reasons"][0]["sentence"] in table


def test_errors_are_one_line_that_names_the_cause(celery):
    celery.store("guarded")
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        url = f"127.0.0.1:{unheard.getsockname()[1]}"
        results = {
            "RECOURSE_KEY": run(celery, "ask", "guarded", APPLICANT, key="wrong"),
            "'castle' is not a category": run(celery, "ask", "guarded", APPLICANT, "housing=castle"),
            "not valid JSON": run(celery, "ask", "guarded", APPLICANT, "--options", "{"),
            "would replace": run(celery, "batch", "guarded", APPLICANTS, "-o", APPLICANTS),
            "recourse serve": run(celery, "ask", "guarded", APPLICANT, "--url", url),
        }

    for cause, result in results.items():
        assert (result.returncode, result.stdout, len(result.stderr.splitlines())) == (1, "", 1)
        assert cause in result.stderr


def test_batch_saves_csv_or_json_and_shows_bad_rows(embedded, tmp_path):
    embedded.store("listed-out")
    (tmp_path / "in.json").write_text(json.dumps(applicants(2)))

    table = run(embedded, "batch", "listed-out", APPLICANTS, "-o", tmp_path / "out.csv")
    run(embedded, "batch", "listed-out", tmp_path / "in.json", "-o", tmp_path / "out.json")

    saved = list(csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines()))
    first, _ = json.loads((tmp_path / "out.json").read_bytes())
    assert [line["status"] for line in saved] == ["found", "already_approved", "found", "undecided", "failed"]
    assert float(saved[0]["cost"]) == first["plans"][0]["cost"]
    assert "5 of 5 rows" in table.stdout
    assert "'freelance'" in table.stdout


def test_ctrl_c_cancels_a_batch_and_keeps_what_is_answered(embedded, tmp_path):
    model = embedded.store("interrupted")
    (tmp_path / "in.csv").write_bytes(as_table(applicants(1000)))
    command = [*RECOURSE, "batch", "interrupted", tmp_path / "in.csv", "-o", tmp_path / "out.csv"]

    def started():
        listed = embedded.client.get("/recourse/batch", params={"limit": 1}).json()["items"]
        return any(batch["model_id"] == model["id"] and batch["done"] for batch in listed)

    # A shell that runs the tests in the background has them ignore the signal.
    heed = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen(command, env=environment(url=embedded.url), stdout=subprocess.PIPE, **heed) as process:
        eventually(started)
        process.send_signal(signal.SIGINT)
        printed, _ = process.communicate(timeout=PATIENCE_SECONDS)

    statuses = [line["status"] for line in csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines())]
    assert (process.returncode, len(statuses), set(statuses)) == (130, 1000, {"found", "failed"})
    assert b"is cancelled" in printed
