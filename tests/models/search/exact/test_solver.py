"""The exact search against closed forms, and where it must not claim a proof."""

from dataclasses import replace

import numpy as np
import pytest

from models.classifiers.blend import Blend
from models.classifiers.ensemble import Ensemble
from models.classifiers.links import Link
from models.classifiers.scorecard import build_scorecard
from models.dataset import prepare
from models.files.table import Table
from models.fit import fit_mechanisms
from models.model import RecourseModel
from models.query import Query
from models.recourse import pose
from models.search import exact
from models.search.exact import solver
from models.spec import ModelSpec
from tests.models.search.exact.random_problems import random_case

START = {"a": 1.0, "b": 1.0, "c": 1.0, "d": 1.0}


def linear(terms, intercept, edges=(), features=None, **fields):
    """a, b and c are actionable from 0 to 10 at a cost of 1 a unit. In the table, d is twice a."""
    own = {name: {"actionable": True, "min": 0, "max": 10, "scale": 1} for name in "abc"}
    spec = {
        "name": "linear",
        "graph": {"edges": list(edges), "nodes": list(START)},
        "features": own | (features or {}),
        "classifier": {"kind": "scorecard", "terms": terms, "intercept": intercept},
    }
    a, b, c, noise = np.random.default_rng(0).uniform(1, 10, (4, 200))
    d = b / a if "formula" in spec["features"].get("d", {}) else 2 * a + 1e-9 * noise
    dataset = prepare(ModelSpec.model_validate(spec | fields), Table.from_columns({"a": a, "b": b, "c": c, "d": d}))
    classifier = build_scorecard(dataset.blueprint.spec.classifier, dataset.blueprint.schema)
    return RecourseModel(dataset.blueprint, classifier, fit_mechanisms(dataset, lambda *_: None, 1), dataset.rows)


def cheapest(model, applicant=START, **options):
    problem = pose(model, Query(applicant=applicant, **options))
    result = exact.solve(problem)
    assert result.proved
    return problem.space.cost(result.values[0]) if len(result.values) else None


@pytest.mark.parametrize(
    ("norm", "max_actions", "cost"),
    [("l2", 3, 7 / 14**0.5), ("l2", 2, 7 / 13**0.5), ("l2", 1, 7 / 3), ("l1", 3, 7 / 3)],
)
def test_a_linear_model_costs_its_distance_to_the_boundary(norm, max_actions, cost):
    model = linear({"a": 1, "b": 2, "c": 3}, -13, norm=norm)
    assert cheapest(model, max_actions=max_actions) == pytest.approx(cost, rel=1e-6)


def test_bounds_pass_the_rest_to_the_next_best_feature_or_prove_that_nothing_will_do():
    model = linear({"a": 1, "b": 2, "c": 3}, -36, norm="l1")
    assert cheapest(model) == pytest.approx(9 + 1.5, rel=1e-6)
    assert cheapest(model, max_actions=1) is None


def test_a_limit_that_binds_is_met_exactly():
    # 2 x + y >= 10 and x <= y for the changes x and y, so both are 10 / 3.
    model = linear({"a": 2, "b": 1}, -13)
    assert cheapest(model, limits=["a <= b"]) == pytest.approx(2**0.5 * 10 / 3, rel=2 * solver.BISECTED_GAP)


def test_a_ratio_is_reached_along_the_normal_of_its_line():
    model = linear({"d": -1}, 0.5, [["a", "d"], ["b", "d"]], {"d": {"formula": "b / a"}})
    cost = cheapest(model, {"a": 2, "b": 4, "c": 1})
    assert cost == pytest.approx((4 - 0.5 * 2) / 1.25**0.5, rel=2 * solver.BISECTED_GAP)


def test_a_point_mechanism_is_followed_and_an_uncertain_one_gives_only_a_start():
    model = linear({"a": 1, "d": 1}, -8, [["a", "d"]], methods=["linear", "auto"])
    assert cheapest(model) == pytest.approx(2, rel=0.01)
    problem = pose(model, Query(applicant=START, method="auto"))
    assert exact.solve(problem) is None
    start = exact.solve(problem, frozen=True)
    assert not start.proved and problem.space.cost(start.values[0]) == pytest.approx(6)


def test_an_uncertain_descendant_that_nothing_reads_does_not_matter():
    model = linear({"a": 1}, -3, [["a", "d"]])
    assert cheapest(model) == pytest.approx(2)
    assert exact.solve(pose(model, Query(applicant=START, limits=["d <= 30"]))) is None


def test_an_unknown_value_that_must_be_sampled_allows_no_proof():
    model = linear({"a": 1, "d": 1}, -30)
    assert exact.solve(pose(model, Query(applicant=START | {"d": None}))) is None


def test_past_the_budget_the_best_so_far_is_not_proved(monkeypatch):
    monkeypatch.setattr(solver, "MAX_NODES", 8)
    unproved = 0
    for seed in range(12):
        case = random_case("trees", seed)
        problem, (costs, _, _) = pose(case.model, case.query), case.plans()
        result = exact.solve(problem)
        cost = problem.space.cost(result.values[0], result.months[0]) if len(result.values) else np.inf
        assert np.isinf(cost) or np.isclose(costs, cost).any()
        assert not result.proved or cost == pytest.approx(costs.min(initial=np.inf))
        unproved += not result.proved
    assert unproved > 3


@pytest.mark.parametrize("form", ["two classes", "calibrated"])
def test_other_forms_of_the_same_trees_give_the_same_plans(form):
    for seed in range(8):
        case = random_case("trees", seed)
        own = case.model.classifier
        if form == "calibrated":
            other = Blend([own], [1.0], [Link("interpolated", knots=np.array([[0, 0.5, 1], [0.2, 0.5, 0.6]]))])
        else:
            # Every other tree votes for the other class, with its leaves negated.
            trees, outputs = own.trees, (np.arange(12) % 2).astype(np.int32)
            owners = np.searchsorted(trees.roots, np.arange(len(trees.column)), side="right") - 1
            number = np.where((trees.column < 0) & (outputs[owners] == 1), -trees.number, trees.number)
            link = Link("softmax", output=int(own.link.divisor < 0))
            other = Ensemble(
                own.schema, 0.5, replace(trees, outputs=outputs, number=number), np.r_[own.base, 0], link, []
            )
        expected, found = (exact.solve(pose(replace(case.model, classifier=c), case.query)) for c in (own, other))
        assert found.proved
        np.testing.assert_array_equal(found.values, expected.values)


def test_a_mean_of_several_models_is_not_solved_exactly():
    case = random_case("trees", 0)
    blend = Blend([case.model.classifier] * 2, [1, 1], [Link("identity")] * 2)
    assert exact.solve(pose(replace(case.model, classifier=blend), case.query)) is None


def test_steps_from_a_value_with_many_digits_reach_both_ends_and_nothing_between():
    features = {name: {"actionable": True, "min": 0, "max": 1000, "scale": 100, "step": 100} for name in "ab"}
    for before in np.random.default_rng(0).uniform(100, 900, 20):
        for slope, change in ((-1, 100 * (before // 100)), (1, 100 * ((1000 - before) // 100))):
            # Only the last step of a is enough, and b helps too little to be worth a step.
            model = linear({"a": slope, "b": 1e-3}, -(slope + 1e-3) * before - change + 50, features=features)
            result = exact.solve(pose(model, Query(applicant=START | {"a": before, "b": before})))
            assert result.acted.sum() == 1
            assert result.values[0, result.acted[0]] == pytest.approx(before + slope * change)


def test_waiting_alone_is_solved():
    features = {"a": {"per_month": 0.5}, "b": {"actionable": True}, "c": {}}
    model, query = linear({"a": 1}, -4.2, features=features), {"constraints": {"b": {"actionable": False}}}
    result = exact.solve(pose(model, Query(applicant=START, **query)))
    assert result.proved and result.months.tolist() == [7]
    result = exact.solve(pose(model, Query(applicant=START, within_months=6, **query)))
    assert result.proved and not len(result.months)
