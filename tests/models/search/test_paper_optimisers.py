"""The paper's two optimisers, on problems whose optimum is known."""

import numpy as np
import pytest

from benchmarks.harness import actions_of, fit
from benchmarks.oracle import Truth
from benchmarks.worlds import LOAN, wide
from models.dataset import prepare
from models.errors import InputError
from models.files.table import Table
from models.query import Query
from models.recourse import find_recourse, pose
from models.search.paper import grid, lagrangian
from models.search.paper.catalogue import Catalogue, catalogue_size
from models.spec import ModelSpec

APPLICANT = {"income": 0.0, "savings": 0.0, "housing": "rent"}
both = pytest.mark.parametrize("optimizer", ["lagrangian", "grid"])


def line_model(own=0.0, **fields):
    """savings = 2 × income exactly, and approval needs income + savings / 2 ≥ 2, at a cost of |change| / 10."""
    income = np.linspace(-5, 5, 60)
    table = Table.from_columns({"income": income, "savings": 2 * income, "housing": np.array(["own", "rent"] * 30)})
    variable = {"actionable": True, "scale": 10}
    spec = {
        "graph": {"edges": [["income", "savings"]], "nodes": ["housing"]},
        "features": {"income": variable, "savings": variable, "housing": {"actionable": True, "weight": 0.05}},
        "classifier": {
            "kind": "scorecard",
            "intercept": -2,
            "terms": {"income": 1, "savings": 0.5, "housing": {"own": own, "rent": 0}},
        },
        "methods": ["linear"],
    }
    return fit(prepare(ModelSpec.model_validate({**spec, **fields}), table))


def cheapest(model, optimizer, **fields):
    return find_recourse(model, Query(applicant=APPLICANT, optimizer=optimizer, bins=201, **fields)).plans[0]


@pytest.fixture(scope="module")
def loans():
    model = fit(LOAN.dataset(LOAN.sample(250), methods=["gp"]))
    return model, Truth(LOAN, model.classifier).denied(3, seed=1)


def test_the_saddle_point_of_each_target_set_is_its_known_optimum():
    query = Query(applicant=APPLICANT, alternatives=3, constraints={"housing": {"actionable": False}})
    values, acted = lagrangian.optimise(pose(line_model(), query))
    found = {tuple(mask): row for mask, row in zip(acted.tolist(), values, strict=True)}
    assert found[True, False] == pytest.approx([1, 0], abs=0.01)
    assert found[False, True] == pytest.approx([0, 4], abs=0.02)
    assert found[True, True] == pytest.approx([1.6, 0.8], abs=0.02)


@both
def test_they_use_the_downstream_effect_and_a_cheap_category(optimizer):
    assert actions_of(cheapest(line_model(), optimizer)) == pytest.approx({"income": 1}, abs=0.01)
    plan = cheapest(line_model(own=1.6), optimizer)
    assert {action.feature: action.after for action in plan.actions} == {
        "income": pytest.approx(0.2, abs=0.01),
        "housing": "own",
    }


@both
@pytest.mark.parametrize("narrowing", [{"constraints": {"income": {"max": 0.5}}}, {"limits": ["income <= 0.5"]}])
def test_they_rest_on_a_bound_or_a_limit(optimizer, narrowing):
    actions = actions_of(cheapest(line_model(), optimizer, **narrowing))
    assert actions == pytest.approx({"income": 0.5, "savings": 3}, abs=0.11)
    assert actions["income"] <= 0.5


@both
def test_they_minimise_an_l1_cost(optimizer):
    plan = cheapest(line_model(norm="l1"), optimizer, constraints={"income": {"max": 0.5}})
    assert plan.cost == pytest.approx(0.35, rel=0.02)


@both
def test_with_nothing_feasible_they_give_the_closest_plan(optimizer):
    narrow = {"income": {"max": 0.5}, "savings": {"max": 1.5}}
    answer = find_recourse(line_model(), Query(applicant=APPLICANT, optimizer=optimizer, constraints=narrow))
    assert answer.status == "not_found"
    assert actions_of(answer.closest) == pytest.approx({"income": 0.5, "savings": 1.5})


@pytest.mark.parametrize("caution", [{"gamma": 2.5}, {"min_success_probability": 0.9}])
@pytest.mark.parametrize("method", ["gp", "cate_gp"])
def test_the_gradient_runs_through_the_mean_and_the_deviation(loans, method, caution):
    model, people = loans
    problem = pose(model, Query(applicant=people.applicant(0), method=method, **caution))
    acted = np.array([[model.schema.names[node] in ("amount", "income") for node in problem.space.nodes]])
    values = problem.space.before + 0.7 * acted
    margins, slopes = lagrangian.margins_and_slopes(problem, values, acted)
    sampler = problem.sampler(lagrangian.SAMPLES, smooth=True)
    assert margins[:, 0] == pytest.approx(problem.margin(sampler, values, acted))
    nudges, masks = 1e-5 * np.diag(acted[0]), np.repeat(acted, acted.shape[1], axis=0)
    numeric = (problem.margin(sampler, values + nudges, masks) - problem.margin(sampler, values - nudges, masks)) / 2e-5
    assert slopes[0, 0] == pytest.approx(numeric, abs=1e-4)


def test_under_uncertainty_the_gradient_method_agrees_with_the_default_and_beats_a_coarse_grid(loans):
    model, people = loans
    for row in range(len(people)):
        auto, gradient, coarse = (
            find_recourse(model, Query(applicant=people.applicant(row), optimizer=name, bins=5)).plans[0]
            for name in ("auto", "lagrangian", "grid")
        )
        assert min(gradient.lcb, coarse.lcb) >= 0.5
        assert gradient.cost == pytest.approx(auto.cost, rel=0.02)
        assert gradient.cost < 1.01 * coarse.cost


def test_the_grid_finds_its_cheapest_feasible_point(loans):
    model, people = loans
    problem = pose(model, Query(applicant=people.applicant(0), bins=6))
    options = [grid.grid_values(variable, 6) for variable in problem.space.variables]
    values, acted = Catalogue(problem, options)[:]
    assert len(np.unique(np.hstack([values, acted]), axis=0)) == catalogue_size(options, 3) == 4 * 7 + 6 * 49 + 4 * 343

    def least(values, acted):
        return problem.space.cost(values)[problem.margin(problem.sampler(grid.SAMPLES), values, acted) >= 0].min()

    assert least(*grid.optimise(problem)[:2]) == least(values, acted)


def test_the_gradient_method_refuses_trees():
    people = LOAN.sample(100)
    model = fit(LOAN.dataset(people, "forest", methods=["linear"]))
    applicant = Truth(LOAN, model.classifier).denied(1).applicant(0)
    with pytest.raises(InputError, match=r"forest classifier has none.*'auto' or 'grid'"):
        find_recourse(model, Query(applicant=applicant, optimizer="lagrangian"))
    assert find_recourse(model, Query(applicant=applicant, optimizer="grid", bins=6)).status == "found"


@pytest.mark.parametrize(("optimizer", "limit"), [("grid", "500,000"), ("lagrangian", "5,000")])
def test_a_search_past_the_stated_size_is_refused(optimizer, limit):
    world = wide(25, 20)
    model = fit(world.dataset(world.sample(100), methods=["linear"]))
    applicant = Truth(world, model.classifier).denied(1).applicant(0)
    with pytest.raises(InputError, match=f"limit is {limit}. Lower"):
        find_recourse(model, Query(applicant=applicant, optimizer=optimizer, max_actions=20))
