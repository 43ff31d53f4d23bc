"""Runs the documentation's own code, and reads what it exports as the service does."""

import json
import re
from pathlib import Path

import catboost
import lightgbm
import pytest
import xgboost
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from models.dataset import prepare
from models.files.read import read_table
from models.importers.build import build_classifier
from models.importers.file_kind import EXPORT_LINES
from models.spec import ModelSpec
from tests.models.classifiers.support import loan_book, without_sandbox

PAGE = (Path(__file__).parents[3] / "docs" / "classifiers.md").read_text()
FRAME, GOOD = loan_book()
X = FRAME.rename(columns={"net income": "income"})[["months", "housing", "income"]]
SPEC = {"graph": {"nodes": sorted(X)}, "features": {"income": {"actionable": True}}}


def forest():
    front = make_column_transformer((OneHotEncoder(), ["housing"]), remainder="passthrough")
    return make_pipeline(front, RandomForestClassifier(10, random_state=0))


MODELS = {
    "xgboost": ("model.json", lambda: xgboost.XGBClassifier(n_estimators=10, enable_categorical=True, n_jobs=1)),
    "lightgbm": ("model.txt", lambda: lightgbm.LGBMClassifier(n_estimators=10, n_jobs=1, verbose=-1)),
    "catboost": (
        "model.cbm",
        lambda: catboost.CatBoostClassifier(10, cat_features=["housing"], verbose=0, thread_count=1),
    ),
    "skops": ("model.skops", forest),
    "onnx": ("model.onnx", forest),
}


def blocks(language, containing):
    return [block for block in re.findall(rf"```{language}\n(.*?)```", PAGE, re.S) if containing in block]


def build(classifier, table, file=None):
    dataset = prepare(ModelSpec(**SPEC, classifier=classifier), read_table(table))
    with without_sandbox():
        return build_classifier(dataset.blueprint, dataset.rows, None, file, dataset.scores)[1]


@pytest.mark.parametrize("kind", MODELS)
def test_each_recipe_gives_a_file_that_matches_the_reference_scores(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name, make = MODELS[kind]
    x = X.astype({"housing": "category"})
    [export], [references] = blocks("python", name), blocks("python", "loans.csv")
    exec(export + references, {"model": make().fit(x, GOOD), "X": x})
    spec = {"kind": kind, "favourable": 1, "reference_scores": "score"}
    report = build(spec, Path("loans.csv").read_bytes(), Path(name).read_bytes())
    assert report["checked_against_references"]["rows"] == len(X)
    assert report["warnings"] == []
    assert EXPORT_LINES[kind].replace("X[:1]", "sample") in export


def test_the_scorecards_on_the_page_can_be_built():
    table = X.assign(housing=X.housing.str.lower()).to_csv(index=False).encode()
    reports = [build(json.loads(block), table) for block in blocks("json", '"scorecard"')]
    assert [0 < report["approval_rate"] < 1 for report in reports] == [True, True]


def test_the_table_of_points_on_the_page_can_be_read():
    [card] = blocks("csv", "Variable")
    report = build({"kind": "scorecard", "cutoff": 560}, X.to_csv(index=False).encode(), card.encode())
    approved = (X.income >= 20000) & (X.housing == "own") | (X.income >= 35000)
    assert report["approval_rate"] == approved.mean()
