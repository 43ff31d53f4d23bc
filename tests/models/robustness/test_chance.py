"""The one chance of a plan, and `repayment`, in a world whose odds are known."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import models

APPLICANT = {"saved": -1.0, "income": -0.5, "amount": 0.0, "tidy": 0.0}


def table(rows=3000):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.standard_normal((rows, 4)), columns=list(APPLICANT))
    return frame.assign(good=(rng.random(rows) < expit(frame.saved + frame.income - frame.amount)) * 1)


def fitted(classifier, features=None, **fields):
    paced = {"saved": {"actionable": True, "pace": 1}, "income": {"actionable": True}, "amount": {"choice": True}}
    spec = {"graph": {"nodes": list(APPLICANT)}, "features": features or paced, "classifier": classifier}
    return models.fit(table(), {**spec, "label": {"column": "good", "favourable": 1}, **fields})


@pytest.fixture(scope="module")
def model():
    return fitted({"kind": "boosting"}, retrained_every=12)


@pytest.mark.parametrize(("months", "share"), [(3, 0.25), (12, 1), (20, 1)])
def test_the_next_model_decides_in_the_share_of_its_period_that_has_passed(model, months, share):
    plan = model.evaluate(APPLICANT, {"saved": 0.9}, months=months)

    assert plan.lcb > 0.5 and plan.robustness.retraining < 0.95
    assert plan.success_probability == pytest.approx(1 - share + share * plan.robustness.retraining)


def test_a_step_without_a_pace_counts_as_after_a_retraining_and_an_offer_never_does(model):
    undated, (offer,) = model.evaluate(APPLICANT, {"income": 1.5}), model.recourse(APPLICANT).offers

    assert (undated.months, undated.success_probability) == (0, undated.robustness.retraining)
    assert offer.success_probability == 1


def test_the_search_meets_the_joint_chance_and_goes_no_further(model):
    asked = [model.recourse(APPLICANT, min_success_probability=p, keep_choices=True).plans[0] for p in (0.6, 0.97)]

    assert asked[0].cost < asked[1].cost
    assert 0.6 <= asked[0].success_probability < 0.97 <= asked[1].success_probability


def test_repayment_follows_the_true_odds_and_not_the_points():
    features = {"saved": {"actionable": True}, "tidy": {"actionable": True}}
    model = fitted({"kind": "scorecard", "terms": {"saved": 1, "income": 1, "tidy": 1}}, features)

    real, gamed = (model.evaluate(APPLICANT, action) for action in ({"saved": 1}, {"tidy": 2}))

    assert real.expected_h == pytest.approx(gamed.expected_h)
    assert (real.repayment.before, real.repayment.after) == pytest.approx(expit([-1.5, 0.5]), abs=0.06)
    assert gamed.repayment.after == pytest.approx(gamed.repayment.before, abs=0.03)
    assert (real.success_probability, real.robustness.retraining_counted) == (1, False)


def test_doubt_about_an_effect_lowers_the_chance_of_the_plans_that_need_it():
    rng = np.random.default_rng(0)
    income = rng.normal(0, 1, 400)
    rows = {"income": income, "saved": income + rng.normal(0, 0.3, 400), "debt": rng.normal(0, 1, 400)}
    spec = {
        "graph": {"edges": [["income", "saved"]], "nodes": ["debt"]},
        "features": {"income": {"actionable": True}, "debt": {"actionable": True, "weight": 3}},
        "classifier": {"kind": "scorecard", "terms": {"saved": 1, "debt": -1}},
    }
    model, applicant = models.fit(rows, spec), {"income": -0.5, "saved": -0.5, "debt": 0}
    (report,) = model.diagnostics["mechanisms"]
    report["coverage"] = 0.76  # four fifths of the nominal 95%

    assert model.evaluate(applicant, {"income": 1}).success_probability == pytest.approx(0.8, abs=0.005)
    assert model.evaluate(applicant, {"debt": -1}).success_probability == 1
    for chance, feature in ((0.7, "income"), (0.9, "debt")):
        answer = model.recourse(applicant, min_success_probability=chance, max_actions=1)
        assert (answer.plans[0].actions[0].feature, answer.review) == (feature, [])
        assert answer.plans[0].success_probability >= chance
