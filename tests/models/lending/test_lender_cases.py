"""Ordinary models that a lender deploys, each from its file to a plan that the model itself approves."""

import catboost
import numpy as np
import pandas as pd
import pytest
import skops.io
import xgboost
from imblearn import pipeline, under_sampling
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.impute import KNNImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from models import InputError, fit
from tests.models.classifiers.exported import BOOK, exported
from tests.models.classifiers.support import without_sandbox

SIZE = 800
RANDOM = np.random.default_rng(0)
X = pd.DataFrame({"income": RANDOM.integers(150, 700, SIZE) * 100, "debt": RANDOM.integers(0, 120, SIZE) * 100})
ODDS = (X.income - 40000) / 9000 - (X.debt - 6000) / 3000
GROUP = RANDOM.integers(0, 3, SIZE)
HOUSING = np.array(["family", "own", "rent"])[GROUP]
LATE = np.choose(GROUP, [-7, -9, RANDOM.integers(0, 80, SIZE)])
FEATURES = {
    "income": {"actionable": True, "direction": "increase", "step": 100},
    "debt": {"actionable": True, "direction": "decrease", "step": 100},
}
DENIED = {"income": 33000, "debt": 7000}


def outcomes(odds=ODDS, seed=0):
    return (np.random.default_rng(seed).logistic(size=SIZE) < odds).astype(int)


def trees(**options):
    return xgboost.XGBClassifier(**{"n_estimators": 30, "max_depth": 3, "n_jobs": 1, **options})


@pytest.fixture
def saved(tmp_path):
    def save(model, **options):
        model.save_model(str(tmp_path / "model.json"), **options)
        return tmp_path / "model.json"

    return save


def fitted(file, frame=X, features=None, spec=None, **classifier):
    nodes = [name for name in frame if name not in ("id", "score")]
    spec = {
        "graph": {"nodes": nodes},
        "features": FEATURES | (features or {}),
        "classifier": classifier,
        **(spec or {}),
    }
    with without_sandbox():
        return fit(frame, spec, classifier=file)


def moved(applicant, answer):
    return applicant | {action.feature: action.after for action in answer.plans[0].actions}


def check(model, lender, frame=X, applicant=DENIED):
    """The answer has the lender's own h, and its plan turns the lender's own decision."""
    answer = model.recourse(applicant)
    assert answer.status == "found"
    rows = pd.DataFrame([applicant, moved(applicant, answer)]).astype(frame.dtypes)
    assert answer.h == pytest.approx(lender.predict_proba(rows)[0, 1], abs=1e-5)
    assert lender.predict(rows).tolist() == [0, 1]
    return answer


def test_a_calibrated_pipeline_that_drops_an_id():
    frame = X.assign(id=[f"A{row}" for row in range(SIZE)])
    inner = make_pipeline(make_column_transformer((StandardScaler(), ["income", "debt"])), LogisticRegression())
    lender = CalibratedClassifierCV(inner, cv=2).fit(frame, outcomes())
    check(fitted(skops.io.dumps(lender), frame), lender, frame, DENIED | {"id": "B1"})


def test_catboost_with_categories(saved):
    frame = X.assign(housing=HOUSING)
    lender = catboost.CatBoostClassifier(40, depth=3, thread_count=1, verbose=0, allow_writing_files=False)
    lender.fit(frame, outcomes(ODDS + 2 * (HOUSING == "own")), cat_features=["housing"])
    check(fitted(saved(lender, format="json"), frame), lender, frame, DENIED | {"housing": "rent"})


def test_a_pipeline_with_a_sampler():
    steps = StandardScaler(), under_sampling.RandomUnderSampler(random_state=0), LogisticRegression()
    lender = pipeline.make_pipeline(*steps).fit(X, outcomes(ODDS + 4))
    check(fitted(skops.io.dumps(lender)), lender, applicant={"income": 25000, "debt": 9000})


@pytest.mark.parametrize("seed", range(2))
def test_isotonic_xgboost(seed):
    lender = CalibratedClassifierCV(trees(n_estimators=50), method="isotonic", cv=3).fit(X, outcomes(seed=seed))
    check(fitted(skops.io.dumps(lender)), lender, applicant={"income": 28000, "debt": 8000})


def test_a_multivariate_imputer():
    frame = X.assign(debt=X.debt.mask(X.index % 10 == 0))
    lender = make_pipeline(StandardScaler(), KNNImputer(), LogisticRegression()).fit(frame, outcomes())
    check(fitted(skops.io.dumps(lender), frame), lender, frame)


def test_optbinning_comes_in_as_its_table_or_as_pmml_and_its_pipeline_is_told_so():
    applicant = {"income": 19000, "debt": 5000, "months": 40, "housing": "rent", "grade": 3}
    features = {"grade": {"type": "categorical"}, "debt": FEATURES["debt"] | {"special": [0]}}
    for name in ("optbinning.csv", "optbinning.pmml"):
        answer = fitted(exported(name), BOOK, features, cutoff=600).recourse(applicant)
        # The table's rows for this applicant.
        assert answer.points == pytest.approx(97.59428 + 108.87416 + 111.89402 + 101.72784 + 84.81250, abs=1e-4)
        assert answer.plans[0].expected_points >= 600

    binning = type("BinningProcess", (StandardScaler,), {"__module__": "optbinning.binning.binning_process"})
    with pytest.raises(InputError, match=r"BinningProcess.*table of points.*kind pmml"):
        fitted(skops.io.dumps(make_pipeline(binning(), LogisticRegression()).fit(X, outcomes())))


def test_a_score_in_points(saved):
    lender = xgboost.XGBRegressor(n_estimators=30, max_depth=3, n_jobs=1).fit(X, 620 + 25 * ODDS)
    table = X.assign(score=lender.predict(X).astype(float).round(2))
    answer = fitted(saved(lender), table, cutoff=620, reference_scores="score").recourse(DENIED)
    before, after = lender.predict(pd.DataFrame([DENIED, moved(DENIED, answer)]))
    assert (answer.points, answer.plans[0].expected_points) == pytest.approx((before, after), abs=1e-3)
    assert before < 620 <= after


def test_a_special_code_earns_its_bin_and_is_never_a_target():
    terms = {
        "income": [{"below": 30000, "points": 0}, {"below": 45000, "points": 30}, {"points": 60}],
        "debt": [{"below": 3000, "points": 40}, {"points": 10}],
        "late": [
            {"values": [-7], "points": 70},
            {"values": [-9], "points": 5},
            {"below": 12, "points": 0},
            {"below": 48, "points": 25},
            {"points": 50},
        ],
    }
    card = {"kind": "scorecard", "intercept": 500, "cutoff": 620, "terms": terms}
    model = fitted(None, X.assign(late=LATE), {"late": {"actionable": True}}, {"special_values": [-7, -9]}, **card)
    applicant = {"income": 33000, "debt": 2000, "late": 3}
    answer = model.recourse(applicant)
    assert (answer.points, moved(applicant, answer)["late"] >= 12) == (570, True)
    answer = model.recourse(applicant | {"late": -7})
    assert (answer.status, answer.points) == ("already_approved", 640)


def test_special_codes_reach_the_model_as_they_stand(saved):
    frame = X.assign(late=LATE)
    lender = trees().fit(frame, outcomes(ODDS + np.choose(GROUP, [2, -2.5, (LATE - 40) / 25])))
    model = fitted(saved(lender), frame, spec={"special_values": [-7, -9]})
    check(model, lender, frame, {"income": 40000, "debt": 6000, "late": -9})
    warnings = fitted(saved(lender), frame, spec={"missing_values": [-7, -9]}).warnings
    assert any("gets them as missing" in text and "`special_values`" in text for text in warnings)


def test_a_threshold_in_the_file():
    lender = FixedThresholdClassifier(make_pipeline(StandardScaler(), LogisticRegression()), threshold=0.8)
    file = skops.io.dumps(lender.fit(X, outcomes()))
    assert check(fitted(file), lender).threshold == 0.8
    assert any("approves from h = 0.8" in text for text in fitted(file, threshold=0.5).warnings)


def test_an_unseen_category():
    frame = X.assign(purpose=HOUSING)
    front = make_column_transformer((OneHotEncoder(handle_unknown="ignore"), ["purpose"]), remainder=StandardScaler())
    lender = make_pipeline(front, LogisticRegression()).fit(frame, outcomes(ODDS + GROUP - 1))
    answer = check(fitted(skops.io.dumps(lender), frame), lender, frame, DENIED | {"purpose": "wedding"})
    assert any("purpose" in text for text in answer.warnings)


@pytest.mark.parametrize("grades", [[1, 2, 3], ["c", "a", "b"]], ids=str)
def test_xgboost_with_categories_that_stopped_early(saved, grades):
    frame, y = (
        X.assign(segment=pd.Categorical.from_codes(GROUP, grades)),
        outcomes(ODDS + np.array([-2.5, 2, -2])[GROUP]),
    )
    lender = trees(n_estimators=200, enable_categorical=True, early_stopping_rounds=10)
    lender.fit(frame[:600], y[:600], eval_set=[(frame[600:], y[600:])], verbose=False)
    model = fitted(saved(lender), frame, {"segment": {"type": "categorical"}})
    check(model, lender, frame, {"income": 36000, "debt": 6000, "segment": grades[0]})


def test_xgboost_fitted_on_a_sparse_matrix(saved):
    frame = X.assign(housing=HOUSING)
    front = make_column_transformer((OneHotEncoder(), ["housing"]), remainder="passthrough", sparse_threshold=1.0)
    lender = make_pipeline(front, trees()).fit(frame, outcomes(ODDS + np.array([0, 2, -2])[GROUP]))
    inputs = ["housing=family", "housing=own", "housing=rent", "income", "debt"]
    with pytest.raises(InputError, match=r'sparse matrix.*"missing": 0'):
        fitted(saved(lender[-1]), frame, inputs=inputs)
    check(fitted(saved(lender[-1]), frame, inputs=inputs, missing=0), lender, frame, DENIED | {"housing": "rent"})
