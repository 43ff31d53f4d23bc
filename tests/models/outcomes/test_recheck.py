import pytest
from scipy.special import expit

from models import fit
from models.outcomes.follow_up import Issued, follow_up
from models.outcomes.recheck import recheck
from models.query import Query
from tests.models.outcomes import world


@pytest.fixture(scope="module")
def given():
    query = Query(applicant=world.person(), constraints={"income": {"max": 60}}, score=expit(-11 + 2.6 + 5.2))
    (plan,) = world.model().recourse(**query.model_dump(exclude_unset=True)).plans
    return query.model_dump(mode="json"), plan


def test_a_plan_is_scored_as_the_new_scorecard_would(given):
    request, plan = given
    logit = 0.1 * plan.actions[0].after + 0.4 * plan.effects[0].expected

    same, kinder, harsher = (recheck(world.model(intercept), request, plan) for intercept in (-11.0, -10.0, -12.0))

    assert (same.valid, kinder.valid, harsher.valid, harsher.cause) == (True, True, False, "score")
    assert [kinder.expected_h, harsher.expected_h] == pytest.approx(expit([logit - 10, logit - 12]), abs=0.002)


def test_a_new_rule_breaks_a_plan_that_still_passes_the_score(given):
    ruled = fit(world.table(), world.spec(rules=[{"require": "savings <= 14", "reason": "Too rich."}]))

    assert recheck(ruled, *given).cause == "rules"


def test_a_version_with_other_features_scores_what_it_can_and_quotes_no_value(given):
    table, spec = {**world.table(), "tenure": world.table(seed=1)["income"]}, world.spec()
    spec["graph"]["nodes"] = ["grade", "late", "tenure"]
    frozen = world.spec(features={"savings": {"actionable": True}})

    wider, narrower = recheck(fit(table, spec), *given), recheck(fit(table, frozen), *given)

    assert (wider.valid, wider.unknown) == (True, ["tenure"])
    assert (narrower.valid, narrower.cause, narrower.field) == (False, "cannot_be_scored", "actions.income")


def test_a_plan_that_only_waits_is_rechecked_and_followed_up_as_of_its_day():
    spec = world.spec(graph={"nodes": ["income", "savings"]})
    spec["features"] = {"income": {"actionable": True}, "savings": {"per_month": 1}}
    model, before = fit(world.table(100), spec), {"income": 30, "savings": 12.5}
    plan = model.evaluate(before, {}, months=8)
    request, issued = Query(applicant=before).model_dump(mode="json"), Issued(model, None, before, [plan], 0)

    early, on_time = (follow_up(issued, model, Query(applicant={**before, "savings": s}))[0] for s in (15, 20.5))

    assert recheck(model, request, plan).expected_h == pytest.approx(expit(-11 + 3 + 0.4 * 20.5))
    assert (early.completed, early.months_left, early.approved_now) == (False, 8, False)
    assert (on_time.completed, on_time.months_left, on_time.approved_now) == (True, 0, True)


@pytest.mark.parametrize("unknown", ["savings", "housing"])
@pytest.mark.parametrize("income", [25, 50])
def test_with_an_unknown_value_the_issuing_model_decides_as_its_own_answer_would(given, unknown, income):
    (request, plan), now = given, {**world.person(income), unknown: None}
    issued = Issued(world.model(), None, request["applicant"], [plan], 1)

    visit, _ = follow_up(issued, world.model(-12.0), Query(applicant=now))

    own = {"already_approved": True, "undecided": None}.get(world.model().recourse(now).status, False)
    assert visit.approved_by_issuing_model is own
    assert unknown == "savings" or own is (income == 50)
