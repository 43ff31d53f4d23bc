import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xgboost

from models.errors import InputError
from models.importers.coding import inputs_of
from models.importers.formats import xgboost_file
from tests.models.classifiers.exported import BOOK, SCORES, exported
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
    assert result.warnings == []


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
    model = stopped_early()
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
    assert "position in `levels`" in by_position.warnings[0]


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


def test_a_regressor_needs_a_cutoff_and_a_plain_sum():
    model = xgboost.XGBRegressor(n_estimators=2, n_jobs=1).fit(FRAME[NUMBERS], GOOD)
    with pytest.raises(InputError, match=r"gives no probabilities\. If it gives points, set `cutoff`"):
        read(saved(model), FRAME, "xgboost")
    with pytest.raises(InputError, match="count:poisson, which gives neither"):
        read(saved(model.set_params(objective="count:poisson").fit(FRAME[NUMBERS], GOOD)), FRAME, "xgboost", cutoff=1)


def stopped_early(**options):
    model = xgboost.XGBClassifier(early_stopping_rounds=3, n_jobs=1, **options)
    model.fit(FRAME[NUMBERS][:300], GOOD[:300], eval_set=[(FRAME[NUMBERS][300:], GOOD[300:])], verbose=False)
    assert model.best_iteration + 1 < model.get_booster().num_boosted_rounds()
    return model


def test_a_booster_that_stopped_early_is_asked_about():
    model = stopped_early()
    with pytest.raises(InputError, match=r'"rounds": "best" or "rounds": "all"'):
        read(saved(model), FRAME, "xgboost")
    read(saved(model), FRAME, "xgboost", rounds="best").agrees(NEW, model.predict_proba(NEW[NUMBERS])[:, 1])
    every_round = model.get_booster().predict(xgboost.DMatrix(FRAME[NUMBERS])).astype(float)
    read(saved(model), FRAME.assign(score=every_round), "xgboost", reference_scores="score").agrees(FRAME, every_round)


def test_a_linear_booster_that_stopped_early(tmp_path):
    model = stopped_early(booster="gblinear", learning_rate=1)
    model.save_model(tmp_path / "model.json")
    for source in (tmp_path / "model.json", model):
        read(source, FRAME, "xgboost").agrees(NEW, model.predict_proba(NEW[NUMBERS])[:, 1])


def test_an_integer_category_in_an_old_file_is_asked_about():
    file, theirs = exported("xgboost21.json"), SCORES["xgboost21.json"].to_numpy()
    with pytest.raises(InputError, match=r"""'grade' is a category.*"codes": \{"grade": \{"1": 0, "2": 1"""):
        read(file, BOOK, "xgboost")
    read(file, BOOK, "xgboost", codes={"grade": {"1": 0, "2": 1, "3": 2, "4": 3}}).agrees(BOOK, theirs)
    read(file, BOOK.assign(score=theirs), "xgboost", reference_scores="score").agrees(BOOK, theirs)


def test_a_number_that_means_missing():
    model = fitted(FRAME[NUMBERS].fillna(-999), missing=-999)
    expected = model.predict_proba(NEW[NUMBERS].fillna(-999))[:, 1]
    result = read(saved(model), FRAME, "xgboost", missing=-999)
    result.agrees(NEW, expected)
    result.agrees(NEW.fillna({"debt": -999}), expected)


def test_the_check_catches_a_conversion_that_codes_categories_wrongly(monkeypatch):
    def reversed_codes(*arguments, **options):
        return [replace(column, sent=column.sent[::-1]) for column in inputs_of(*arguments, **options)]

    monkeypatch.setattr(xgboost_file, "inputs_of", reversed_codes)
    with pytest.raises(InputError, match="scores would be off"):
        read(saved(fitted(as_categories(FRAME))), FRAME, "xgboost")


def test_other_json_is_refused():
    with pytest.raises(InputError, match="XGBoost cannot read the file"):
        read(json.dumps({"name": "a spec"}).encode(), FRAME, "xgboost")
