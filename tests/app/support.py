"""Deployments of the real service, and small helpers for the tests that drive them."""

import itertools
import json
import subprocess
from contextlib import ExitStack
from functools import cache, cached_property

import httpx
import psutil
from sqlalchemy import text

from app.example import example_applicant, example_spec, example_table
from app.scopes import Scope
from app.settings import Settings
from app.storage import keys, models
from app.storage.database import Database
from app.storage.migrate import migrate
from app.uploads import model as intake
from benchmarks.service import PATIENCE_SECONDS, RECOURSE, Process, Server, environment, eventually
from models.dataset import Dataset

ADMIN_KEY = "an-admin-key-for-tests"
WAIT = {"Prefer": f"wait={PATIENCE_SECONDS}"}
ASYNC = {"Prefer": "respond-async"}

# Each deployment on the shared Redis has a database of its own.
REDIS_DATABASES = itertools.count()

# Few processes, started when needed, and as high in priority as the other tests that share the cores.
LEAN = {"answer_workers": 1, "batch_workers": 2, "preload_fit": False, "background_nice": 0}


def quick_spec(name="quick", **fields):
    """The example with linear mechanisms, which fit in a moment."""
    return {**example_spec(), "name": name, "methods": ["linear"], **fields}


def quick_table(rows=200):
    return b"\n".join(example_table().splitlines()[: rows + 1])


@cache
def quick_model():
    from models.fit import fit_model

    parts = {"spec": intake.Part(json.dumps(quick_spec()).encode()), "data": intake.Part(quick_table())}
    return fit_model(Dataset.from_bytes(intake.from_form(parts).files[models.DATASET]))


def question(model, **fields):
    return {"model": model["id"], "applicant": example_applicant(), **fields}


def problem(response, status):
    """The detail of an error, which must be a well-formed problem with this status."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    body = response.json()
    assert body["status"] == status
    assert body["title"]
    return body["detail"]


class Deployment(ExitStack):
    """One database, and the processes that are started on it. It is in Celery mode if `broker_url` is set."""

    def __init__(self, folder, **settings):
        super().__init__()
        self.folder = folder
        self.settings = {**LEAN, **settings}
        self.processes = []

    @property
    def url(self):
        return self.server.url

    @property
    def client(self):
        return self.server.client

    @cached_property
    def database(self):
        database = Database(Settings(home=self.folder, database_url=self.settings.get("database_url")))
        self.callback(database.close)
        return database

    @cached_property
    def example(self):
        """The example loan book, fitted with the default method. Do not delete it."""
        return self.server.fit(example_spec(), example_table())

    def start(self):
        """An API and its workers, ready for work."""
        self.serve()
        if "broker_url" in self.settings:
            self.work()
        self.server.wait_until_ready()
        return self

    def serve(self, **settings):
        self.server = self._keep(Server(self.folder, **{**self.settings, **settings}))
        return self.server

    def work(self, *queues, **settings):
        arguments = ["worker", *(f"--queue={queue}" for queue in queues)]
        self.worker = self._keep(Process(arguments, self.folder, **{**self.settings, **settings}))
        return self.worker

    def command(self, *arguments, **settings):
        """Runs `recourse ...` to its end, with this deployment's settings."""
        variables = environment(**{"home": self.folder, **self.settings, **settings})
        run = {"capture_output": True, "text": True, "timeout": PATIENCE_SECONDS}
        return subprocess.run([*RECOURSE, *arguments], env=variables, check=False, **run)

    def client_with(self, key):
        """A client that sends `key`, or no key if it is None."""
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        client = httpx.Client(base_url=self.url, headers=headers, timeout=2 * PATIENCE_SECONDS, trust_env=False)
        return self.enter_context(client)

    def new_key(self, scope="ask", *models):
        """A client with a new key. Only for a deployment that has an admin key, or is the test's own."""
        with self.database.write() as connection:
            _, secret = keys.create(connection, "test", Scope(scope), models)
        return self.client_with(secret)

    def fit(self, name="quick", **fields):
        return self.server.fit(quick_spec(name, **fields), quick_table())

    def store(self, name="quick"):
        """Puts a quick model straight into the database, for a test that needs no fit worker."""
        model = quick_model()
        migrate(self.database)
        with self.database.write() as connection:
            row = models.add(connection, name, {}, blueprint=model.blueprint.to_json(), warnings=model.warnings)
            models.complete(connection, row.id, model.to_bytes(), summary=model.summary, diagnostics=model.diagnostics)
        return {"id": row.id, "name": name, "version": row.version}

    def begin_fit(self, name="quick"):
        """The id of a fit that has been accepted."""
        return self.server.upload(quick_spec(name), quick_table()).raise_for_status().json()["id"]

    def ask_later(self, model, count=1):
        """The ids of requests that have been accepted."""
        responses = [self.client.post("/recourse", json=question(model), headers=ASYNC) for _ in range(count)]
        return [response.raise_for_status().json()["id"] for response in responses]

    def awaited(self, path):
        return self.client.get(path, headers=WAIT).raise_for_status().json()

    def workers(self, queue):
        return [psutil.Process(pid) for (pid,) in self.sql("SELECT pid FROM workers WHERE queue = :q", q=queue)]

    def outcomes(self, kind):
        """How many jobs of this kind have ended, by outcome."""
        return dict(self.sql("SELECT outcome, total FROM job_outcomes WHERE kind = :kind", kind=kind))

    def sql(self, statement, **parameters):
        with self.database.read() if statement.startswith("SELECT") else self.database.write() as connection:
            result = connection.execute(text(statement), parameters)
            return result.all() if result.returns_rows else None

    def process_running(self, subject, other_than=()):
        """The worker process that holds the job of `subject`, once there is one."""

        def holder():
            query = "SELECT pid FROM workers JOIN jobs ON jobs.worker = workers.id WHERE subject = :subject"
            pids = {pid for (pid,) in self.sql(query, subject=subject)} - {process.pid for process in other_than}
            return pids and psutil.Process(pids.pop())

        return eventually(holder, pause=0.02)

    def logs(self):
        return "".join(process.output() for process in self.processes)

    def _keep(self, process):
        self.processes.append(self.enter_context(process))
        return process
