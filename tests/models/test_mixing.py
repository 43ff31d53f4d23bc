"""A feature's own `mechanism` and `noise` override the method's."""

import numpy as np
import pytest

from benchmarks.harness import fit
from benchmarks.worlds import LOAN
from models.model import RecourseModel
from models.query import Evaluation
from models.recourse import evaluate

PEOPLE = LOAN.sample(400)
# Far more savings, and a far longer loan, than their causes explain.
APPLICANT = dict(gender=1, age=0.0, education=0.0, amount=0.0, duration=9.0, income=1.0, savings=10.0)
ACTIONS = {"amount": -1.0, "income": 3.0}


def effects(model, method=None):
    plan = evaluate(model, Evaluation(applicant=APPLICANT, actions=ACTIONS, method=method))
    return {effect.feature: effect for effect in plan.effects}


@pytest.fixture(scope="module")
def mixed():
    features = {"duration": {"mechanism": "linear", "noise": "kept"}, "income": {"mechanism": "kernel_ridge"}}
    return RecourseModel.from_bytes(fit(LOAN.dataset(PEOPLE, methods=["gp"], features=features)).to_bytes())


def test_only_the_chosen_mechanisms_are_fitted(mixed):
    kinds = sorted((mixed.schema.names[node], mechanism.kind) for (node, _), mechanism in mixed.mechanisms.items())
    assert kinds == [("duration", "linear"), ("income", "kernel_ridge"), ("savings", "gp")]


def test_kept_noise_stays_with_the_person_under_a_subpopulation_method(mixed):
    individual, subpopulation = effects(mixed, "gp"), effects(mixed, "cate_gp")
    assert individual["duration"] == subpopulation["duration"]
    assert individual["duration"].low == individual["duration"].high == pytest.approx(8, abs=0.2)
    assert individual["savings"].expected == pytest.approx(13, abs=1)
    assert subpopulation["savings"].expected == pytest.approx(0.5, abs=1)


def test_redrawn_noise_forgets_the_person_under_an_individual_method():
    found = effects(fit(LOAN.dataset(PEOPLE, methods=["linear"], features={"duration": {"noise": "redrawn"}})))
    duration = found["duration"]
    assert np.array([duration.low, duration.expected, duration.high]) == pytest.approx([-5.9, 0, 5.9], abs=1.2)
    assert found["savings"].low == found["savings"].high > 10
