"""Every limit holds, the plan is the cheapest within them, and a refusal says which of them bind."""

import numpy as np
import pytest

from models.errors import InputError
from tests.models.search.lenders import GRADES, HOMES, actions, ask, best, cheapest_by_brute_force, lender

SLOPES = {"income": 0.04, "debt": -0.02}
FREE = {"income": {}, "debt": {}}
POINTS = {
    "grade": dict(zip(GRADES, [0, 0.6, 1.2, 1.8], strict=True)),
    "home": dict(zip(HOMES, [1.1, 2, 0], strict=True)),
}
pytestmark = pytest.mark.usefixtures("either_search")


@pytest.fixture(scope="module")
def model():
    """Unconstrained, its best plan is income 30 -> 50 and debt 60 -> 50."""
    return lender(SLOPES, -1, FREE)


@pytest.mark.parametrize("in_the_spec", [True, False])
@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({"income": {"max": 40}}, {"income": 40, "debt": 30}),
        ({"income": {"max_change": 15}}, {"income": 45, "debt": 40}),
        ({"debt": {"min": 56}}, {"income": 53, "debt": 56}),
        ({"debt": {"direction": "increase"}}, {"income": 55}),
        ({"income": {"actionable": False}}, {"debt": 10}),
        ({"income": {"step": 12}, "debt": {"step": 3}}, {"income": 54, "debt": 57}),
        ({"income": {"min": 70}}, {"income": 70}),
    ],
)
def test_a_limit_on_one_feature(model, limits, expected, in_the_spec):
    plan = best(lender(SLOPES, -1, {**FREE, **limits})) if in_the_spec else best(model, constraints=limits)
    assert actions(plan) == pytest.approx(expected, abs=0.2)
    for name, own in limits.items():
        if name in expected and "step" not in own:
            assert own.get("min", 0) <= actions(plan)[name] <= own.get("max", 30 + own.get("max_change", 100))


def test_a_request_cannot_widen_the_models_limits():
    answer = ask(lender(SLOPES, -1, {**FREE, "income": {"max": 40}}), constraints={"income": {"max": 90}})
    assert actions(answer.plans[0])["income"] <= 40
    assert any("wider than the model's" in warning for warning in answer.warnings)


def test_decimal_steps_give_clean_numbers():
    plan = best(lender({"income": 1.0}, -30.25, {"income": {"step": 0.1}}))
    assert actions(plan) == {"income": 30.3}


def test_an_integer_stays_an_integer():
    (action,) = best(lender({"cards": -0.4}, 1.0, {"cards": {}}), {"cards": 5.0}).actions
    assert (action.before, action.after) == (5, 2)
    assert type(action.after) is int


def test_only_allowed_levels_and_categories_are_chosen():
    model = lender(POINTS, -1, {"grade": {}, "home": {"allowed": ["family"]}})
    assert (actions(best(model)), best(model).cost) == ({"grade": "high"}, pytest.approx(2 / 3))
    assert actions(best(model, constraints={"grade": {"max": "medium"}})) == {"home": "family"}
    assert actions(best(model, constraints={"grade": {"allowed": ["top"]}, "home": {"actionable": False}})) == {
        "grade": "top"
    }


@pytest.mark.parametrize("in_the_spec", [True, False])
def test_a_limit_between_features_moves_the_plan_along_the_boundary(model, in_the_spec):
    limits = ["debt <= 0.8 * income"]
    plan = actions(best(lender(SLOPES, -1, FREE, limits=limits)) if in_the_spec else best(model, limits=limits))
    # Both approved and within the limit: the point of debt = 0.8 * income nearest to the applicant.
    assert plan["debt"] <= 0.8 * plan["income"]
    assert np.hypot(plan["income"] - 30, plan["debt"] - 60) == pytest.approx(36 / np.hypot(1, 0.8), rel=0.005)


@pytest.mark.parametrize("share", [0.5, 0.85, 0.95])
def test_a_limit_between_stepped_features_matches_brute_force(share):
    model = lender(SLOPES, -1, {"income": {"step": 2}, "debt": {"step": 3}}, limits=[f"debt <= {share} * income"])
    choices = {"income": range(0, 101, 2), "debt": range(0, 101, 3)}
    optimum = cheapest_by_brute_force(model, choices, lambda row: row["debt"] <= share * row["income"])
    assert optimum - 1e-9 <= best(model).cost <= optimum * 1.01


def test_a_limit_binds_what_moves_downstream():
    model = lender(SLOPES, -1, FREE, edges=[("income", "savings")])
    plan = best(model, limits=["savings <= 20"])
    assert actions(plan) == pytest.approx({"income": 40, "debt": 30}, abs=0.3)
    assert plan.effects[0].high <= 20


def test_not_found_gives_the_closest_plan_and_the_limits_that_bind(model):
    answer = ask(model, constraints={"income": {"max": 35}, "debt": {"max_change": 10}})
    assert (answer.status, answer.plans) == ("not_found", [])
    assert actions(answer.closest) == {"income": 35, "debt": 50}
    assert answer.h < answer.closest.lcb < 0.5
    assert {(b.feature, b.limit, b.value) for b in answer.binding} == {
        ("income", "max", 35),
        ("debt", "max_change", 50),
    }


@pytest.mark.parametrize(
    ("fields", "limit"),
    [
        ({"max_actions": 1, "constraints": {"income": {"max": 50}, "debt": {"min": 40}}}, "max_actions"),
        ({"limits": ["income <= 35", "debt >= 55"]}, "limits"),
        ({"limits": ["cards <= 2"]}, "limits"),
        ({"constraints": {"income": {"actionable": False}, "debt": {"actionable": False}}}, "actionable"),
        ({"constraints": {"income": {"direction": "decrease"}, "debt": {"direction": "increase"}}}, "direction"),
    ],
)
def test_not_found_names_the_kind_of_limit(model, fields, limit):
    answer = ask(model, **fields)
    assert answer.status == "not_found"
    assert limit in {binding.limit for binding in answer.binding}


def test_a_hopeless_request_takes_only_a_few_batches(batches):
    answer = ask(lender({**SLOPES, **POINTS}, -30, {**FREE, "grade": {}, "home": {}}))
    assert answer.status == "not_found"
    assert actions(answer.closest) == {"income": 100, "grade": "top", "home": "own"}
    assert len(batches) < 40


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"constraints": {"income": {"min": 50, "max": 40}}}, "min 50 is above max 40"),
        ({"constraints": {"incme": {"max": 40}}}, "income"),
        ({"constraints": {"cards": {"actionable": True}}}, "can only narrow"),
        ({"constraints": {"home": {"max": "own"}}}, "categorical"),
        ({"constraints": {"home": {"allowed": ["castle"]}}}, "castle"),
        ({"constraints": {"cards": {"step": 1.5}}}, "steps of 1"),
        ({"weights": {"cards": 2}}, "not actionable"),
        ({"limits": ["home <= 1"]}, "only numeric"),
        ({"method": "cvae"}, "not fitted for 'cvae'"),
    ],
)
def test_a_query_that_does_not_suit_the_model_is_refused(model, fields, message):
    with pytest.raises(InputError, match=message):
        ask(model, **fields)
