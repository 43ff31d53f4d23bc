from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from app.errors import SetupError
from app.settings import Settings
from app.storage.database import Database
from app.storage.migrate import HEAD, alembic_config, migrate
from app.storage.tables import metadata
from benchmarks.service import eventually
from tests.app.conftest import MODES


def differences_from_the_tables(database):
    with database.read() as connection:
        return compare_metadata(MigrationContext.configure(connection), metadata)


def test_head_is_the_newest_migration():
    assert ScriptDirectory.from_config(alembic_config()).get_current_head() == HEAD


@pytest.mark.parametrize("mode", MODES)
def test_processes_that_migrate_at_once_all_succeed_and_make_the_declared_tables(deploy, mode):
    service = deploy(mode)

    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: service.command("migrate"), range(3)))

    assert [(result.returncode, result.stderr) for result in results] == [(0, "")] * 3
    assert service.sql("SELECT version_num FROM alembic_version") == [(HEAD,)]
    assert differences_from_the_tables(service.database) == []


def test_a_migration_waits_for_one_in_progress_and_then_does_nothing(deploy):
    service, holding = deploy("celery"), Barrier(2)

    def hold_the_lock():
        with service.database.write() as connection:
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({int.from_bytes(b'recourse')})")
            holding.wait()
            eventually(lambda: len(service.sql("SELECT pid FROM pg_locks WHERE NOT granted")) == 2)

    with ThreadPoolExecutor(3) as pool:
        holder = pool.submit(hold_the_lock)
        holding.wait()
        # Both have seen an empty database by the time that the lock is free.
        results = list(pool.map(lambda _: service.command("migrate"), range(2)))

    holder.result()
    assert [result.returncode for result in results] == [0, 0]
    assert differences_from_the_tables(service.database) == []


@pytest.mark.parametrize("mode", MODES)
def test_a_database_from_a_newer_release_is_refused_untouched(deploy, mode):
    service = deploy(mode)
    migrate(service.database)
    service.sql("UPDATE alembic_version SET version_num = '9999'")
    # A worker row that the janitor of a running service would remove.
    service.sql("INSERT INTO workers (id, queue, host, pid, alive_until) VALUES ('old', 'fit', 'host', 1, 0)")
    service.database.close()
    files = {file: file.read_bytes() for file in service.folder.glob("recourse.db")}

    result = service.command("serve", "--port", "0")

    assert result.returncode == 1
    assert "newer release" in result.stderr
    assert {file: file.read_bytes() for file in files} == files
    assert service.sql("SELECT version_num, id FROM alembic_version, workers") == [("9999", "old")]


def test_a_file_that_is_no_database_is_refused_untouched(tmp_path):
    (tmp_path / "recourse.db").write_bytes(content := b"name,income\n" * 100)

    with pytest.raises(SetupError, match="not a database"):
        migrate(Database(Settings(home=tmp_path, database_url=None)))

    assert (tmp_path / "recourse.db").read_bytes() == content
