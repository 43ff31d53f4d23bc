"""Rules, conditions, codes and round steps as constraints of every search; and what is shown where none passes."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from models.query import Query
from models.recourse import pose
from models.search.solve import solve
from tests.models.search.lenders import APPLICANT, actions, ask, best, lender

SLOPES = {"income": 0.04, "debt": -0.02}
FREE = {"income": {}, "debt": {}}
NOISY = {"edges": [("income", "savings")], "noise": 2}
REDRAWN = {"savings": {"actionable": False, "noise": "redrawn"}}
# Beside the exact search, an uncertain descendant leads to the smooth one, and bins on it to the piecewise one.
SEARCHES = {
    "exact": ({}, {}, {}),
    "smooth": ({"savings": 1e-9}, REDRAWN, NOISY),
    "piecewise": ({"savings": [{"below": 20, "points": 0}, {"points": 1e-9}]}, REDRAWN, NOISY),
}


@pytest.fixture(params=SEARCHES)
def build(request):
    terms, features, fields = SEARCHES[request.param]
    return lambda own, intercept, free, **more: lender(own | terms, intercept, free | features, **fields, **more)


def rule(text):
    return {"rules": [{"require": text, "reason": "No."}]}


@pytest.mark.parametrize("optimizer", ["auto", "lagrangian", "grid"])
def test_someone_who_passes_the_score_but_breaks_a_rule_mends_it(optimizer):
    plan = best(lender(SLOPES, 3, FREE, **rule("debt <= income")), optimizer=optimizer, bins=101)
    assert actions(plan)["debt"] <= actions(plan)["income"]
    assert plan.cost == pytest.approx(0.3 / np.sqrt(2), rel=0.01)


def test_a_plan_meets_the_score_and_a_rule_together(build):
    plan = best(build(SLOPES, -1, FREE, **rule("debt <= 0.8 * income")))
    assert actions(plan)["debt"] <= 0.8 * actions(plan)["income"]
    assert plan.cost == pytest.approx(0.36 / np.hypot(1, 0.8), rel=0.02)


def test_a_rule_with_a_choice_is_mended_the_cheaper_way(build):
    free = {**FREE, "home": {"weight": 0.1}}
    assert actions(best(build(SLOPES, 3, free, **rule("debt <= 20 or home == 'own'")))) == {"home": "own"}
    plan = best(build(SLOPES, 3, free, **rule("debt <= 55 or home == 'own'")))
    assert actions(plan) == pytest.approx({"debt": 55}, abs=0.1)


def test_the_chance_of_success_counts_a_rule_on_an_uncertain_value():
    model = lender(SLOPES, 3, FREE | REDRAWN, **NOISY, **rule("savings >= 25"))
    assert best(model).success_probability == pytest.approx(0.975, abs=0.005)
    assert 0.995 <= best(model, min_success_probability=0.995).success_probability < 1


@dataclass(frozen=True)
class Headroom:
    """Asks for `logits` more than the goal does."""

    logits: float
    name: str = "headroom"

    def margin(self, simulator, space, batch):
        return batch.margins[:, 0] - self.logits


def test_a_condition_is_met_at_its_least_cost(build):
    problem = pose(build(SLOPES, -1, FREE), Query(applicant=APPLICANT))
    (outcome,), proved, _ = solve(
        replace(problem, constraints=replace(problem.constraints, conditions=(Headroom(0.5),)))
    )
    assert outcome.passes
    assert not proved
    assert 1.5 / np.hypot(4, 2) <= outcome.cost <= 1.02 * 1.5 / np.hypot(4, 2)


@pytest.mark.parametrize("optimizer", ["lagrangian", "grid"])
def test_the_papers_optimisers_meet_a_condition_too(optimizer):
    plan = best(lender(SLOPES, -1, FREE), optimizer=optimizer, bins=101, withstand={"shortfall": 0.2})
    assert plan.cost == pytest.approx(1 / 0.8 / np.hypot(4, 2), rel=0.01)


def test_no_plan_sets_a_special_code(build):
    model = build({"cards": -0.4}, 1.0, {"cards": {"special": [2, 1]}})
    assert actions(best(model)) == {"cards": 0}


def test_round_targets_from_a_value_off_the_grid(build):
    plan = best(build(SLOPES, -1, FREE, effort="typical"), {"income": 30.37, "debt": 61.13})
    assert plan.actions
    assert all(action.after % 0.5 == 0 for action in plan.actions)


def test_an_action_that_saves_next_to_nothing_is_left_out(build):
    assert list(actions(best(build({"income": 0.04, "debt": -0.001}, -2, FREE)))) == ["income"]


def test_the_closest_plan_does_not_go_far_for_a_little():
    bins = [{"below": 40, "points": 0}, {"below": 95, "points": 1}, {"points": 1.02}]
    answer = ask(lender({"income": bins, "debt": -0.0005}, -3, FREE))
    assert (answer.status, answer.proved, list(actions(answer.closest))) == ("not_found", True, ["income"])
    assert 40 <= actions(answer.closest)["income"] < 45


def test_a_plan_is_found_behind_a_gate_that_no_single_move_opens():
    def columns(book, rng):
        return {"both": np.maximum(np.minimum(book["income"], 100 - book["debt"]), 70)}

    features = {**FREE, **REDRAWN, "both": {"formula": "max(min(income, 100 - debt), 70)"}}
    edges = [("income", "both"), ("debt", "both"), ("income", "savings")]
    model = lender({"both": 0.1, "savings": 1e-9}, -7.5, features, columns=columns, edges=edges, noise=2)
    assert actions(best(model, {"both": 70})) == pytest.approx({"income": 75, "debt": 25}, abs=1)
