"""Random lenders: every upload agrees with the lender's own `predict`, or is refused with its cause.

RECOURSE_TEST_SEEDS=100:400 tries other seeds than the usual ones.
"""

import os
import re

import catboost
import lightgbm
import numpy as np
import pandas as pd
import pytest
import skops.io
import xgboost
from sklearn import ensemble, preprocessing
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
from sklearn.pipeline import make_pipeline

from models import InputError, fit
from tests.models.classifiers.support import without_sandbox
from tests.models.lending.cases import pick

LIBRARIES = ("xgboost", "lightgbm", "catboost", "pipeline")
SEEDS = range(*map(int, os.environ.get("RECOURSE_TEST_SEEDS", "0:8").split(":")))
NUMBERS, CATEGORIES = ["income", "debt", "late"], ["segment", "housing"]
FEATURES = {
    "income": {"actionable": True, "direction": "increase"},
    "debt": {"actionable": True, "direction": "decrease"},
    "late": {"special": [-7]},
    "segment": {"type": "categorical"},
    "housing": {"actionable": True},
}

pytestmark = pytest.mark.filterwarnings("ignore")


def random_book(random, size=400):
    """The applicants, and whether each repaid."""
    segments = pick(random, [[1, 2, 3, 4], [0, 1, 2, 3], [40, 7, 12, 3], ["A", "b", "C c", "10"]])
    segment, housing = random.integers(4, size=size), random.integers(3, size=size)
    frame = pd.DataFrame(
        {
            "income": random.lognormal(10, 0.4, size).round(pick(random, [-2, 2])),
            "debt": (random.gamma(2, 2000, size) * (random.random(size) < 0.8)).round(),
            "late": np.where(random.random(size) < 0.3, -7, random.integers(0, 4, size)),
            "segment": np.array(segments)[segment],
            "housing": np.array(["rent", "own", "family"])[housing],
        }
    )
    odds = (frame.income - 21000) / 5000 - frame.debt / 3000 + np.where(frame.late < 0, 1.5, -0.4 * frame.late)
    odds += np.array([-1.5, 1.5, -1, 2])[segment] + np.array([-0.5, 1, 0])[housing]
    for name in ("debt", "housing"):
        if random.random() < 0.5:
            blank = random.random(size) < 0.1
            frame[name], odds = frame[name].mask(blank), odds + random.normal() * blank
    return frame[random.permutation(frame.columns)], (random.logistic(size=size) < odds).to_numpy()


def random_lender(random, library, frame, y, folder):
    """The fitted model, a function that gives it applicants as it takes them, and what the lender would upload."""
    dtypes = {
        name: pd.CategoricalDtype(random.permutation(frame[name].dropna().unique()), ordered=random.random() < 0.3)
        for name in CATEGORIES
    }

    def as_given(rows):
        rows = rows[frame.columns].astype(dict.fromkeys(NUMBERS, float))
        if library == "catboost":
            return rows.astype({"housing": object}).fillna({"housing": "None"})
        return rows.astype({"housing": object}).fillna(np.nan) if library == "pipeline" else rows.astype(dtypes)

    x, path, few = as_given(frame), folder / "model", {"n_estimators": 20, "max_depth": 3, "random_state": 0}
    is_wrapped = library == "pipeline" or (library != "catboost" and random.random() < 0.5)
    stops = not is_wrapped and random.random() < 0.7
    data, check = ((x[:300], y[:300]), {"eval_set": [(x[300:], y[300:])]}) if stops else ((x, y), {})
    few |= {"learning_rate": 0.7, "early_stopping_rounds": 2} if stops else {}
    if library == "catboost":
        model = catboost.CatBoostClassifier(
            cat_features=CATEGORIES, verbose=0, allow_writing_files=False, thread_count=1, **few
        )
        model.fit(*data, **check).set_probability_threshold(pick(random, [0.5, 0.65]))
        model.save_model(str(path), format=pick(random, ["cbm", "json"]))
        return model, as_given, path
    if library == "xgboost":
        model = xgboost.XGBClassifier(enable_categorical=True, n_jobs=1, **few)
    elif library == "lightgbm":
        model = lightgbm.LGBMClassifier(n_jobs=1, verbose=-1, min_data_per_group=5, **few)
    else:
        encoder = pick(
            random,
            [
                preprocessing.OneHotEncoder(handle_unknown="ignore"),
                preprocessing.OrdinalEncoder(encoded_missing_value=-1),
            ],
        )
        numbers = make_pipeline(SimpleImputer(add_indicator=True), preprocessing.StandardScaler())
        heads = [
            LogisticRegression(),
            ensemble.RandomForestClassifier(4, max_depth=4, random_state=0),
            xgboost.XGBClassifier(n_jobs=1, **few),
        ]
        front = make_column_transformer((encoder, CATEGORIES), remainder=numbers, sparse_threshold=pick(random, [0, 1]))
        model = make_pipeline(front, pick(random, heads))
    if not is_wrapped:
        model.fit(*data, **check)
        pick(random, [model, model.get_booster()] if library == "xgboost" else [model.booster_]).save_model(
            f"{path}.json"
        )
        return model, as_given, path.with_suffix(".json")
    if method := pick(random, [None, "sigmoid", "isotonic"]):
        model = CalibratedClassifierCV(model, method=method, cv=2)
    tuned = TunedThresholdClassifierCV(model, cv=0.3, thresholds=9, random_state=0)
    model = pick(random, [model, FixedThresholdClassifier(model, threshold=pick(random, [0.35, 0.7])), tuned]).fit(x, y)
    return model, as_given, pick(random, [model, skops.io.dumps(model)])


@pytest.mark.parametrize("seed", SEEDS, ids=lambda seed: f"{seed} {LIBRARIES[seed % len(LIBRARIES)]}")
def test_an_upload_agrees_with_the_lenders_predict_or_is_refused_with_its_cause(seed, tmp_path):
    random, library = np.random.default_rng(seed), LIBRARIES[seed % len(LIBRARIES)]
    frame, repaid = random_book(random)
    good = int(random.integers(2))
    lender, as_given, upload = random_lender(random, library, frame, np.where(repaid, good, 1 - good), tmp_path)
    table = frame.assign(outcome=np.where(repaid, "repaid", "default"))
    spec = {
        "graph": {"nodes": sorted(frame)},
        "features": FEATURES,
        "label": {"column": "outcome", "favourable": "repaid"},
    }
    with without_sandbox():
        try:
            model = fit(table, spec, classifier=upload)
        except InputError as error:
            # A question is the only refusal that these models deserve, and reference scores must settle it.
            assert re.search(r"Say which you use by adding to `classifier`: \"(rounds|codes)\"", str(error))
            table["score"] = lender.predict_proba(as_given(frame))[:, good].astype(float)
            model = fit(table, spec | {"classifier": {"reference_scores": "score"}}, classifier=upload)

    def approves(row):
        return lender.predict(as_given(pd.DataFrame([row])))[0] == good

    newcomers = frame.apply(random.permutation)[:8].astype(object)
    found = 0
    for applicant in newcomers.where(newcomers.notna(), None).to_dict("records"):
        answer = model.recourse(applicant)
        assert (answer.status == "already_approved") == approves(applicant)
        for plan in answer.plans:
            assert approves(applicant | {action.feature: action.after for action in plan.actions})
            found += 1
    assert found or all(map(approves, newcomers.to_dict("records")))
