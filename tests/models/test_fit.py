"""Whole fits: descendants of every type in every method, formulas and unknown values."""

import json
from unittest import mock

import numpy as np
import pytest

from models.dataset import prepare
from models.draws import Draws
from models.files.read import read_table
from models.fit import fit_model
from models.mechanisms.cvae import training
from models.mechanisms.observations import observations
from models.model import RecourseModel
from models.query import Evaluation, Query
from models.recourse import evaluate, find_recourse
from models.spec import METHODS, ModelSpec
from tests.models.book import columns, dataset

APPLICANT = {"age": 30, "income": 26_000.0, "savings": 0.0, "debt": 15_000.0, "housing": "rent"}


@pytest.fixture(scope="module")
def german(public_data):
    spec = json.loads((public_data / "german_credit.spec.json").read_text())
    spec["graph"]["edges"] += [["checking_balance", "savings_balance"], ["savings_balance", "housing"]]
    spec["methods"] = list(METHODS)
    table = read_table((public_data / "german_credit.csv").read_bytes())
    # Domains must hold however well a CVAE is trained, so it gets a tenth of its steps.
    with mock.patch.object(training, "_RUNGS", [rung._replace(steps=rung.steps // 10) for rung in training._RUNGS]):
        return RecourseModel.from_bytes(fit_model(prepare(ModelSpec.model_validate(spec), table)).to_bytes())


@pytest.fixture(scope="module")
def with_ratio():
    table = columns()
    for row, name in enumerate(["income", "savings", "debt", "housing"] * 3):
        table[name][row] = None
    edges, features = [["debt", "ratio"], ["income", "ratio"]], {"ratio": {"formula": "debt / income"}}
    return fit_model(dataset(table, edges, features))


def denied(model, count):
    return model.sample[model.classifier.score(model.sample) < model.classifier.threshold][:count]


def effects(model, actions, **applicant):
    plan = evaluate(model, Evaluation(applicant={**APPLICANT, **applicant}, actions=actions))
    return {effect.feature: effect for effect in plan.effects}


@pytest.mark.parametrize("method", METHODS)
def test_discrete_descendants_move_and_stay_in_their_domain(german, method):
    checking, savings, housing = map(german.schema.find, ["checking_balance", "savings_balance", "housing"])
    moved = set()
    for row in denied(german, 25):
        after = german.counterfactual(row, method, [checking], Draws(256))(
            np.arange(4.0)[:, None], np.ones((4, 1), bool)
        )
        for node in (savings, housing):
            assert set(np.unique(after[node])) <= set(range(len(german.schema[node].levels)))
            moved |= {node} if (after[node] != row[node]).any() else set()
    # A point counterfactual stays at the middle of its level, which so weak a cause does not cross.
    assert savings in moved or savings in german.causal(method).points


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_plans_with_discrete_descendants(german, method):
    answers = [
        find_recourse(german, Query(applicant=german.schema.decode(row), method=method)) for row in denied(german, 4)
    ]
    plans = [plan for answer in answers for plan in answer.plans]
    assert plans
    for effect in (effect for plan in plans for effect in plan.effects if effect.feature == "housing"):
        assert effect.expected in ("own", "rent", "for free")


def test_with_auto_doing_nothing_changes_nothing(german):
    targets = list(german.blueprint.actionable)
    for row in denied(german, 25):
        after = german.counterfactual(row, "auto", targets, Draws(64))(np.tile(row[targets], (4, 1)), np.eye(4) > 0)
        assert all((column == row[node]).all() for node, column in after.items())


def test_a_formula_follows_its_parents_exactly(with_ratio):
    ratio = effects(with_ratio, {"income": 30_000})["ratio"]
    assert (ratio.low, ratio.expected, ratio.high) == pytest.approx((0.5, 0.5, 0.5))


def test_an_action_that_divides_by_zero_is_no_approval(with_ratio):
    plan = evaluate(with_ratio, Evaluation(applicant={**APPLICANT, "debt": 0}, actions={"income": 0}))
    assert plan.success_probability == 0


def test_savings_never_turn_negative(with_ratio):
    savings = effects(with_ratio, {"income": 15_000}, savings=500)["savings"]
    assert 0 == savings.low <= savings.high < 50


def test_a_blank_cell_drops_its_row_only_from_the_mechanisms_that_need_it():
    table = columns()
    table["debt"][0] = table["age"][1] = table["savings"][2] = None
    prepared = dataset(table)
    assert len(observations(prepared, prepared.blueprint.schema.find("savings")).y) == 199


def test_an_unknown_value_widens_the_doubt_and_is_named(with_ratio):
    known, unknown = (find_recourse(with_ratio, Query(applicant={**APPLICANT, "debt": d})) for d in (11_000, None))
    assert unknown.unknown == ["debt", "ratio"]
    assert unknown.plans[0].std_h > 0
    assert unknown.plans[0].cost > known.plans[0].cost


def test_parallel_fits_report_progress_and_equal_serial_ones():
    prepared, shares = dataset(edges=[["income", "debt"], ["income", "housing"]]), []
    parallel = fit_model(prepared, progress=lambda share, stage: shares.append(share), n_jobs=2)
    assert shares == sorted(shares)
    assert len(set(shares)) >= 5
    assert shares[-1] == 1
    query = Query(applicant=APPLICANT)
    assert find_recourse(parallel, query) == find_recourse(fit_model(prepared), query)
