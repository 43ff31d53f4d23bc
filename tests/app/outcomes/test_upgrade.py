"""Migration 0002 on what the first release stored, and follow-ups of the plans that it gave."""

import lzma
from pathlib import Path

from alembic import command

from app.storage import blobs, models, records
from app.storage.migrate import HEAD, alembic_config, migrate
from models.answer import Plan
from models.model import RecourseModel
from models.outcomes.follow_up import Issued, follow_up
from models.outcomes.recheck import recheck
from models.query import Query
from tests.app.storage.test_migrate import differences_from_the_tables

FORMAT_1 = Path(__file__).parents[1] / "stored" / "format-1.db.xz"


def test_the_first_releases_database_keeps_every_row_and_its_plans_can_be_followed_up(deploy):
    service = deploy()
    (service.folder / "recourse.db").write_bytes(lzma.decompress(FORMAT_1.read_bytes()))
    names = [name for (name,) in service.sql("SELECT name FROM sqlite_master WHERE type = 'table'")]
    before = {name: service.sql(f"SELECT * FROM {name}") for name in names}
    assert before.pop("alembic_version") == [("0001",)]

    migrate(service.database)

    assert differences_from_the_tables(service.database) == []
    for name, rows in before.items():
        now = service.sql(f"SELECT * FROM {name}")
        assert [new[: len(old)] for old, new in zip(rows, now, strict=True)] == rows, name
    with service.database.read() as connection:
        record = next(row for row in records.page(connection, 100) if row.status == "found")
        model = RecourseModel.from_bytes(blobs.get(connection, record.model_id, models.ARTEFACT))
    plan, request = Plan.model_validate(record.answer["plans"][0]), record.request
    now = {**request["applicant"], **{action.feature: action.after for action in plan.actions}}
    visit, _ = follow_up(Issued(model, request["method"], request["applicant"], [plan], 1), model, Query(applicant=now))
    assert visit.completed
    assert recheck(model, request, plan).valid


def test_postgresql_is_upgraded_from_the_first_schema(deploy):
    service = deploy("celery")
    with service.database.write() as connection:
        command.upgrade(alembic_config(connection), "0001")
    service.sql("INSERT INTO workers VALUES ('old', 'fit', 'host', 1, 0)")

    migrate(service.database)

    assert differences_from_the_tables(service.database) == []
    assert service.sql("SELECT version_num, id, stalled FROM alembic_version, workers") == [(HEAD, "old", None)]
