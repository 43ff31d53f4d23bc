"""Runs docker-compose.yml without Docker: its own commands, settings and health checks, as plain processes."""

import json
import os
import re
import secrets
import subprocess
import sys
from contextlib import ExitStack
from graphlib import TopologicalSorter
from pathlib import Path

import httpx
import pytest
import yaml

from app.settings import Settings
from benchmarks.backends import Postgres, Redis, free_port, postgres_programs
from benchmarks.service import PATIENCE_SECONDS, environment, eventually
from tests.app.support import WAIT, question, quick_spec, quick_table

ROOT = Path(__file__).parents[2]
COMPOSE, DOCKERFILE = (ROOT / "docker-compose.yml").read_text(), (ROOT / "Dockerfile").read_text()
REQUIRED = re.compile(r"\$\{(\w+):\?[^}]*\}")
IMAGE_CHECK = json.loads(re.search(r"^HEALTHCHECK .* CMD (.*)$", DOCKERFILE, re.M)[1])


class Stack(ExitStack):
    """Stands in for the engine. Every host becomes loopback, every port a free one, and each service has a folder."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.running = folder, {}
        self.secrets = {name: secrets.token_hex(16) for name in REQUIRED.findall(COMPOSE)}
        self.services = yaml.safe_load(REQUIRED.sub(lambda match: self.secrets[match[1]], COMPOSE))["services"]
        self.ports = {"8000": free_port()}

    def up(self):
        order = TopologicalSorter({name: service.get("depends_on", {}) for name, service in self.services.items()})
        for name in order.static_order():
            for other, need in self.services[name].get("depends_on", {}).items():
                if need["condition"] == "service_completed_successfully":
                    assert self.running[other].wait(PATIENCE_SECONDS) == 0
                else:
                    eventually(lambda other=other: self.is_healthy(other))
            self._start(name, self.services[name])

    def is_healthy(self, name):
        test = self.services[name].get("healthcheck", {"test": ["CMD", *IMAGE_CHECK]})["test"]
        return self._run(name, test[1:]).wait(PATIENCE_SECONDS) == 0

    def _start(self, name, service):
        if name == "postgres":
            given = service["environment"]
            postgres = self.enter_context(Postgres(given["POSTGRES_USER"], given["POSTGRES_PASSWORD"]))
            postgres.new_database(given["POSTGRES_DB"])
            self.ports["5432"] = postgres.port
        elif name == "redis":
            self.ports["6379"] = self.enter_context(Redis(service["command"])).port
        else:
            self.running[name] = self._run(name, service["command"])

    def _local(self, text):
        text = re.sub(r"(?<=@)(postgres|redis)(?=:)|^0\.0\.0\.0$", "127.0.0.1", text)
        return re.sub(r"\b(5432|6379|8000)\b", lambda match: str(self.ports.get(match[1], "closed")), text)

    def _run(self, name, command):
        (folder := self.folder / name).mkdir(exist_ok=True)
        variables = environment(answer_workers=1, background_nice=0)
        variables |= {key: self._local(value) for key, value in self.services[name]["environment"].items()}
        variables["PATH"] = os.pathsep.join(
            [str(Path(sys.executable).parent), str(postgres_programs()), variables["PATH"]]
        )
        process = subprocess.Popen(list(map(self._local, command)), cwd=folder, env=variables, stdin=subprocess.DEVNULL)
        self.callback(process.wait)
        self.callback(process.kill)
        return process


@pytest.fixture
def stack(tmp_path, backends_installed):
    with Stack(tmp_path) as stack:
        yield stack


def test_the_compose_files_own_commands_make_a_working_service(stack):
    stack.up()
    client = stack.enter_context(httpx.Client(base_url=f"http://127.0.0.1:{stack.ports['8000']}", trust_env=False))
    client.timeout = 2 * PATIENCE_SECONDS
    eventually(lambda: stack.is_healthy("api"), pause=0.5)

    assert client.get("/models").status_code == 401
    client.headers = {"Authorization": f"Bearer {stack.secrets['RECOURSE_ADMIN_KEY']}", **WAIT}
    model = client.post("/models", data={"spec": json.dumps(quick_spec())}, files={"data": quick_table()}).json()
    assert client.post("/recourse", json=question(model)).json()["status"] == "found"
    assert client.get("/readyz").status_code == 200
    assert stack.is_healthy("fit-worker")

    for process in stack.running.values():
        process.terminate()
    assert {name: process.wait(PATIENCE_SECONDS) for name, process in stack.running.items()} == dict.fromkeys(
        ["api", "recourse-worker", "fit-worker", "migrate"], 0
    )
    assert not stack.is_healthy("api")
    assert not stack.is_healthy("recourse-worker")
    assert [path for path in stack.folder.rglob("*") if path.is_file()] == []


def test_no_secret_has_a_default_and_only_the_api_is_published():
    services = yaml.safe_load(COMPOSE)["services"]

    assert COMPOSE.count("${") == len(REQUIRED.findall(COMPOSE))
    assert set(REQUIRED.findall(COMPOSE)) == {"POSTGRES_PASSWORD", "REDIS_PASSWORD", "RECOURSE_ADMIN_KEY"}
    assert [name for name, service in services.items() if "ports" in service] == ["api"]
    assert int(services["api"]["stop_grace_period"].removesuffix("s")) > Settings.model_fields["drain_seconds"].default


def test_the_image_copies_files_that_exist_and_does_not_run_as_root():
    copied = {name for line in re.findall(r"^COPY (?!--from)(.*) \S+$", DOCKERFILE, re.M) for name in line.split()}
    admitted = set(re.findall(r"^!(.*)$", (ROOT / ".dockerignore").read_text(), re.M))

    assert copied == admitted
    assert all((ROOT / name).exists() for name in copied)
    assert re.findall(r"^USER (.*)$", DOCKERFILE, re.M)[-1] not in ("root", "0")
