"""Writes this folder's files with real exporters and older libraries, and records their own scores in `scores.csv.xz`.

PMML is scored by JPMML-Evaluator, which needs Java, or where that fails by the model that was exported.
Run it from this folder, in an environment of its own:

    pip install scikit-learn==1.6.1 xgboost-cpu==2.1.4 "pandas<3" skops==0.11.0 lightgbm openpyxl \
        sklearn2pmml nyoka jpmml-evaluator optbinning
    python generate.py
"""

import lzma
import tempfile
from pathlib import Path

import lightgbm
import numpy as np
import nyoka
import pandas as pd
import skops.io
import xgboost
from jpmml_evaluator import make_evaluator
from optbinning import BinningProcess, Scorecard
from sklearn import ensemble, preprocessing
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.tree import DecisionTreeClassifier
from sklearn2pmml import sklearn2pmml
from sklearn2pmml.decoration import CategoricalDomain
from sklearn2pmml.pipeline import PMMLPipeline
from sklearn2pmml.preprocessing import CutTransformer, ExpressionTransformer, LookupTransformer
from sklearn2pmml.util import Reshaper

NUMBERS = ["income", "debt", "months"]
WORK = Path(tempfile.mkdtemp())


def book(size=400):
    random = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "income": random.lognormal(10, 0.4, size).round(2),
            "debt": (random.gamma(2, 2000, size) * (random.random(size) < 0.7)).round(2),
            "months": random.integers(6, 61, size),
            "housing": random.choice(["own", "rent", "with parents"], size),
            "grade": random.integers(1, 5, size),
        }
    )
    odds = (frame.income - 23000) / 5000 - frame.debt / 3000 + (30 - frame.months) / 20
    odds += 2 * (frame.housing == "own") + np.array([0, -1.5, 1, -1, 1.5])[frame.grade]
    frame["debt"] = frame.debt.mask(random.random(size) < 0.1)
    return frame, pd.Series((random.logistic(size=size) < odds).astype(int), name="good"), 600 + 25 * odds


X, Y, POINTS = book()
WHOLE = X.fillna({"debt": 0})
SCORES = X.assign(good=Y)


def keep(name):
    Path(f"{name}.xz").write_bytes(lzma.compress((WORK / name).read_bytes()))


def record(name, file, output="probability(1)"):
    """Rows that the evaluator refuses stay blank."""
    evaluator = make_evaluator(str(file))
    fields = [field.getName() for field in evaluator.getInputFields()]
    rows = X[fields].astype(object).where(X[fields].notna(), None).to_dict("records")
    scores = []
    for row in rows:
        try:
            scores.append(evaluator.evaluate(row)[output])
        except Exception:
            scores.append(None)
    SCORES[name] = pd.Series(scores, dtype=float)


def front(*steps, encoder=None):
    numbers = make_pipeline(SimpleImputer(strategy="median"), *steps)
    categories = encoder or preprocessing.OneHotEncoder(handle_unknown="ignore")
    return make_column_transformer((numbers, NUMBERS), (categories, ["housing", "grade"]), sparse_threshold=0)


def as_column(step):
    return make_pipeline(SimpleImputer(strategy="most_frequent"), step, Reshaper((-1, 1)))


def by_sklearn2pmml():
    scaled, small = preprocessing.StandardScaler, {"n_estimators": 8, "max_depth": 3, "random_state": 0}
    cut = CutTransformer([0, 15000, 22000, 30000, 1e9], labels=["a", "b", "c", "d"])
    derived = make_column_transformer(
        (make_pipeline(as_column(cut), preprocessing.OneHotEncoder()), ["income"]),
        (
            make_pipeline(SimpleImputer(strategy="constant"), preprocessing.FunctionTransformer(np.log1p)),
            ["debt"],
        ),
        (as_column(ExpressionTransformer("X[0] / 12 if X[0] < 36 else 3")), ["months"]),
        (as_column(LookupTransformer({"own": 1.0, "rent": -0.5}, default_value=0.0)), ["housing"]),
    )
    ratio = make_column_transformer((as_column(ExpressionTransformer("X[1] / X[0]")), ["income", "months"]))
    native = make_column_transformer(
        ("passthrough", NUMBERS), (CategoricalDomain(dtype="category"), ["housing"]), verbose_feature_names_out=False
    ).set_output(transform="pandas")
    models = {
        "logistic": (front(scaled()), LogisticRegression()),
        "derived": (derived, LogisticRegression()),
        "ratio": (make_pipeline(ratio, scaled()), LogisticRegression()),
        "tree": (front(), DecisionTreeClassifier(max_depth=4, min_samples_leaf=9, random_state=0)),
        "forest": (front(), ensemble.RandomForestClassifier(**small)),
        "boosting": (front(scaled()), ensemble.GradientBoostingClassifier(learning_rate=0.4, **small)),
        "xgboost": (native, xgboost.XGBClassifier(enable_categorical=True, **small)),
        "lightgbm": (native, lightgbm.LGBMClassifier(learning_rate=0.3, verbose=-1, min_data_per_group=5, **small)),
        "isotonic": (
            front(),
            CalibratedClassifierCV(ensemble.GradientBoostingClassifier(**small), method="isotonic", cv=2),
        ),
        "mlp": (front(scaled()), MLPClassifier((4,), solver="lbfgs", alpha=3, random_state=0)),
        "threshold": (
            front(scaled()),
            FixedThresholdClassifier(LogisticRegression(), threshold=0.8, response_method="predict_proba"),
        ),
        "sigmoid": (front(), CalibratedClassifierCV(ensemble.RandomForestClassifier(**small), cv=2)),
        "three_classes": (front(), xgboost.XGBClassifier(**small)),
        "linear_points": (front(), LinearRegression()),
        "tree_points": (front(), ensemble.GradientBoostingRegressor(learning_rate=0.4, **small)),
    }
    for name, steps in models.items():
        file, gives_points = f"sklearn2pmml_{name}.pmml", name.endswith("points")
        pipeline = PMMLPipeline(list(zip(("front", "head"), steps, strict=True)))
        pipeline.fit(X, POINTS.rename("score") if gives_points else Y + (name == "three_classes") * (X.months < 20))
        if name == "logistic":
            pipeline.verify(X[:10])
        sklearn2pmml(pipeline, str(WORK / file))
        if name in ("isotonic", "sigmoid"):  # the evaluator gives their mean of folds a probability of 0 for each class
            SCORES[file] = pipeline.predict_proba(X)[:, 1]
        else:
            record(file, WORK / file, "score" if gives_points else "probability(1)")
        keep(file)


def by_nyoka():
    models = {
        "logistic": (nyoka.skl_to_pmml, [preprocessing.StandardScaler(), LogisticRegression()]),
        "forest": (nyoka.skl_to_pmml, [ensemble.RandomForestClassifier(5, max_depth=3, random_state=0)]),
        "lightgbm": (nyoka.lgb_to_pmml, [lightgbm.LGBMClassifier(n_estimators=8, learning_rate=0.3, verbose=-1)]),
    }
    for name, (export, steps) in models.items():
        file = f"nyoka_{name}.pmml"
        pipeline = Pipeline([(f"step{i}", step) for i, step in enumerate(steps)]).fit(WHOLE[NUMBERS], Y)
        export(pipeline, NUMBERS, "good", str(WORK / file))
        if name == "lightgbm":  # the evaluator refuses it for naming an output twice
            SCORES[file] = pd.Series(pipeline.predict_proba(WHOLE[NUMBERS])[:, 1]).mask(X.debt.isna())
        else:
            record(file, WORK / file, "probability_1")
        keep(file)


def by_optbinning():
    binning = BinningProcess(list(X), categorical_variables=["housing", "grade"], special_codes=[0])
    scaling = {"pdo": 20, "odds": 1, "scorecard_points": 600}
    card = Scorecard(binning, LogisticRegression(), "pdo_odds", scaling, intercept_based=False)
    card.fit(X, 1 - Y, metric_special="empirical", metric_missing="empirical", show_digits=6)
    card.table(style="summary").to_csv("optbinning.csv")
    card.table(style="detailed").to_excel("optbinning.xlsx", index=False)
    SCORES["optbinning"] = card.score(X)
    card.feature_names_in_ = X.columns.to_numpy()
    sklearn2pmml(card, str(WORK / "optbinning.pmml"))
    evaluator = make_evaluator(str(WORK / "optbinning.pmml"))
    record("optbinning.pmml", WORK / "optbinning.pmml", evaluator.getTargetFields()[0].getName())
    keep("optbinning.pmml")


def by_older_libraries():
    numbers = make_pipeline(SimpleImputer(add_indicator=True), preprocessing.StandardScaler())
    columns = make_column_transformer((preprocessing.OneHotEncoder(), ["housing"]), remainder=numbers)
    heads = {
        "logistic": LogisticRegression(),
        "forest": CalibratedClassifierCV(ensemble.RandomForestClassifier(3, max_depth=3, random_state=0), cv=2),
        "boosting": ensemble.GradientBoostingClassifier(n_estimators=5, learning_rate=0.4, random_state=0),
        "histogram": ensemble.HistGradientBoostingClassifier(max_iter=5, learning_rate=0.4, max_depth=3),
    }
    for name, head in heads.items():
        file, model = f"sklearn16_{name}.skops", make_pipeline(columns, head).fit(X, Y)
        skops.io.dump(model, WORK / file)
        SCORES[file] = model.predict_proba(X)[:, 1]
        keep(file)
    file, frame = "xgboost21.json", X[[*NUMBERS, "grade"]].astype({"grade": "category"})
    model = xgboost.XGBClassifier(n_estimators=8, max_depth=3, enable_categorical=True).fit(frame, Y)
    model.save_model(WORK / file)
    SCORES[file] = model.predict_proba(frame)[:, 1].astype(float)
    keep(file)


if __name__ == "__main__":
    for export in (by_older_libraries, by_nyoka, by_optbinning, by_sklearn2pmml):
        export()
    for written in sorted(Path().glob("written_*.pmml")):
        record(written.name, written, "score")
    SCORES.to_csv("scores.csv.xz", index=False)
