"""What an answer promises: its figures, its alternatives, and that it is the same every time."""

import itertools
import time
from statistics import NormalDist

import pytest
from pydantic import ValidationError

from benchmarks.harness import actions_of
from benchmarks.oracle import Truth
from benchmarks.worlds import LOAN
from models.errors import InputError
from models.model import RecourseModel
from models.query import Evaluation, Query
from models.recourse import evaluate, find_recourse, pose
from models.search.solve import solve
from tests.models.search.lenders import APPLICANT, actions, ask, best, lender

SLOPES = {"income": 0.04, "debt": -0.02, "savings": 0.03}
FREE = {"income": {}, "debt": {}, "savings": {}}


@pytest.fixture(scope="module")
def model():
    return lender(SLOPES, -1.45, FREE)


@pytest.fixture(scope="module")
def noisy():
    """Only savings score, 25 are needed, and they are half of income plus noise of deviation 2, drawn anew."""
    features = {"income": {}, "savings": {"actionable": False, "noise": "redrawn"}}
    return lender({"savings": 0.02}, -0.5, features, edges=[("income", "savings")], noise=2)


def spread(noisy):
    """Of savings, as fitted, and the income at which they average 25."""
    (effect,) = evaluate(noisy, Evaluation(applicant=APPLICANT, actions={"income": 50}, samples=20_000)).effects
    return (effect.high - effect.low) / 3.92, 50 + 2 * (25 - effect.expected)


def test_an_approved_applicant_needs_no_plan(model):
    answer = ask(model, {"income": 90})
    assert (answer.status, answer.plans, answer.reasons) == ("already_approved", [], [])


def test_each_unit_of_gamma_buys_one_deviation(noisy):
    deviation, centre = spread(noisy)
    assert deviation == pytest.approx(2, rel=0.15)
    for gamma in (0, 1, 2.5):
        plan = best(noisy, gamma=gamma)
        assert plan.lcb == pytest.approx(plan.expected_h - gamma * plan.std_h)
        assert plan.lcb >= 0.5
        assert actions(plan)["income"] == pytest.approx(centre + 2 * gamma * deviation, abs=1)
        assert plan.success_probability == pytest.approx(NormalDist().cdf(gamma), abs=0.05)


@pytest.mark.parametrize("least", [0.6, 0.9, 0.99])
def test_min_success_probability_is_met_and_not_overpaid(noisy, least):
    answer = ask(noisy, min_success_probability=least)
    assert (answer.gamma, answer.min_success_probability) == (0, least)
    assert least <= answer.plans[0].success_probability <= least + 0.1 * (1 - least) + 0.005


def test_gamma_and_min_success_probability_exclude_each_other():
    with pytest.raises(ValidationError, match="not both"):
        Query(applicant=APPLICANT, gamma=1, min_success_probability=0.9)


def test_not_found_blames_the_caution_when_the_mean_would_pass(noisy):
    answer = ask(noisy, constraints={"income": {"max": 54}})
    assert answer.status == "not_found"
    assert answer.closest.lcb < 0.5 < answer.closest.expected_h
    assert {binding.limit for binding in answer.binding} == {"max", "gamma"}


def test_the_curve_rises_and_ends_where_nothing_is_feasible(noisy):
    answer = ask(noisy, gamma=1.25, curve=True, constraints={"income": {"max": 57.2}})
    priced = [point for point in answer.curve if point.cost is not None]
    assert [point.gamma for point in answer.curve] == [0, 0.5, 1, 1.25, 1.5, 2, 2.5, 3]
    assert priced == answer.curve[: len(priced)]
    assert 4 <= len(priced) <= 6
    assert priced[3].cost == answer.plans[0].cost
    for cheaper, dearer in itertools.pairwise(priced):
        assert cheaper.cost < dearer.cost
        assert cheaper.success_probability < dearer.success_probability


def test_alternatives_are_other_target_sets_and_none_is_padded(model):
    plans = ask(model, alternatives=5).plans
    targets = [set(actions(plan)) for plan in plans]
    assert len(plans) == 5
    assert plans[0] == best(model)
    assert [plan.cost for plan in plans] == sorted(plan.cost for plan in plans)
    assert not any(cheaper <= dearer for cheaper, dearer in itertools.combinations(targets, 2))
    for plan in plans:
        assert plan.lcb >= 0.5
        for dropped in actions(plan):
            rest = {name: value for name, value in actions(plan).items() if name != dropped}
            assert evaluate(model, Evaluation(applicant=APPLICANT, actions=rest)).lcb < 0.5


def test_there_are_no_more_alternatives_than_real_ones():
    plans = ask(lender({"income": 0.04}, -2.2, FREE), alternatives=5).plans
    assert [list(actions(plan)) for plan in plans] == [["income"]]


def test_an_unknown_value_is_named_and_never_acted_on(model):
    answer = ask(model, {"debt": None, "income": 5.0})
    assert (answer.status, answer.unknown) == ("found", ["debt"])
    assert "debt" not in actions(answer.plans[0])
    assert answer.plans[0].std_h > 0
    with pytest.raises(InputError, match="unknown"):
        evaluate(model, Evaluation(applicant={**APPLICANT, "debt": None}, actions={"debt": 1}))


def test_a_key_that_is_no_feature_is_left_out_and_named(model):
    answer = ask(model, {"shoe_size": 44})
    assert answer.plans == ask(model).plans
    assert any("shoe_size" in warning for warning in answer.warnings)


def test_evaluate_scores_actions_that_fall_short_or_break_a_limit(model):
    limits = {"constraints": {"income": {"max": 35}}, "limits": ["debt <= income"]}
    plan = evaluate(model, Evaluation(applicant=APPLICANT, actions={"income": 40}, **limits))
    assert (plan.cost, plan.success_probability) == (pytest.approx(0.1), 0)
    assert plan.expected_h == pytest.approx(0.354344, abs=1e-6)
    assert [word for word in ("outside its limits", "debt <= income") if word not in " ".join(plan.warnings)] == []


def test_evaluating_a_plans_actions_gives_that_plan(loan, denied):
    applicant = denied.applicant(0)
    (plan,) = find_recourse(loan, Query(applicant=applicant, seed=5)).plans
    assert evaluate(loan, Evaluation(applicant=applicant, actions=actions(plan), seed=5)) == plan


def test_doing_nothing_changes_nothing(loan, denied):
    applicant = denied.applicant(0)
    plan = evaluate(loan, Evaluation(applicant=applicant, actions={"education": applicant["education"]}))
    assert (plan.cost, plan.std_h, plan.effects) == (0, 0, [])
    assert plan.expected_h == pytest.approx(find_recourse(loan, Query(applicant=applicant)).h)


def test_the_same_request_gets_the_same_answer_from_a_reloaded_model(loan, denied):
    query = Query(applicant=denied.applicant(1), alternatives=3, seed=9)
    first = find_recourse(loan, query)
    assert find_recourse(loan, query.model_copy(update={"seed": 10})) != first
    assert find_recourse(RecourseModel.from_bytes(loan.to_bytes()), query) == first


def test_loan_plans_work_in_truth_at_near_the_oracles_cost(loan, denied):
    truth, valid, cost, least = Truth(LOAN, loan.classifier), 0, 0.0, 0.0
    for row, noise in enumerate(denied.noise):
        (plan,) = find_recourse(loan, Query(applicant=denied.applicant(row))).plans
        valid += truth.approves(noise, actions_of(plan))
        cost, least = cost + plan.cost, least + truth.optimum(noise).cost
    assert valid >= len(denied) - 1
    assert 0.98 * least < cost < 1.25 * least


def test_a_smooth_request_takes_few_batches(loan, denied, batches):
    for row in range(len(denied)):
        solve(pose(loan, Query(applicant=denied.applicant(row))))
    assert len(batches) <= 10 * len(denied)


@pytest.mark.parametrize("ticks", [0, 2, 5])
def test_a_search_past_its_deadline_stops_without_a_plan(loan, denied, monkeypatch, ticks):
    clock = itertools.count()
    monkeypatch.setattr(time, "monotonic", lambda: next(clock))
    answer = find_recourse(loan, Query(applicant=denied.applicant(0)), deadline_seconds=ticks)
    assert (answer.status, answer.plans) == ("timed_out", [])
    assert next(clock) <= ticks + 2
    assert "stopped after" in answer.warnings[-1]
