"""Waiting, drift and pace, against plans that can be worked out on paper."""

import numpy as np
import pytest

from models.query import Evaluation
from models.recourse import evaluate
from tests.models.search.lenders import APPLICANT, actions, ask, best, lender

YOUNG = {"age": 21, "tenure": 6, "married": "no"}
AGEING = {
    "age": {"actionable": False, "protected": True, "per_month": 1 / 12},
    "tenure": {"actionable": False, "per_month": 1},
}
# Binned or not, and exact or with an uncertain descendant: every search in turn.
BINS = [{"below": 17.5, "points": 0}, {"points": 1.05}]
optimisers = pytest.mark.parametrize("optimizer", ["auto", "lagrangian", "grid"])


def columns(book, rng):
    age = np.r_[21, 70, rng.integers(21, 70, 198)]
    married = np.where(age + rng.normal(0, 1, 200) > 23, "yes", "no")
    return {"age": age, "tenure": rng.integers(0, 120, 200), "married": married, "wage": 2.0 * age + 0.5}


def timed(terms, intercept, features=None, **fields):
    return lender(terms, intercept, {**AGEING, **(features or {})}, columns=columns, **fields)


def plan_for(model, **fields):
    return best(model, {**YOUNG, "wage": 42.5}, **fields)


def score(model, given, **fields):
    return evaluate(model, Evaluation(applicant={**APPLICANT, **YOUNG, "wage": 42.5}, actions=given, **fields))


def effects(plan):
    return {effect.feature: effect.expected for effect in plan.effects if effect.expected != effect.before}


@pytest.fixture(scope="module")
def saver():
    """Lacks 2 points. A month brings 0.1, and lets savings rise by 2, which brings 0.1 more."""
    return timed({"tenure": 0.1, "savings": 0.05}, -3.35 + 1e-6, {"savings": {"pace": 2, "step": 1}})


@optimisers
def test_waiting_alone_is_a_plan(optimizer):
    plan = plan_for(timed({"tenure": 0.1, "income": 1e-6}, -1.45, {"income": {}}), optimizer=optimizer)
    assert (plan.actions, plan.months, plan.cost) == ([], 9, pytest.approx(0.25 * 9 / 12))
    assert effects(plan) == {"tenure": 15}


@optimisers
def test_the_wait_is_traded_against_saving_at_its_pace(saver, optimizer):
    least, months, saved = min(
        (np.hypot(0.25 * months / 12, saved / 100), months, saved)
        for months in range(25)
        for saved in range(2 * months + 1)
        if 2 * months + saved >= 40
    )
    plan = plan_for(saver, optimizer=optimizer, bins=41)
    assert (plan.months, actions(plan), plan.cost) == (months, {"savings": 15 + saved}, pytest.approx(least))


def test_the_wait_does_not_count_as_an_action(saver):
    assert plan_for(saver, max_actions=1) == plan_for(saver)


def test_the_deadline_binds(saver):
    assert plan_for(saver, within_months=10).months == 10
    answer = ask(saver, {**YOUNG, "wage": 42.5}, within_months=9)
    assert (answer.status, answer.proved) == ("not_found", True)
    assert (answer.closest.months, actions(answer.closest)) == (9, {"savings": 33})


def test_an_alternative_may_do_more_to_wait_less():
    model = timed({"tenure": 0.1, "home": {"own": 0.5, "rent": 0, "family": 0}}, -1.45, {"home": {}})
    plans = ask(model, {**YOUNG, "wage": 42.5}, alternatives=3).plans
    assert [(plan.months, actions(plan)) for plan in plans] == [(9, {}), (4, {"home": "own"})]


@pytest.mark.parametrize("norm", ["l1", "l2"])
@pytest.mark.parametrize("binned", [False, True])
def test_time_with_an_uncertain_descendant_matches_every_month_tried(norm, binned):
    terms = {"tenure": BINS if binned else 0.06, "savings": 0.1}
    features = {"income": {"pace": 3, "step": 1}, "savings": {"actionable": False, "noise": "redrawn"}}
    model = timed(terms, -3.6, features, edges=[("income", "savings")], noise=1, norm=norm)
    plan = plan_for(model)
    assert plan.lcb >= 0.5
    assert actions(plan)["income"] - 30 <= 3 * plan.months
    assert score(model, actions(plan), months=plan.months) == plan
    for months in range(25):
        # The most that costs 2% less, after each wait.
        power, wait = int(norm[1]), 0.25 * months / 12
        rise = min(3 * months, int(100 * max((0.98 * plan.cost) ** power - wait**power, 0) ** (1 / power)))
        assert rise == 0 or score(model, {"income": 30 + rise}, months=months).lcb < 0.5


def test_a_pace_alone_sets_the_months():
    plan = best(lender({"income": 0.04}, -2.19, {"income": {"step": 1}}), constraints={"income": {"pace": 4}})
    assert (actions(plan), plan.months) == ({"income": 55}, 7)
    assert best(lender({"income": 0.04}, -2.19, {"income": {}})).months is None


def test_descendants_follow_the_drift_unless_they_are_protected():
    features = {"income": {}, "married": {"actionable": False, "protected": True}}
    terms = {"wage": 0.1, "married": {"yes": 5, "no": 0}}
    model = timed(terms, -4.6, features, edges=[("age", "wage"), ("age", "married"), ("age", "tenure")])
    assert effects(score(model, {}, months=11)) == {"tenure": 17}
    plan = plan_for(model)
    assert plan.months == 24
    assert effects(plan) == pytest.approx({"age": 23, "tenure": 30, "wage": 46.5}, abs=0.01)


def test_drift_stops_at_a_bound_and_leaves_a_code_alone():
    tenure = {"actionable": False, "per_month": 1, "max": 10, "special": [99]}
    model = timed({"tenure": 0.1}, -1.45, {"income": {}, "tenure": tenure})
    assert effects(score(model, {}, months=9)) == {"tenure": 10}
    coded = evaluate(model, Evaluation(applicant={**APPLICANT, **YOUNG, "wage": 1, "tenure": 99}, actions={}, months=9))
    assert effects(coded) == {}


def test_drift_adds_to_the_effect_of_an_action():
    features = {"income": {}, "savings": {"actionable": False, "per_month": 1}}
    model = timed({"savings": 0.1}, -4, features, edges=[("income", "savings")])
    assert effects(score(model, {"income": 50}, months=4))["savings"] == pytest.approx(15 + 10 + 4, abs=0.05)
    # Savings of 25 more, at 1 for a month and 0.5 for a unit of income.
    least = min(np.hypot(0.25 * months / 12, 2 * (25 - months) / 100) for months in range(25))
    assert plan_for(model).cost == pytest.approx(least, rel=0.005)


def test_an_action_adds_to_its_own_drift_and_pays_only_for_itself():
    model = timed({"savings": 0.1}, -4.49, {"savings": {"per_month": 1, "pace": 2, "step": 1}})
    plan = plan_for(model)
    assert (plan.months, actions(plan)) == (10, {"savings": 45})
    assert plan.cost == pytest.approx(np.hypot(0.25 * 10 / 12, 0.2))
    assert score(model, {"savings": 45}) == plan


def test_an_evaluation_takes_the_given_months_or_the_fewest_that_the_pace_allows(saver):
    assert score(saver, {"savings": 24}).months == 5
    later = score(saver, {"savings": 24}, months=30)
    assert (later.months, effects(later)) == (30, {"age": 23, "tenure": 36})
    assert later.expected_h == pytest.approx(1 / (1 + np.exp(3.35 - 3.6 - 1.2)), abs=1e-5)
