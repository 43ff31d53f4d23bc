"""Real services for the tests. `embedded` and `celery` are shared, so a test gives its models names of their own."""

import os

import pytest

from benchmarks.backends import Postgres, Redis, missing_backends
from tests.app.support import ADMIN_KEY, REDIS_DATABASES, Deployment

MODES = ["embedded", "celery"]


@pytest.fixture(scope="session")
def backends_installed():
    if missing := missing_backends():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            f"the server of {' and '.join(missing)} is not installed"
        )


@pytest.fixture(scope="session")
def postgres(backends_installed):
    """Shared: a test that stops its database starts another."""
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def redis(backends_installed):
    with Redis() as server:
        yield server


# Not for the session: an idle service still polls its database.
@pytest.fixture(scope="package")
def embedded(tmp_path_factory):
    """A shared service on SQLite, without keys."""
    with Deployment(tmp_path_factory.mktemp("embedded")) as deployment:
        yield deployment.start()


@pytest.fixture(scope="package")
def celery(tmp_path_factory, postgres, redis):
    """A shared service on PostgreSQL and Celery. Its `client` sends ADMIN_KEY."""
    urls = {"database_url": postgres.new_database(), "broker_url": redis.url(next(REDIS_DATABASES))}
    with Deployment(tmp_path_factory.mktemp("celery"), admin_key=ADMIN_KEY, **urls) as deployment:
        yield deployment.start()


@pytest.fixture(params=MODES)
def service(request):
    """Each shared service in turn."""
    return request.getfixturevalue(request.param)


@pytest.fixture
def deploy(request, tmp_path):
    """Makes the test's own deployment, with nothing started: `deploy("celery", lease_seconds=2).start()`."""

    def make(mode="embedded", **settings):
        if mode == "celery":
            settings["database_url"] = request.getfixturevalue("postgres").new_database()
            settings["broker_url"] = request.getfixturevalue("redis").url(next(REDIS_DATABASES))
        deployment = Deployment(tmp_path, **settings)
        request.addfinalizer(deployment.close)
        return deployment

    return make
