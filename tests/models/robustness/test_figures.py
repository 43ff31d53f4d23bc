"""`robustness` and `withstand` against closed forms, in a linear world where y = x + noise."""

import numpy as np
import pytest
from scipy.special import ndtr

import models
from models.errors import InputError

ROWS = 4000
APPLICANT = {"x": -1.0, "y": -1.0, "z": 0.0}


def fitted(terms, rho=0.0, columns=None, features=None, method="linear", **fields):
    rng = np.random.default_rng(0)
    x, other, z = rng.standard_normal((3, ROWS))
    noise = 0.5 * (rho * x + np.sqrt(1 - rho**2) * other)
    spec = {
        "graph": {"edges": [["x", "y"]], "nodes": ["z"]},
        "features": features or {"x": {"actionable": True}},
        "classifier": {"kind": "scorecard", "terms": terms},
        "methods": [method],
        **fields,
    }
    return models.fit({"x": x, "y": x + noise, "z": z, **(columns or {})}, spec)


@pytest.fixture(scope="module")
def through_y():
    """Approves y ≥ 0, which only x can bring about."""
    return fitted({"y": 1.0})


@pytest.mark.parametrize("to", [0.25, 1.0])
def test_figures_match_their_closed_forms(through_y, to):
    robustness, change = through_y.evaluate(APPLICANT, {"x": to}).robustness, to + 1
    assert robustness.shortfall == pytest.approx(to / change, abs=0.02)
    # The bias is 0.5 tan(arcsin ρ) a unit of x.
    assert robustness.confounding == pytest.approx(np.sin(np.arctan(to / change / 0.5)), abs=0.03)
    assert robustness.noise_redrawn == pytest.approx(ndtr(to / 0.5), abs=0.03)


def test_a_plan_that_fails_has_no_room(through_y):
    robustness = through_y.evaluate(APPLICANT, {"x": -0.5}).robustness
    assert (robustness.shortfall, robustness.confounding) == (0, 0)


def test_a_plan_that_leans_on_no_learned_effect_has_no_confounding():
    model = fitted({"y": 1.0, "z": 1.0}, features={name: {"actionable": True} for name in "xyz"})
    for actions in ({"z": 2.0}, {"x": 1.0, "y": 1.0}):
        plan = model.evaluate(APPLICANT, actions)
        assert (plan.robustness.confounding, plan.robustness.noise_redrawn) == (None, 1)
    assert fitted({"x": 1.0}).evaluate(APPLICANT, {"x": 1.0}).robustness.confounding is None


def test_withstanding_a_shortfall_scales_the_plan(through_y):
    cheapest, safer = (through_y.recourse(APPLICANT, withstand=w).plans[0] for w in (None, {"shortfall": 0.2}))
    assert safer.cost / cheapest.cost == pytest.approx(1 / 0.8, rel=0.02)
    assert cheapest.robustness.shortfall < 0.02
    assert 0.2 <= safer.robustness.shortfall < 0.22


def test_a_plan_that_withstands_a_hidden_cause_works_under_it():
    model = fitted({"y": 1.0}, rho=0.3, method="auto")
    cheapest, safer = (model.recourse(APPLICANT, withstand=w).plans[0] for w in (None, {"confounding": 0.3}))
    # In truth y follows x one for one, so approval takes x = 0.
    assert cheapest.actions[0].after < 0 < safer.actions[0].after < 0.12
    assert safer.robustness.confounding >= 0.3


def test_a_shortfall_stops_at_the_first_gap_between_approved_stretches():
    bins = [{"below": 0, "points": -1}, {"below": 0.8, "points": 1}, {"below": 0.9, "points": -1}, {"points": 1}]
    model = fitted({"x": bins})
    assert model.evaluate(APPLICANT, {"x": 1.0}).robustness.shortfall in (0.04, 0.05)
    plan = model.recourse(APPLICANT, withstand={"shortfall": 0.2}, constraints={"x": {"min": 0.9}}).plans[0]
    assert plan.actions[0].after == pytest.approx(1.9 / 0.8 - 1, abs=0.05)


def test_whole_steps_fall_short_to_the_nearest():
    counts = np.arange(ROWS) % 30
    bins = [{"below": 10, "points": -1}, {"points": 1}]
    model = fitted({"z": bins}, columns={"z": counts}, features={"z": {"actionable": True}})
    after = [
        model.recourse({**APPLICANT, "z": z}, withstand={"shortfall": 0.1}).plans[0].actions[0].after for z in (9, 0)
    ]
    assert after == [10, 11]


def test_a_rule_limits_the_shortfall():
    model = fitted({"x": 1.0}, rules=[{"require": "x >= 0.5", "reason": "Too low."}])
    assert model.evaluate(APPLICANT, {"x": 1.0}).robustness.shortfall in (0.24, 0.25)
    assert model.recourse(APPLICANT, withstand={"shortfall": 0.25}).plans[0].actions[0].after == pytest.approx(
        1, abs=0.03
    )


@pytest.mark.parametrize(
    ("column", "terms", "value"),
    [
        (lambda y: (y > 0) * 1, [{"below": 0.5, "points": -1}, {"points": 1}], 0),
        (lambda y: np.array(["a", "b", "c"])[np.digitize(y, [0, 1])], {"a": -1, "b": 1, "c": 1}, "a"),
    ],
    ids=["binary", "categorical"],
)
def test_a_hidden_cause_also_threatens_a_discrete_effect(column, terms, value):
    x, noise = np.random.default_rng(1).standard_normal((2, ROWS))
    model = fitted({"y": terms}, columns={"x": x, "y": column(x + noise)})
    weak, strong = (model.evaluate({**APPLICANT, "y": value}, {"x": to}).robustness.confounding for to in (0.6, 2.0))
    # The applicant's median noise is -0.2, so the true slope must be 0.75 or 0.4 of the one learned.
    assert 0 < weak < 0.37
    assert strong == pytest.approx(0.5, abs=0.12)


def test_retraining_without_a_label_is_null_and_cannot_be_asked_for(through_y):
    assert through_y.recourse(APPLICANT).plans[0].robustness.retraining is None
    assert any("robustness.retraining" in warning and "label" in warning for warning in through_y.warnings)
    with pytest.raises(InputError, match=r"withstand\.retraining.*`label`"):
        through_y.recourse(APPLICANT, withstand={"retraining": 0.8})
