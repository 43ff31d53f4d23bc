"""SQLite beside other programs that read it."""

import re
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from app.errors import SetupError
from app.settings import Settings
from app.storage.database import Database
from app.storage.migrate import migrate
from app.storage.sqlite import WriteLock, has_wal_reset_bug
from benchmarks.service import eventually
from tests.app.support import question


def connect(file):
    return closing(sqlite3.connect(file, isolation_level=None, check_same_thread=False))


def test_an_erasure_during_a_read_stalls_nothing_and_leaves_no_copy_once_the_read_ends(embedded):
    def on_disk():
        return any(b"Ottoline Marsh" in file.read_bytes() for file in embedded.folder.glob("recourse.db*"))

    model = embedded.store()
    embedded.client.post("/recourse", json=question(model, reference="Ottoline Marsh")).raise_for_status()

    with connect(embedded.folder / "recourse.db") as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT count(*) FROM records").fetchall()
        # Half of the time that SQLite would wait for the reader.
        erasure = embedded.client.delete("/recourse", params={"reference": "Ottoline Marsh"}, timeout=10)
        answer = embedded.client.post("/recourse", json=question(model), timeout=10)

    assert (erasure.json(), answer.json()["status"]) == ({"erased": 1}, "found")
    assert eventually(lambda: not on_disk(), 30)


def test_a_request_waits_for_another_writer_while_the_api_goes_on_answering(embedded):
    model = embedded.store()

    with connect(embedded.folder / "recourse.db") as writer, ThreadPoolExecutor(1) as pool:
        writer.execute("BEGIN IMMEDIATE")
        call = pool.submit(embedded.client.post, "/recourse", json=question(model))
        time.sleep(0.3)
        assert embedded.client.get("/healthz", timeout=10).status_code == 200
        assert not call.done()
        writer.execute("ROLLBACK")

    assert call.result().json()["status"] == "found"


def test_the_manuals_backup_is_whole_although_the_service_goes_on_writing(embedded, tmp_path, monkeypatch):
    manual = (Path(__file__).parents[3] / "docs" / "operations.md").read_text()
    statement = re.search(r'sqlite3 \S+ "(.*)"', manual)[1]
    model = embedded.store()
    records = embedded.ask_later(model, 10)
    monkeypatch.chdir(tmp_path)

    with connect(embedded.folder / "recourse.db") as source:
        source.execute(statement)

    [backup] = tmp_path.glob("*.db")
    with connect(backup) as copy:
        assert copy.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert {record for (record,) in copy.execute("SELECT id FROM records")} >= set(records)


@pytest.mark.parametrize(
    ("version", "affected"),
    [
        *((version, True) for version in ("3.40.1", "3.44.5", "3.45.0", "3.50.6", "3.51.2")),
        *((version, False) for version in ("3.44.6", "3.50.7", "3.51.3", "3.53.0")),
    ],
)
def test_the_versions_with_the_wal_reset_bug(version, affected):
    assert has_wal_reset_bug(tuple(map(int, version.split(".")))) is affected


def test_the_lock_keeps_a_database_whole_under_the_race_that_would_corrupt_it(tmp_path):
    """A checkpointer with a large memory map unmaps it after reading the log's header, which makes the race likely."""
    file, lock, rounds = tmp_path / "raced.db", WriteLock(tmp_path / "raced.db"), 15
    with connect(file) as mapped, connect(file) as writer, ThreadPoolExecutor(1) as pool:
        for connection in (mapped, writer):
            connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF")
        mapped.execute("PRAGMA mmap_size = 1000000000")
        writer.executescript("CREATE TABLE ballast (page); CREATE TABLE added (page)")
        numbers = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 15000)"
        writer.execute(f"{numbers} INSERT INTO ballast SELECT zeroblob(3900) FROM n")

        def locked(connection, statement):
            with lock.held():
                return connection.execute(statement).fetchall()

        for _ in range(rounds):
            locked(writer, "PRAGMA wal_checkpoint(TRUNCATE)")
            mapped.execute("SELECT sum(length(page)) FROM ballast").fetchall()
            locked(writer, "UPDATE ballast SET page = randomblob(3900) WHERE rowid <= 40")
            locked(writer, "PRAGMA wal_checkpoint")
            checkpoint = pool.submit(locked, mapped, "PRAGMA wal_checkpoint")
            for _ in range(25):
                locked(writer, "INSERT INTO added VALUES (randomblob(3000))")
            checkpoint.result()

        assert writer.execute("PRAGMA quick_check").fetchall() == [("ok",)]
        assert writer.execute("SELECT count(*) FROM added").fetchall() == [(25 * rounds,)]


def test_no_write_or_checkpoint_runs_beside_another_connections_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 40, 1))
    ours, theirs = (Database(Settings(home=tmp_path, database_url=None)) for _ in range(2))
    migrate(ours)
    with ours.read() as connection:
        driver, held = connection.connection.driver_connection, []

    def note_whether_held():
        try:
            with theirs.write(blocking=False):
                held.append(False)
        except BlockingIOError:
            held.append(True)

    # SQLite's own lock is free as a checkpoint starts, and at the end of a COMMIT, where an automatic one runs.
    driver.set_trace_callback(lambda statement: "wal_checkpoint" in statement and note_whether_held())
    monkeypatch.setattr(ours.engine.dialect, "do_commit", lambda _: (driver.commit(), note_whether_held()))
    with ours.write():
        theirs.scrub(tries=1)
    ours.scrub()
    note_whether_held()

    assert held == [True, True, False]
    assert (theirs.scrub_is_due, ours.scrub_is_due) == (True, False)


def test_an_old_sqlite_is_refused_at_the_start(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))

    with pytest.raises(SetupError, match=r"needs 3\.35 or newer"):
        Database(Settings(home=tmp_path, database_url=None))
