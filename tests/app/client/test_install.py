"""Both distributions, installed from a wheel and from a git URL, with no index."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from app.example import example_applicant
from benchmarks import service as processes

ROOT = Path(__file__).parents[3]
SOURCES = ["app", "models", "migrations", "recourse_command", "client", "pyproject.toml", "README.md", "LICENSE"]


def run(*command, **options):
    result = subprocess.run([*map(str, command)], capture_output=True, text=True, check=False, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def install(target, *sources):
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile", "--no-cache-dir"]
    run(sys.executable, "-m", "pip", "install", "--disable-pip-version-check", *options, "--target", target, *sources)
    return target


def packaged(folder):
    files = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {str(path) for path in files if not path.parts[0].endswith("dist-info") and "__pycache__" not in path.parts}


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    folder = tmp_path_factory.mktemp("repository")
    for name in SOURCES:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, folder)
    run("git", "init", "--quiet", cwd=folder)
    run("git", "add", ".", cwd=folder)
    run("git", "-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-qm", "Add all", cwd=folder)
    return folder


def wheel_of(source, folder):
    run(sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder, cwd=source)
    return next(folder.glob("*.whl"))


def requirements(wheel):
    with zipfile.ZipFile(wheel) as archive:
        metadata = archive.read(next(name for name in archive.namelist() if name.endswith("METADATA"))).decode()
    return [line.split()[1] for line in metadata.splitlines() if line.startswith("Requires-Dist")]


def test_the_client_installs_by_itself(repository, tmp_path):
    wheel = wheel_of(repository / "client", tmp_path / "dist")

    from_wheel = install(tmp_path / "wheel", wheel)
    from_git = install(tmp_path / "git", f"git+{repository.as_uri()}#subdirectory=client")

    assert packaged(from_wheel) == packaged(from_git)
    assert {name.split("/")[0] for name in packaged(from_git)} == {"recourse_client"}
    assert "recourse_client/py.typed" in packaged(from_git)
    assert [name.partition("<")[0] for name in requirements(wheel)] == ["httpx", "pydantic"]
    script = (
        "import sys, recourse_client; print(recourse_client.__file__, {'app', 'models', 'numpy'} & set(sys.modules))"
    )
    printed = run(sys.executable, "-c", script, cwd=from_git)
    assert printed.split() == [str(from_git / "recourse_client" / "__init__.py"), "set()"]


def test_the_installed_server_works_beside_a_users_own_app_and_models(repository, tmp_path, deploy, monkeypatch):
    wheel = wheel_of(repository, tmp_path / "dist")
    from_wheel, from_git = install(tmp_path / "wheel", wheel), install(tmp_path / "git", f"git+{repository.as_uri()}")
    assert packaged(from_wheel) == packaged(from_git)
    assert "recourse_client/clients.py" in packaged(from_wheel)
    assert not any(name.startswith("recourse") for name in requirements(wheel))

    (own := tmp_path / "own").mkdir()
    for name in ("app", "models", "migrations", "recourse_client"):
        (own / name).mkdir()
        (own / name / "__init__.py").write_text(f"raise SystemExit('the user\\'s own {name} was imported')")
    # Approved, since for a search a new installation would first compile its kernels.
    approved = {**example_applicant(), "income": 90_000, "savings": 30_000, "amount": 3000, "late_payments": 0}
    (own / "applicant.json").write_text(json.dumps(approved))
    service = deploy()
    service.store("installed")
    command = [sys.executable, str(from_wheel / "bin" / "recourse")]
    monkeypatch.setattr(processes, "RECOURSE", command)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(own), str(from_wheel)]))
    monkeypatch.chdir(own)
    service.start()

    answer = json.loads(run(*command, "ask", "installed", "applicant.json", "--json", "--url", service.url))

    assert answer["status"] == "already_approved"
    assert service.workers("recourse")[0].environ()["PYTHONPATH"].split(os.pathsep)[0] == str(from_wheel)
