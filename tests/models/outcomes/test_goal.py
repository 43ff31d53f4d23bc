"""Which plan a follow-up follows, and whether it keeps the goal."""

from functools import cache

import pytest

from models import fit
from models.outcomes.follow_up import Issued, follow_up
from models.query import Query
from tests.models.outcomes import world

# Approved where 0.1 income + 0.4 savings - 0.5 late reaches 11. This person is 1.5 short.
PERSON = {"income": 25.0, "savings": 20.0, "late": 2}


@cache
def model():
    features = {
        "income": {"actionable": True, "direction": "increase", "step": 1, "scale": 30, "max": 80},
        "savings": {"actionable": True, "direction": "increase", "step": 0.5, "scale": 10, "max": 40, "pace": 0.5},
        "late": {"type": "integer", "special": {"-7": "never late"}},
    }
    terms = {"income": 0.1, "savings": 0.4, "late": -0.5}
    spec = world.spec(graph={"nodes": list(features)}, features=features, wait_weight=0.01)
    return fit(world.table(200), {**spec, "classifier": {"kind": "scorecard", "intercept": -11, "terms": terms}})


def visit(plans, now, months=0, **options):
    query = Query(applicant={**PERSON, **now}, max_actions=1, **options)
    return follow_up(Issued(model(), None, PERSON, plans, months), model(), query)[0]


def targets(plan):
    return {action.feature: action.after for action in plan.actions}


def test_someone_half_way_keeps_their_target_and_day_though_another_plan_is_now_cheaper():
    plan = model().evaluate(PERSON, {"savings": 25}, months=10)

    result = visit([plan], {"savings": 22.3}, months=4, alternatives=2)

    assert targets(model().recourse({**PERSON, "savings": 22.3}, max_actions=1).plans[0]) != {"savings": 25}
    assert (result.goal, targets(result.plans[0]), result.plans[0].months) == ("kept", {"savings": 25}, 6)
    assert [list(targets(other)) for other in result.plans[1:]] == [["income"]]
    assert (result.failed_forecasts, result.proved) == ([], False)
    assert not any("outside its limits" in warning for warning in result.plans[0].warnings)


def test_warnings_and_causes_for_review_are_those_of_the_plan_that_leads():
    usual, rare = (model().evaluate(PERSON, actions) for actions in ({"income": 36}, {"income": 79}))
    now = {"income": 34, "savings": 18.5, "late": 0, "nickname": "x"}

    calm, flagged = visit([usual], now), visit([rare], now)

    assert (calm.goal, flagged.goal) == ("kept", "kept")
    assert calm.review == [] and sum("nickname" in warning for warning in calm.warnings) == 1
    assert any("79" in cause for cause in flagged.review)
    assert [path for path in flagged.messages if path.startswith("review.")] == [
        f"review.{place}" for place in range(len(flagged.review))
    ]


def test_someone_ahead_of_their_plan_is_told_to_keep_what_a_history_says_would_slip_back():
    over_time, before = world.history_model(), {"income": 2750, "savings": 5200, "debt": 5400, "late": 1}
    plan = over_time.evaluate(before, {"income": 3000, "debt": 3500}, months=6)
    now = {**before, "income": 3300, "debt": 3900}
    held, loose = (over_time.evaluate(now, {"debt": 3500, **hold}, months=6) for hold in ({"income": 3300}, {}))
    query = Query(applicant=now, min_success_probability=held.success_probability)

    result, _ = follow_up(Issued(over_time, None, before, [plan], 0), over_time, query)

    assert loose.success_probability < held.success_probability - 0.02
    assert (result.goal, targets(result.plans[0])) == ("kept", {"income": 3300, "debt": 3500})


def test_someone_behind_the_pace_keeps_their_target_and_gets_a_later_day():
    result = visit([model().evaluate(PERSON, {"savings": 25}, months=10)], {"savings": 21}, months=8)

    assert (result.goal, targets(result.plans[0]), result.plans[0].months) == ("kept", {"savings": 25}, 8)


@pytest.mark.parametrize(("more", "goal"), [(0.01, "kept"), (0.05, "adjusted")])
def test_a_goal_is_kept_where_its_chance_is_short_by_no_more_than_sampling_error(more, goal):
    before, spec = world.person(), world.spec()
    spec["features"]["savings"] = {"noise": "redrawn"}
    unsure = fit(world.table(200), spec)
    plan = unsure.evaluate(before, {"income": 38})
    query = Query(applicant=before, min_success_probability=plan.success_probability + more)

    assert follow_up(Issued(unsure, None, before, [plan], 0), unsure, query)[0].goal == goal


def test_a_goal_is_not_kept_against_the_applicants_own_limit():
    plan = model().evaluate(PERSON, {"savings": 25}, months=10)

    result = visit([plan], {"savings": 22}, constraints={"savings": {"max": 22}})

    assert (result.goal, list(targets(result.plans[0]))) == ("replaced", ["income"])


def test_a_setback_is_named_and_more_of_the_same_step_comes_before_a_cheaper_new_one():
    plan = model().evaluate(PERSON, {"income": 41})

    result = visit([plan], {"income": 41, "late": 3})

    assert list(targets(model().recourse({**PERSON, "income": 41, "late": 3}, max_actions=1).plans[0])) == ["savings"]
    assert (result.completed, result.goal, list(targets(result.plans[0]))) == (True, "adjusted", ["income"])
    assert [(entry.feature, entry.expected, entry.now) for entry in result.failed_forecasts] == [("late", 2, 3)]


@pytest.mark.parametrize(("now", "followed"), [({"income": 38, "savings": 21}, 0), ({"income": 41}, 1)])
def test_the_first_plan_is_followed_unless_only_another_is_finished(now, followed):
    plans = [model().evaluate(PERSON, actions) for actions in ({"savings": 25}, {"income": 41})]

    assert visit(plans, now).followed_plan == followed


def test_an_effect_that_fell_short_is_named_against_the_forecast_for_what_was_really_done():
    before = world.person()
    (plan,) = world.model().recourse(before).plans
    half = (26 + plan.actions[0].after) / 2
    issued = Issued(world.model(), None, before, [plan], 3)

    as_forecast, short = (
        follow_up(issued, world.model(), Query(applicant=world.person(half, noise)))[0] for noise in (0.3, -3)
    )

    assert (as_forecast.goal, as_forecast.failed_forecasts) == ("kept", [])
    (failed,) = short.failed_forecasts
    assert (short.goal, failed.feature, failed.expected) == ("adjusted", "savings", pytest.approx(half / 2, abs=0.3))
    assert failed.sentence.startswith("We expected your savings to be")
