"""Runs the tutorial's commands and code as they are written, against a real service."""

import os
import re
import shlex
import subprocess
from pathlib import Path

from app.example import example_table
from benchmarks.service import PATIENCE_SECONDS, RECOURSE, environment

ROOT = Path(__file__).parents[2]


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text("utf-8"), re.DOTALL)


def test_the_tutorial_goes_from_a_csv_to_a_plan(embedded, tmp_path, capsys):
    (tmp_path / "loans.csv").write_bytes(example_table())
    script = "\n".join([f'set -e; recourse() {{ {shlex.join(RECOURSE)} "$@"; }}', *blocks("sh")])
    variables = environment(url=embedded.url) | {"PYTHONPATH": os.pathsep.join(map(str, (ROOT, ROOT / "client")))}
    options = {"capture_output": True, "text": True, "timeout": 2 * PATIENCE_SECONDS}

    run = subprocess.run(["sh", "-c", script], cwd=tmp_path, env=variables, check=False, **options)
    [code] = blocks("python")
    exec(code.replace("http://127.0.0.1:8000", embedded.url), {})

    assert run.returncode == 0, run.stderr
    from_python, from_shell = embedded.client.get("/recourse", params={"model": "my-loans"}).json()["items"]
    assert (from_shell["status"], from_shell["threshold"]) == ("found", 0.7)
    assert from_shell["id"] in run.stdout
    assert capsys.readouterr().out.splitlines() == [a["sentence"] for a in from_python["plans"][0]["actions"]]
    assert embedded.client.get("/models/my-loans/report").is_success
