import re
import subprocess
import sys

import jsonschema_rs

from tests.app.support import ADMIN_KEY, WAIT


def test_the_docs_need_nothing_from_another_site(embedded):
    page = embedded.client.get("/docs").text
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)

    assert len(assets) >= 2
    assert "://" not in page
    assert all(embedded.client.get(asset).status_code == 200 for asset in assets)


def test_the_examples_run_as_they_stand_and_the_answers_match_their_schemas(embedded):
    document = embedded.client.get("/openapi.json").json()

    statuses = {}
    for path in ("/models", "/recourse", "/recourse/evaluate"):
        operation = document["paths"][path]["post"]
        example = operation["requestBody"]["content"]["application/json"]["example"]
        response = embedded.client.post(path, json=example, headers=WAIT).raise_for_status()
        schema = operation["responses"][str(response.status_code)]["content"]["application/json"]["schema"]
        jsonschema_rs.validate({**schema, "components": document["components"]}, response.json())
        statuses[path] = response.json()["status"]

    assert statuses == {"/models": "ready", "/recourse": "found", "/recourse/evaluate": "evaluated"}


def test_generated_requests_never_get_a_server_error(deploy, tmp_path):
    # On PostgreSQL, which refuses more values than SQLite does.
    service = deploy("celery", admin_key=ADMIN_KEY, batch_workers=1)
    model = service.store("example")
    service.serve()
    service.work("recourse", "batch")
    service.server.wait_until_ready()
    # A real model for some of the paths, and no waiting for the fits that no worker takes.
    (tmp_path / "schemathesis.toml").write_text(
        '[[operations]]\ninclude-path-regex = "^/models/.id./(diagnostics|audit)"\n'
        f'parameters = {{ id = "{model["id"]}" }}\n'
    )
    command = [
        *(sys.executable, "-m", "schemathesis.cli", "run", f"{service.url}/openapi.json"),
        *("--header", f"Authorization: Bearer {ADMIN_KEY}", "--header", "Prefer: wait=0"),
        *("--checks", "not_a_server_error,response_schema_conformance,content_type_conformance"),
        *("--phases", "examples,coverage,fuzzing", "--max-examples", "15", "--seed", "0"),
        *("--generation-database", "none", "--suppress-health-check", "all", "--request-timeout", "120"),
    ]

    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=1200, check=False)

    assert result.returncode == 0, result.stdout[-6000:] + result.stderr[-2000:]
    assert len(service.server.events("request")) > 200
    assert service.server.events("request raised") == []
