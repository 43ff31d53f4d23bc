"""Writes this folder's files from InterpretML, statsmodels, toad and MLflow, and their scores in `additive.csv.xz`.

Run it from this folder, in an environment of its own:

    pip install interpret-core statsmodels toad mlflow-skinny skops xgboost-cpu
    python generate_additive.py
"""

import lzma
import shutil
import tempfile
from pathlib import Path

import mlflow.sklearn
import mlflow.xgboost
import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
import toad
import xgboost
from interpret.glassbox import ExplainableBoostingClassifier, ExplainableBoostingRegressor
from sklearn.linear_model import LogisticRegression

BOOK = pd.read_csv("scores.csv.xz")[["income", "debt", "months", "housing", "grade"]]
BOOK = BOOK.assign(phone=(BOOK.months % 3 > 0).astype(int)).astype({"housing": object})
ODDS = (BOOK.income - BOOK.income.median()) / BOOK.income.std() * (1 + BOOK.phone) + 1.5 * (BOOK.housing == "own")
ODDS += BOOK.debt.isna() - BOOK.months / 40
Y = (np.random.default_rng(0).logistic(size=len(BOOK)) < ODDS).astype(int)
SCORES, WORK = BOOK.copy(), Path(tempfile.mkdtemp())


def by_interpret():
    small = {"max_bins": 24, "max_interaction_bins": 8, "outer_bags": 1, "max_rounds": 150, "n_jobs": 1}
    three = np.where(Y, "good", np.where(BOOK.months > 40, "late", "bad"))
    for name, model, target in (
        ("ebm_main", ExplainableBoostingClassifier(interactions=0, **small), Y),
        ("ebm_pairs", ExplainableBoostingClassifier(interactions=[(0, 5), (1, 3), (0, 2)], **small), Y),
        ("ebm_classes", ExplainableBoostingClassifier(interactions=0, **small), three),
        ("ebm_points", ExplainableBoostingRegressor(interactions=1, **small), 600 + 30 * ODDS),
    ):
        model.fit(BOOK, target).to_json(WORK / name, detail="minimal" if name != "ebm_main" else "all")
        Path(f"{name}.json.xz").write_bytes(lzma.compress((WORK / name).read_bytes()))
        SCORES[name] = model.predict(BOOK) if name == "ebm_points" else model.predict_proba(BOOK)[:, 1]


def by_statsmodels():
    formula = "y ~ np.log(income) + debt + months + I(months ** 2) + C(housing, Treatment('rent')) + C(grade)"
    results = smf.logit(formula, BOOK.assign(y=Y)).fit()
    results.params.to_csv("statsmodels_formula.csv")
    SCORES["statsmodels_formula"] = results.predict(BOOK)
    design = sm.add_constant(pd.get_dummies(BOOK[["income", "months", "housing"]], drop_first=True, dtype=float))
    results = sm.GLM(Y, design, sm.families.Binomial()).fit()
    results.params.to_csv("statsmodels_dummies.csv")
    SCORES["statsmodels_dummies"] = results.predict(design)


def by_toad():
    frame = BOOK[["income", "debt", "housing"]].assign(housing=BOOK.housing.fillna("nan"))
    combiner, weights = toad.transform.Combiner(), toad.transform.WOETransformer()
    rest = sorted(set(frame.housing) - {"own"})
    combiner.set_rules({"income": [20000.0, 30000.5], "debt": [1000.0, 4000.0, np.nan], "housing": [["own"], rest]})
    card = toad.ScoreCard(combiner=combiner, transer=weights)
    card.fit(weights.fit_transform(combiner.transform(frame), 1 - Y), 1 - Y)
    card.export(to_csv="toad.csv", decimal=8)
    SCORES["toad"] = card.predict(frame)


def by_mlflow():
    numbers = BOOK[["income", "months"]]
    linear, trees = LogisticRegression().fit(numbers, Y), xgboost.XGBClassifier(n_estimators=5, max_depth=2)
    mlflow.sklearn.save_model(linear, WORK / "sklearn", serialization_format="skops", pip_requirements=[])
    mlflow.xgboost.save_model(trees.fit(numbers, Y), WORK / "xgboost", pip_requirements=[])
    for name, model in (("sklearn", linear), ("xgboost", trees)):
        shutil.make_archive(f"mlflow_{name}", "zip", WORK, name)
        SCORES[f"mlflow_{name}"] = model.predict_proba(numbers)[:, 1].astype(float)


if __name__ == "__main__":
    for export in (by_interpret, by_statsmodels, by_toad, by_mlflow):
        export()
    SCORES.to_csv("additive.csv.xz", index=False)
