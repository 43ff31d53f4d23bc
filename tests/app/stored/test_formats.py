"""Every released format must open for ever, and its models must give the plans that they gave then."""

import lzma
from typing import get_args

import pytest

from app.storage import blobs, models, records
from models.artefact import unpack
from models.classifiers import registry as classifiers
from models.mechanisms import registry as mechanisms
from models.spec import METHODS
from models.spec.classifier import Kind
from tests.app.stored.generate import FIXTURE


def opened(deploy, fixture):
    service = deploy()
    (service.folder / "recourse.db").write_bytes(lzma.decompress(fixture.read_bytes()))
    return service


def actions(plan):
    return {action["feature"]: action["to"] for action in plan["actions"]}


def steps(plan):
    """The fields that have a plan evaluated."""
    own = {action["feature"]: action["to"] for action in plan["actions"] if not action.get("act")}
    acts = {act["name"]: True if act["size"] is None else act["size"] for act in plan.get("acts", [])}
    return {"actions": own, "months": plan.get("months")} | ({"acts": acts} if acts else {})


def figures(plan):
    """Another processor's rounding may tip one sample over a threshold, so these are compared with a tolerance."""
    effects = {
        (effect["feature"], level): value
        for effect in plan["effects"]
        for level, value in (effect["probabilities"] or {"mean": effect["expected"]}).items()
    }
    return effects | {name: plan[name] for name in ("cost", "expected_h", "std_h")}


@pytest.mark.parametrize("fixture", sorted(FIXTURE.parent.glob("format-*.db.xz")), ids=lambda path: path.name)
def test_a_stored_database_opens_and_gives_the_same_plans(deploy, fixture):
    service = opened(deploy, fixture).start()
    records = service.client.get("/recourse", params={"limit": 1000}).json()["items"]

    assert len(records) >= 30
    for then in records:
        assert service.client.get(f"/recourse/{then['id']}/report").status_code == 200
        if then["kind"] == "follow_up":
            assert service.client.get(f"/recourse/{then['follows']}").json()["status"] == "found"
            continue
        request, which = then["request"], (then["model_name"], then["request"]["method"])
        plan = then["plans"][0] if then["kind"] == "recourse" else then
        given = {name: request[name] for name in ("model", "applicant", "method", "earlier") if name in request}
        evaluated = service.client.post("/recourse/evaluate", json=given | steps(plan)).json()
        assert evaluated["status"] == "evaluated", (which, evaluated)
        assert figures(evaluated) == pytest.approx(figures(plan), rel=0.002, abs=0.002), which
        # Before format 3, whose plans have `keep_up`, doubt about a mechanism did not lower the chance.
        fall = plan["success_probability"] - evaluated["success_probability"]
        assert -0.002 <= fall <= (0.002 if "keep_up" in plan else 0.01), which
        if then["kind"] == "recourse":
            now = service.client.post("/recourse", json=request).json()
            assert (now["status"], now["h"]) == ("found", pytest.approx(then["h"], abs=1e-5)), which
            # Cost is flat near its minimum, so a search that rounding tips may end a few steps along it.
            assert now["plans"][0]["cost"] == pytest.approx(plan["cost"], rel=0.02), which
            assert actions(now["plans"][0]) == pytest.approx(actions(plan), rel=0.1), which
            if "offers" in then:
                assert list(map(actions, now["offers"])) == list(map(actions, then["offers"])), which


def test_this_formats_fixture_holds_every_kind_of_model(deploy):
    with opened(deploy, FIXTURE).database.read() as connection:
        rows = models.page(connection, 100)
        states = [unpack(blobs.get(connection, row.id, models.ARTEFACT)) for row in rows]
        specs = [models.blueprint(connection, row.id)["spec"] for row in rows]
        answers = records.page(connection, 1000)

    assert {field for spec in specs for field in spec} >= {"history", "acts", "other_classifiers", "retrained_every"}
    assert any(row.precedence is None for row in rows)
    assert any(row.reviewed and row.answer["offers"] for row in answers)
    assert {method for row in rows for method in row.summary["methods"]} == set(METHODS)
    # These two are stored as the others are.
    assert {row.summary["classifier"]["kind"] for row in rows} >= set(get_args(Kind)) - {"ebm", "statsmodels"}
    assert {state["classifier"]["kind"] for state in states} == set(classifiers._CLASSES)
    assert {entry["kind"] for state in states for entry in state["mechanisms"]} == set(mechanisms._CLASSES)
