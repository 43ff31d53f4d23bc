"""The chance of surviving retraining, against classifiers that are really trained again on fresh rows."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression

import models
from models.artefact import pack, unpack
from models.errors import InputError
from models.fitting.boosting import TreeLearner
from models.stand_ins.recipe import recipe_of

NAMES = ["a", "b", "c"]


def table(seed, rows=1200):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.standard_normal((rows, 3)), columns=NAMES)
    return frame.assign(good=(rng.random(rows) < expit(1.2 * frame.a + 0.8 * frame.b + 0.5 * frame.c)) * 1)


def fitted(kind, frame, **classifier):
    spec = {
        "graph": {"nodes": list(frame.columns.drop("good"))},
        "features": {name: {"actionable": True} for name in "ab"},
        "label": {"column": "good", "favourable": 1},
        "classifier": {"kind": kind, **classifier},
    }
    return models.fit(frame, spec)


def boosted():
    """As the product trains it at this size."""
    return HistGradientBoostingClassifier(
        learning_rate=0.05, max_leaf_nodes=8, l2_regularization=1.0, early_stopping=False
    )


@pytest.fixture(scope="module")
def trees():
    return fitted("boosting", table(0))


def outcomes(lenders, estimator, withstand):
    """The mean `retraining` of plans for denied applicants, and the share that fresh classifiers approve."""
    fresh = [
        estimator().fit(frame[NAMES], frame.good) for frame in map(table, range(100, 140 if len(lenders) > 1 else 106))
    ]
    reported, afters = [], []
    for model in lenders:
        for applicant in table(99, 80 // len(lenders))[NAMES].to_dict("records"):
            for plan in model.recourse(applicant, withstand=withstand).plans:
                reported.append(plan.robustness.retraining)
                afters.append({**applicant, **{action.feature: action.after for action in plan.actions}})
    return np.array(reported), np.mean([each.predict(pd.DataFrame(afters)) for each in fresh])


@pytest.mark.parametrize("kind", ["logistic", "boosting"])
def test_the_chance_is_calibrated_and_can_be_asked_for(kind, trees):
    lenders = [trees] if kind == "boosting" else [fitted(kind, table(seed)) for seed in range(16)]
    estimator = boosted if kind == "boosting" else LogisticRegression
    reported, approved = outcomes(lenders, estimator, None)
    assert reported.mean() == pytest.approx(approved, abs=0.15)
    assert reported.mean() < 0.6
    safer, approved = outcomes(lenders, estimator, {"retraining": 0.8})
    assert safer.min() >= 0.8 - 1e-9
    assert approved >= 0.75
    assert len(safer) >= 0.8 * len(reported)


@pytest.mark.parametrize("kind", ["forest", "mlp", "logistic"])
def test_every_kind_copes_with_categories_and_blanks_and_is_stored(kind):
    frame = table(0, 500).assign(d=np.array(["p", "q", "r", None] * 125))
    frame.loc[::9, "c"] = np.nan
    model, applicant = fitted(kind, frame), {"a": -1, "b": -1, "c": None, "d": "q"}
    low, high = (model.evaluate(applicant, {"a": to, "b": to}).robustness.retraining for to in (-0.9, 1.5))
    assert low < 0.3 < 0.8 < high < 1
    again = models.Model.from_bytes(model.to_bytes())
    assert again.evaluate(applicant, {"a": 1.5, "b": 1.5}).robustness.retraining == high


def test_the_recipe_is_read_from_the_trees(trees):
    recipe = recipe_of(trees.classifier, trees.sample, trees.sample_labels.astype(float))
    assert (recipe.is_forest, len(recipe.leaves), recipe.leaves.max()) == (False, 100, 8)
    assert recipe.rate == pytest.approx(0.05, rel=0.2)


def test_stored_trees_score_as_lightgbm_does_with_blanks_and_categories():
    frame = table(0, 500).assign(d=np.array(["p", "q", "r", None] * 125))
    frame.loc[::9, "a"] = np.nan
    model = fitted("scorecard", frame, terms={"b": 1})
    rows, folds = model.sample, [np.arange(0, 500, 2), np.arange(1, 500, 2)]
    learner = TreeLearner(model.schema, range(4), rows, model.sample_labels * 1.0, np.random.default_rng(0))

    ensembles, theirs = learner.cross_validated({"objective": "binary", "min_data_in_leaf": 5}, folds, 30, 3)

    ours = ensembles.bind(rows[0], range(4))(dict(enumerate(rows.T)))
    assert ours[np.arange(500) % 2, np.arange(500)] == pytest.approx(theirs)


def test_stand_ins_of_format_2_go_by_their_own_mean(trees):
    state = unpack(trees.to_bytes())
    del state["label_model"], state["stand_ins"]["halves"]["smooth"]
    state["stand_ins"]["calibration"] = {"own": 0.1, "mean": 0.7, "spread": -0.3, "deviation": 1.1, "discount": 0.4}
    old = models.Model.from_bytes(pack(state))

    (plan,) = old.recourse({"a": -1, "b": 0, "c": 0}, withstand={"retraining": 0.8}).plans

    assert (plan.robustness.retraining, plan.repayment) == (pytest.approx(0.82, abs=0.02), None)


def test_a_label_that_the_classifier_does_not_predict_gives_no_figure():
    model = fitted("scorecard", table(0).assign(good=np.arange(1200) % 2), terms={"a": 1})
    with pytest.raises(InputError, match="Supply the outcome that it was trained on"):
        model.recourse({"a": -1, "b": 0, "c": 0}, withstand={"retraining": 0.8})


def test_a_model_stored_without_stand_ins_says_so(trees):
    state = unpack(trees.to_bytes())
    del state["stand_ins"]
    old, applicant = models.Model.from_bytes(pack(state)), {"a": -1, "b": 0, "c": 0}
    assert old.recourse(applicant).plans[0].robustness.retraining is None
    with pytest.raises(InputError, match="earlier release"):
        old.recourse(applicant, withstand={"retraining": 0.8})


def test_doing_nothing_has_figures_too(trees):
    withstand = {"shortfall": 0.1, "retraining": 0.8, "confounding": 0.2}
    for c in (None, 0):
        robustness = trees.evaluate({"a": 2, "b": 2, "c": c}, {}, withstand=withstand).robustness
        assert (robustness.shortfall, robustness.confounding) == (1, None)
        assert robustness.retraining > 0.9
