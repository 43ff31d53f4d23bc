import json

import numpy as np
import pandas as pd
import pytest
import xgboost

from models.errors import InputError
from tests.models.classifiers.support import NUMBERS, as_categories, loan_book, read

FRAME, GOOD = loan_book(blanks=True)
NEW, _ = loan_book(seed=1, blanks=True)
CODES = {"own": 2, "Rent": 0, "café": 3, "with parents": 1}


def fitted(x, y=GOOD, **options):
    return xgboost.XGBClassifier(**{"n_estimators": 25, "n_jobs": 1, "enable_categorical": True, **options}).fit(x, y)


def saved(model, form="json"):
    return bytes(model.get_booster().save_raw(form))


@pytest.mark.parametrize(("form", "favourable"), [("json", 1), ("ubj", 0)])
def test_native_categories_and_missing_values(form, favourable):
    model = fitted(as_categories(FRAME), max_cat_to_onehot=1)
    result = read(saved(model, form), FRAME, "xgboost", favourable=favourable)
    result.agrees(NEW, model.predict_proba(as_categories(NEW))[:, favourable])
    assert result.classifier.kind == "ensemble"
    assert result.report["warnings"] == []


def test_integer_categories_that_the_spec_does_not_declare():
    model = fitted(as_categories(FRAME))
    read(saved(model), FRAME, "xgboost", {"region": {}}).agrees(NEW, model.predict_proba(as_categories(NEW))[:, 1])


@pytest.mark.parametrize("options", [{}, {"drop_first": True, "dummy_na": True}])
def test_one_hot_columns_are_found_by_name(options):
    def dummies(frame):
        return pd.get_dummies(frame, columns=["housing", "region"], **options)

    model = fitted(dummies(FRAME))
    read(saved(model), FRAME, "xgboost").agrees(NEW, model.predict_proba(dummies(NEW))[:, 1])


@pytest.mark.parametrize(
    "options", [{"booster": "dart", "rate_drop": 0.3}, {"num_parallel_tree": 3}, {"booster": "gblinear"}]
)
def test_other_boosters_on_unnamed_columns(options):
    model = fitted(FRAME[NUMBERS].to_numpy(), **options)
    read(saved(model), FRAME, "xgboost", inputs=NUMBERS).agrees(NEW, model.predict_proba(NEW[NUMBERS].to_numpy())[:, 1])


def test_one_of_three_classes():
    model = fitted(FRAME[NUMBERS], GOOD + (FRAME.months < 20))
    read(saved(model), FRAME, "xgboost", favourable=2).agrees(NEW, model.predict_proba(NEW[NUMBERS])[:, 2])


def test_early_stopping_ends_at_the_best_round(tmp_path):
    model = xgboost.XGBClassifier(early_stopping_rounds=5, n_jobs=1)
    model.fit(FRAME[NUMBERS][:300], GOOD[:300], eval_set=[(FRAME[NUMBERS][300:], GOOD[300:])], verbose=False)
    assert model.best_iteration + 1 < model.get_booster().num_boosted_rounds()
    model.save_model(tmp_path / "model.json")
    read((tmp_path / "model.json").read_bytes(), FRAME, "xgboost").agrees(NEW, model.predict_proba(NEW[NUMBERS])[:, 1])


def test_codes_of_categories_are_asked_for_and_never_guessed():
    model = fitted(FRAME.assign(housing=FRAME.housing.map(CODES)))
    expected = model.predict_proba(NEW.assign(housing=NEW.housing.map(CODES)))[:, 1]
    with pytest.raises(InputError, match=r"classifier\.codes: .*'housing'"):
        read(saved(model), FRAME, "xgboost")
    with pytest.raises(InputError, match="lacks 'café'"):
        read(saved(model), FRAME, "xgboost", codes={"housing": {"own": 2, "Rent": 0, "with parents": 1}})
    read(saved(model), FRAME, "xgboost", codes={"housing": CODES}).agrees(NEW, expected)
    by_position = read(saved(model), FRAME, "xgboost", {"housing": {"levels": sorted(CODES, key=CODES.get)}})
    by_position.agrees(NEW, expected)
    assert "position in `levels`" in by_position.report["warnings"][0]


def test_splits_are_exact_to_the_last_bit():
    model = fitted(FRAME[NUMBERS])
    result = read(saved(model), FRAME, "xgboost")
    splits = result.classifier.splits(result.classifier.schema.find("net income"))
    values = np.r_[splits, np.nextafter(splits, np.inf)]
    frame = NEW.iloc[np.arange(len(values)) % len(splits)].assign(**{"net income": values})
    expected = model.predict_proba(frame[NUMBERS])[:, 1]
    result.agrees(frame, expected)
    assert np.mean(expected[: len(splits)] != expected[len(splits) :]) > 0.1


@pytest.mark.parametrize(
    ("classifier", "message"),
    [
        ({}, "does not name its 3 columns"),
        ({"inputs": NUMBERS[:2]}, "lists 2 columns, and the file takes 3"),
        ({"inputs": ["net incme", "debt", "months"]}, "Did you mean 'net income'"),
        ({"inputs": NUMBERS, "favourable": "yes"}, "'yes' is no class. The file's classes are 0, 1"),
    ],
)
def test_wrong_wiring_is_named(classifier, message):
    with pytest.raises(InputError, match=message):
        read(saved(fitted(FRAME[NUMBERS].to_numpy(), n_estimators=2)), FRAME, "xgboost", **classifier)


def test_a_column_that_is_no_feature_is_refused_unless_no_tree_reads_it():
    with pytest.raises(InputError, match="'bureau' is neither a feature"):
        read(saved(fitted(FRAME[NUMBERS].assign(bureau=GOOD))), FRAME, "xgboost")
    model = fitted(FRAME[NUMBERS].assign(bureau=1))
    read(saved(model), FRAME, "xgboost").agrees(NEW, model.predict_proba(NEW[NUMBERS].assign(bureau=1))[:, 1])


def test_a_regressor_is_refused():
    model = xgboost.XGBRegressor(n_estimators=2, n_jobs=1).fit(FRAME[NUMBERS], GOOD)
    with pytest.raises(InputError, match="reg:squarederror, which gives no probability"):
        read(saved(model), FRAME, "xgboost")


def test_other_json_is_refused():
    with pytest.raises(InputError, match="XGBoost cannot read the file"):
        read(json.dumps({"name": "a spec"}).encode(), FRAME, "xgboost")
