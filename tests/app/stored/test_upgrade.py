"""The migrations, on what each release stored, in SQLite and copied into PostgreSQL."""

import json
import lzma
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from alembic import command
from sqlalchemy import text

from app.api.verdicts import with_verdict
from app.storage import models, records
from app.storage.migrate import alembic_config, migrate
from tests.app.conftest import MODES
from tests.app.storage.test_migrate import differences_from_the_tables


def load(service, released, flag):
    """Gives the rows by table. One record gets `flag` as its `review`, and another has that word in a text."""
    file = service.folder / "recourse.db"
    file.write_bytes(lzma.decompress(Path(__file__).with_name(f"format-{released}.db.xz").read_bytes()))
    with closing(sqlite3.connect(file, isolation_level=None)) as source:
        for place, (path, value) in enumerate([("$.review", flag), ("$.warnings", ['"review":["no"]'])]):
            chosen = "SELECT id FROM records WHERE kind = 'recourse' ORDER BY id LIMIT 1 OFFSET ?"
            change = f"UPDATE records SET answer = json_set(answer, ?, json(?)) WHERE id = ({chosen})"
            source.execute(change, [path, json.dumps(value), place])
        source.row_factory = sqlite3.Row
        names = [row["name"] for row in source.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        tables = {name: [dict(row) for row in source.execute(f"SELECT * FROM {name}")] for name in names}
    [schema] = tables.pop("alembic_version")
    if not service.database.is_sqlite:
        with service.database.write() as connection:
            command.upgrade(alembic_config(connection), schema["version_num"])
            for name, rows in tables.items():
                if rows:
                    values = ", ".join(f":{column}" for column in rows[0])
                    connection.execute(text(f"INSERT INTO {name} ({', '.join(rows[0])}) VALUES ({values})"), rows)
    return {name: rows for name, rows in tables.items() if rows}


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("released", [1, 2])
def test_a_released_database_keeps_every_value_and_gains_live_versions_verdicts_and_a_queue(deploy, mode, released):
    service = deploy(mode)
    tables = load(service, released, ["Read this."])

    def values():
        return {name: set(service.sql(f"SELECT {', '.join(rows[0])} FROM {name}")) for name, rows in tables.items()}

    before = values()
    migrate(service.database)

    assert values() == before
    assert differences_from_the_tables(service.database) == []
    newest = {row["name"]: row["id"] for row in sorted(tables["models"], key=lambda row: row["version"])}
    flagged = {row["id"] for row in tables["records"] if json.loads(row["answer"]).get("review")}
    with service.database.read() as connection:
        views = [with_verdict(connection, row) for row in models.page(connection, 100)]
        assert {name: models.resolve(connection, name).id for name in newest} == newest
        assert {row.id for row in records.page(connection, 1000, review="open")} == flagged != set()
    assert {view["id"] for view in views if view["live"]} == set(newest.values())
    assert all(view["verdict"]["level"] and not view["candidate"] for view in views)
