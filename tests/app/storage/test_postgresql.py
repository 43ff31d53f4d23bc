"""PostgreSQL as other people run it: behind a pooler, on several hosts, and with statements that are slow."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import psutil
import pytest
from sqlalchemy import exc, text

from app.errors import SetupError
from app.settings import Settings
from app.storage import postgresql
from app.storage.database import Database, lift_time_limit
from app.storage.migrate import migrate
from benchmarks.backends import PgBouncer, Postgres, free_port, pgbouncer_program
from benchmarks.service import eventually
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
        database = Database(Settings(database_url=pooler.url(), database_seconds=1))
        assert scalar(database, "SELECT 1") == 1

        with server.frozen(), pytest.raises(exc.OperationalError, match="does not answer"):
            scalar(database, "SELECT 1")


def test_a_full_pool_is_waited_for_and_ends_no_statement(pgbouncer_installed, postgres, impatient):
    with PgBouncer(postgres) as pooler, ThreadPoolExecutor(2) as threads:
        database = Database(Settings(database_url=pooler.url()))
        slow = [threads.submit(scalar, database, "SELECT 7 FROM pg_sleep(3)") for _ in range(2)]
        direct = Database(Settings(database_url=postgres.url()))
        eventually(lambda: scalar(direct, "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'") == 2)

        assert scalar(database, "SELECT 1") == 1
        assert [statement.result() for statement in slow] == [7, 7]


@contextmanager
def frozen(pid):
    (process := psutil.Process(pid)).suspend()
    try:
        yield
    finally:
        process.resume()


def test_a_frozen_backend_is_given_up_and_its_connection_replaced(backends_installed, impatient):
    with Postgres() as server:
        # Far longer than the test would wait, so the backend must be seen to be idle.
        patient = Database(Settings(database_url=server.url(), database_seconds=10_000))
        with patient.read() as connection, frozen(pid := connection.scalar(text("SELECT pg_backend_pid()"))):
            with pytest.raises(exc.OperationalError, match="backend does not answer"):
                connection.scalar(text("SELECT 1"))
            assert scalar(patient, "SELECT pg_backend_pid()") != pid

        limited = Database(Settings(database_url=server.url(), database_seconds=2))
        with ThreadPoolExecutor(1) as threads:
            statement = threads.submit(scalar, limited, "SELECT pg_sleep(1.5)")
            sleeper = "SELECT pid FROM pg_stat_activity WHERE wait_event = 'PgSleep'"
            pid = eventually(lambda: scalar(patient, sleeper), pause=0.01)
            with frozen(pid), pytest.raises(exc.OperationalError, match="no reply in 2 s"):
                statement.result()


def test_only_a_migration_may_outlast_the_time_limit(postgres, impatient):
    database = Database(Settings(database_url=postgres.url(), database_seconds=1))

    with database.write() as connection:
        lift_time_limit(connection)
        assert connection.scalar(text("SELECT 7 FROM pg_sleep(2)")) == 7
    with pytest.raises(exc.OperationalError, match="no reply in 1 s"):
        scalar(database, "SELECT pg_sleep(5)")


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
