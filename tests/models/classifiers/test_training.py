import subprocess
import sys
from functools import cache

import numpy as np
import pytest
import torch
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.neural_network import MLPClassifier

from models.artefact import pack
from models.classifiers.ranking import auc
from models.classifiers.registry import save_classifier
from models.importers.build import build_classifier
from models.spec.classifier import TRAINED
from tests.models.classifiers.support import dataset_of, encode, loan_book, stored

FRAME, GOOD = loan_book(600, blanks=True)
NEW, NEW_GOOD = loan_book(3000, seed=1, blanks=True)
ESTIMATORS = LogisticRegression, MLPClassifier, RandomForestClassifier, HistGradientBoostingClassifier


def build(classifier, frame=FRAME, good=GOOD, **fields):
    dataset = dataset_of(frame, classifier, outcome=good, **fields)
    return build_classifier(dataset.blueprint, dataset.rows, dataset.labels, None)


@cache
def trained(kind):
    classifier, report = build({"kind": kind})
    return stored(classifier), report


@pytest.mark.parametrize("kind", TRAINED)
def test_it_learns_and_reports_an_honest_auc(kind):
    classifier, report = trained(kind)
    on_new_rows = roc_auc_score(NEW_GOOD, classifier.score(encode(classifier.schema, NEW)))
    assert on_new_rows > 0.85
    assert report["auc"] == pytest.approx(on_new_rows, abs=0.04)
    assert report["auc_is_held_out"]


@pytest.mark.parametrize(("kind", "estimator"), list(zip(TRAINED, ESTIMATORS, strict=True)))
def test_the_stored_arrays_score_as_scikit_learn_does(kind, estimator, monkeypatch):
    fits, fit = [], estimator.fit
    monkeypatch.setattr(estimator, "fit", lambda self, x, y: fits.append((fit(self, x, y), x)) or self)
    classifier, _ = build({"kind": kind}, FRAME[:150], GOOD[:150])
    model, x = fits[-1]
    h = stored(classifier).score(encode(classifier.schema, FRAME[:150]))
    assert h == pytest.approx(model.predict_proba(x)[:, 1], abs=1e-12)


@pytest.mark.parametrize("kind", TRAINED)
def test_a_blank_counts_only_where_training_met_blanks(kind):
    classifier, _ = trained(kind)
    accepted = [name for index, name in enumerate(classifier.schema.names) if classifier.accepts_missing(index)]
    assert accepted == ["debt", "housing"]
    rows = encode(classifier.schema, NEW.dropna())
    blank = np.where(np.array(classifier.schema.names) == "debt", np.nan, rows)
    assert classifier.score(blank).mean() > classifier.score(rows).mean() + 0.05
    assert np.isfinite(classifier.score(np.full((1, 5), np.nan))).all()


@pytest.mark.parametrize("kind", TRAINED)
@pytest.mark.parametrize("moving", [[0, 1, 3], [2], [0, 1, 2, 3, 4]])
def test_a_bound_scorer_equals_the_whole_classifier(kind, moving):
    classifier, _ = trained(kind)
    pool = encode(classifier.schema, NEW[:400])
    shapes = [(11, 35), (11, 1), (1, 35), (11, 1), (1, 1)]
    for applicant in pool[:12]:
        columns = {index: np.resize(pool[:, index], shapes[index]) for index in moving}
        rows = np.tile(applicant, (*np.broadcast_shapes(*(column.shape for column in columns.values())), 1))
        for index, column in columns.items():
            rows[..., index] = column
        expected = classifier.score(rows.reshape(-1, 5)).reshape(rows.shape[:2])
        assert classifier.bind(applicant, moving)(columns) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("kind", TRAINED)
def test_features_that_are_not_scored_and_empty_batches_keep_their_shape(kind):
    classifier, report = build({"kind": kind, "inputs": ["net income", "months"]}, FRAME[:60], GOOD[:60])
    applicant = encode(classifier.schema, NEW[:1])[0]
    assert set(report["scored"]) <= {"net income", "months"}
    h = classifier.bind(applicant, [0])({0: np.ones((3, 2))})
    assert h == pytest.approx(np.full((3, 2), classifier.score(applicant[None])[0]))
    assert classifier.bind(applicant, [3])({3: np.ones((0, 2))}).shape == (0, 2)
    assert classifier.score(np.empty((0, 5))).shape == (0,)


@pytest.mark.parametrize("kind", ["logistic", "mlp"])
def test_gradients_through_torch_match_differences(kind):
    classifier, _ = trained(kind)
    scorer = classifier.bind(encode(classifier.schema, NEW[:1])[0], [1, 3])
    income, housing = np.array([[18000.0, 22000.0], [25000.0, 30000.0]]), np.array([[0.0], [2.0]])
    tensor = torch.tensor(income, requires_grad=True)
    scorer({1: torch.tensor(housing), 3: tensor}).sum().backward()
    slope = (scorer({1: housing, 3: income + 0.01}) - scorer({1: housing, 3: income - 0.01})) / 0.02
    assert classifier.differentiable
    assert tensor.grad.numpy() == pytest.approx(slope, rel=1e-4)


def test_protected_features_are_scored_with_a_warning_unless_inputs_leave_them_out():
    features = {"region": {"type": "categorical", "protected": True}}
    _, report = build({}, features=features)
    assert "protected 'region'" in report["warnings"][0]
    _, report = build({"inputs": ["net income", "debt"]}, features=features)
    assert (report["scored"], report["warnings"]) == (["debt", "net income"], [])


@pytest.mark.parametrize("kind", TRAINED)
def test_a_single_bad_outcome_and_a_constant_column(kind):
    classifier, report = build({"kind": kind}, FRAME[:40].assign(months=12), (np.arange(40) > 0).astype(int))
    assert report["auc"] is None
    assert np.isfinite(classifier.score(encode(classifier.schema, NEW[:50]))).all()


@pytest.mark.parametrize("kind", ["logistic", "boosting"])
def test_special_codes_are_states_and_not_amounts(kind):
    codes = np.select([np.arange(600) % 5 == 0, np.arange(600) % 5 == 1], [-7, -9], FRAME.months)
    good = np.where(codes < 0, codes == -7, FRAME.months > 30).astype(int)
    classifier, _ = build(
        {"kind": kind, "inputs": ["months"]}, FRAME.assign(months=codes), good, special_values=[-7, -9]
    )
    h = stored(classifier).score(encode(classifier.schema, NEW[:4].assign(months=[-9, -7, 6, 60])))
    assert h == pytest.approx([0, 1, 0, 1], abs=0.1)


def test_a_large_table_is_judged_on_rows_set_aside():
    _, report = build({}, *loan_book(12_000, blanks=True))
    assert report["auc"] == pytest.approx(trained("logistic")[1]["auc"], abs=0.04)


def test_auc_counts_ties_as_half():
    h, labels = np.round(np.random.default_rng(0).random(200), 1), GOOD[:200].astype(float)
    assert auc(np.r_[h, np.nan, 1], np.r_[labels, 1, np.nan]) == pytest.approx(roc_auc_score(labels, h))


def test_stored_classifiers_score_without_the_libraries_that_trained_them():
    blueprint = dataset_of(FRAME, {}, outcome=GOOD).blueprint
    state = {"blueprint": blueprint.to_json(), "all": [save_classifier(trained(kind)[0]) for kind in TRAINED]}
    program = """
import sys, numpy
from models.artefact import unpack
from models.schema.blueprint import Blueprint
from models.classifiers.registry import load_classifier
state = unpack(sys.stdin.buffer.read())
for entry in state["all"]:
    load_classifier(entry, Blueprint.from_json(state["blueprint"]).schema).score(numpy.ones((1, 5)))
print(*{"sklearn", "torch", "pandas"} & set(sys.modules))
"""
    result = subprocess.run([sys.executable, "-c", program], input=pack(state), capture_output=True, check=True)
    assert result.stdout.strip() == b""
