"""PostgreSQL as other people run it: behind a pooler, on several hosts, and with statements that are slow."""

import os

import pytest
from sqlalchemy import exc, text

from app.errors import SetupError
from app.settings import Settings
from app.storage import postgresql
from app.storage.database import Database
from app.storage.migrate import migrate
from benchmarks.backends import PgBouncer, Postgres, free_port, pgbouncer_program
from tests.app.support import REDIS_DATABASES, WAIT, Deployment, question


@pytest.fixture
def pgbouncer_installed():
    if not pgbouncer_program():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("PgBouncer is not installed")


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(postgresql, "_SILENCE_SECONDS", 0.5)


def scalar(database, statement):
    with database.read() as connection:
        return connection.scalar(text(statement))


def test_the_service_works_behind_pgbouncer_in_transaction_mode(tmp_path, pgbouncer_installed, postgres, redis):
    name = postgres.new_database().rpartition("/")[2]
    with PgBouncer(postgres) as pooler:
        urls = {"database_url": pooler.url(name), "broker_url": redis.url(next(REDIS_DATABASES))}
        with Deployment(tmp_path, **urls) as service:
            model = service.store()
            service.start()
            # psycopg would prepare a statement at its sixth use.
            answers = [service.client.post("/recourse", json=question(model), headers=WAIT) for _ in range(15)]

            assert {answer.json()["status"] for answer in answers} == {"found"}
            assert "database unavailable" not in service.logs()


def test_a_server_that_hangs_behind_pgbouncer_is_noticed(pgbouncer_installed, backends_installed, impatient):
    with Postgres() as server, PgBouncer(server) as pooler:
        database = Database(Settings(database_url=pooler.url()))
        assert scalar(database, "SELECT 1") == 1

        with server.frozen(), pytest.raises(exc.OperationalError, match="does not answer"):
            scalar(database, "SELECT 1")


def test_a_slow_statement_is_not_taken_for_a_hang(postgres, impatient):
    assert scalar(Database(Settings(database_url=postgres.url())), "SELECT 7 FROM pg_sleep(1.5)") == 7


def test_of_several_hosts_the_one_that_can_be_written_is_used(postgres):
    with Postgres() as standby:
        standby.execute("ALTER DATABASE postgres SET default_transaction_read_only = on")
        hosts = ",".join(f"127.0.0.1:{port}" for port in (free_port(), standby.port, postgres.port))
        database = Database(Settings(database_url=f"postgresql://recourse@{hosts}/postgres?application_name=loans"))

        assert scalar(database, "SELECT inet_server_port()") == postgres.port
        assert scalar(database, "SHOW application_name") == "loans"


@pytest.mark.parametrize(
    "address",
    [
        "recourse:hunter2@{host}/loans",
        "{host}/loans?user=recourse&password=hunter2",
        "recourse@{host}/loans?sslpassword=hunter2",
        "recourse:hunter2@{host},{host}/loans",
    ],
)
def test_a_database_that_is_down_is_named_without_its_password(address):
    port = free_port()

    with pytest.raises(SetupError, match=f"{port}.* cannot be used") as refusal:
        migrate(Database(Settings(database_url=f"postgresql://{address.format(host=f'127.0.0.1:{port}')}")))

    assert "hunter2" not in str(refusal.value)
