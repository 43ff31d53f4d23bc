"""Follow-ups of the plans that the first release gave."""

import lzma
from pathlib import Path

from app.storage import blobs, models, records
from app.storage.migrate import migrate
from models.answer import Plan
from models.model import RecourseModel
from models.outcomes.follow_up import Issued, follow_up
from models.outcomes.recheck import recheck
from models.query import Query

FORMAT_1 = Path(__file__).parents[1] / "stored" / "format-1.db.xz"


def test_the_first_releases_plans_can_be_followed_up(deploy):
    service = deploy()
    (service.folder / "recourse.db").write_bytes(lzma.decompress(FORMAT_1.read_bytes()))
    migrate(service.database)

    with service.database.read() as connection:
        record = next(row for row in records.page(connection, 100) if row.status == "found")
        model = RecourseModel.from_bytes(blobs.get(connection, record.model_id, models.ARTEFACT))
    plan, request = Plan.model_validate(record.answer["plans"][0]), record.request
    now = {**request["applicant"], **{action.feature: action.after for action in plan.actions}}
    visit, _ = follow_up(Issued(model, request["method"], request["applicant"], [plan], 1), model, Query(applicant=now))
    assert visit.completed
    assert recheck(model, request, plan).valid
