"""The search against optima that can be worked out on paper, or by trying everything."""

import numpy as np
import pytest
from scipy.special import logit

from tests.models.search.lenders import GRADES, HOMES, actions, best, cheapest_by_brute_force, lender

# The applicant has income 30, debt 60 and savings 15, so with an intercept of -1 this lacks 1 point.
SLOPES = {"income": 0.04, "debt": -0.02}
FREE = {"income": {}, "debt": {}}
CHAIN = [("income", "savings")]
pytestmark = pytest.mark.usefixtures("either_search")


def assert_costs(plan, optimum):
    assert optimum * (1 - 1e-3) <= plan.cost <= optimum * 1.005


@pytest.mark.parametrize("threshold", [0.3, 0.5, 0.7])
def test_the_cheapest_plan_is_the_foot_of_the_perpendicular(threshold):
    plan, gap = best(lender(SLOPES, -1, FREE, threshold=threshold)), 1 + logit(threshold)
    assert_costs(plan, gap / np.hypot(4, 2))
    assert actions(plan) == pytest.approx({"income": 30 + 20 * gap, "debt": 60 - 10 * gap}, abs=0.1 + gap)
    assert threshold <= plan.lcb == plan.expected_h < threshold + 0.002
    assert (plan.std_h, plan.success_probability) == (0, 1)


def test_a_cause_gets_the_credit_for_its_effects():
    plan = best(lender({"savings": 0.1}, -2.5, {"income": {}, "savings": {"weight": 4}}, edges=CHAIN))
    assert actions(plan) == pytest.approx({"income": 50}, abs=0.1)
    (effect,) = plan.effects
    assert (effect.feature, effect.before) == ("savings", 15)
    assert effect.expected == pytest.approx(25, abs=0.05)


def test_acting_on_an_effect_cuts_it_off_from_its_cause():
    # Income is worth 4 + 3 through savings when they follow, and the pair only hypot(4, 6) when both are set.
    model = lender({"income": 0.04, "savings": 0.06}, -3.1, {"income": {}, "savings": {"weight": 1.2}}, edges=CHAIN)
    plan = best(model)
    assert list(actions(plan)) == ["income"]
    assert_costs(plan, 1 / 7)


def test_a_harmful_effect_is_held_still():
    model = lender(
        {"income": 0.04, "savings": -0.06}, -1.3, {"income": {}, "savings": {"direction": "increase"}}, edges=CHAIN
    )
    assert actions(best(model)) == pytest.approx({"income": 55, "savings": 15}, abs=0.1)


def test_a_feature_that_cannot_be_held_follows_its_cause():
    features = {"income": {}, "savings": {"direction": "increase"}}
    terms, loose = {"income": 0.04, "savings": -0.04}, {"savings": {"holdable": False}}
    asked = best(lender(terms, -1.6, features, edges=CHAIN), constraints=loose)
    specified = best(
        lender(terms, -1.6, {**features, "savings": {"direction": "increase", "holdable": False}}, edges=CHAIN)
    )
    assert actions(asked) == actions(specified) == pytest.approx({"income": 80}, abs=0.2)


def test_l1_uses_the_steepest_variable_until_it_runs_out():
    model = lender(SLOPES, -1, FREE, norm="l1")
    assert actions(best(model)) == pytest.approx({"income": 55}, abs=0.1)
    capped = best(model, constraints={"income": {"max": 50}})
    assert actions(capped) == pytest.approx({"income": 50, "debt": 50}, abs=0.2)
    assert_costs(capped, 0.3)


@pytest.mark.parametrize(
    ("income", "asked"), [({"weight": 4}, {}), ({"scale": 25}, {}), ({"weight": 0.1}, {"weights": {"income": 4}})]
)
def test_weights_and_scales_price_a_change(income, asked):
    assert_costs(best(lender(SLOPES, -1, {**FREE, "income": income}), **asked), 1 / np.hypot(1, 2))


@pytest.mark.parametrize(("most", "steepness"), [(1, 4), (2, np.hypot(4, 3)), (3, np.linalg.norm([4, 3, 2]))])
def test_max_actions_keeps_the_steepest_variables(most, steepness):
    plan = best(lender({**SLOPES, "savings": 0.03}, -1.45, {**FREE, "savings": {}}), max_actions=most)
    assert len(plan.actions) == most
    assert_costs(plan, 1 / steepness)


@pytest.mark.parametrize("most", [3, 8])
def test_the_beam_finds_the_steepest_of_thirty_variables(most):
    slopes = {f"x{i}": slope for i, slope in enumerate(np.random.default_rng(1).normal(0, 0.02, 30).tolist())}

    def columns(book, rng):
        return {name: np.r_[-50, 50, rng.uniform(-50, 50, 198)] for name in slopes}

    model = lender(slopes, -1, {name: {} for name in slopes}, columns=columns)
    plan = best(model, dict.fromkeys(slopes, 0.0), max_actions=most)
    assert_costs(plan, 0.01 / np.linalg.norm(sorted(map(abs, slopes.values()))[-most:]))


@pytest.mark.parametrize("seed", range(12))
def test_steps_levels_and_categories_match_brute_force(seed):
    rng = np.random.default_rng(seed)
    terms = {
        "income": rng.uniform(0.01, 0.05),
        "debt": -rng.uniform(0.01, 0.05),
        "cards": -rng.uniform(0.05, 0.3),
        "grade": dict(zip(GRADES, np.r_[0, rng.uniform(0.5, 1.5, 3).cumsum()].tolist(), strict=True)),
        "home": dict(zip(HOMES, [*rng.uniform(-1, 3, 2).tolist(), 0], strict=True)),
    }
    intercept = -(30 * terms["income"] + 60 * terms["debt"] + 5 * terms["cards"]) - rng.uniform(0.5, 4)
    features = {"income": {"step": 5}, "debt": {"step": 2}, "cards": {}, "grade": {}, "home": {"weight": 0.5}}
    model = lender(terms, intercept, features, norm=("l1", "l2")[seed % 2])
    choices = {"income": range(0, 101, 5), "debt": range(0, 101, 2), "cards": range(21), "grade": GRADES, "home": HOMES}
    optimum = cheapest_by_brute_force(model, choices)
    assert optimum - 1e-9 <= best(model).cost <= optimum * 1.01


def test_a_formula_follows_the_plan_exactly():
    model = lender(
        {"burden": -2.0},
        2.0,
        {"debt": {}, "burden": {"formula": "debt / income"}},
        edges=[("debt", "burden"), ("income", "burden")],
        columns=lambda book, rng: {"income": book["income"] + 1, "burden": book["debt"] / (book["income"] + 1)},
    )
    plan = best(model, {"burden": 2.0})
    assert actions(plan) == pytest.approx({"debt": 30}, abs=0.1)
    assert plan.effects[0].expected == pytest.approx(actions(plan)["debt"] / 30)


@pytest.mark.parametrize("lacking", [0.13, 0.31, 0.57])
def test_an_amount_beside_a_switch_is_no_larger_than_needed(lacking):
    terms = {"income": 0.04, "home": {"own": 5, "rent": 0, "family": 0}}
    plan = best(lender(terms, -6.2 - lacking, {"income": {"step": 0.5}, "home": {}}))
    assert actions(plan) == {"income": 30 + np.ceil(lacking / 0.02) / 2, "home": "own"}
