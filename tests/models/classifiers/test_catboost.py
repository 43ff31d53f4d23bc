import catboost
import numpy as np
import pytest

from models.errors import InputError
from tests.models.classifiers.support import NUMBERS, loan_book, read

FRAME, GOOD = loan_book(blanks=True)
NEW, _ = loan_book(seed=1, blanks=True)
CATEGORIES = ["housing", "region", "term"]


def with_term(frame):
    return frame.assign(term=np.where(frame.months > 30, "long", "short"))


def theirs(frame):
    return with_term(frame).fillna({"housing": "nan"})


def fitted(y=GOOD, kind=catboost.CatBoostClassifier, x=None, **options):
    usual = {"iterations": 15, "depth": 4, "thread_count": 1, "verbose": 0, "allow_writing_files": False}
    return kind(cat_features=CATEGORIES, **usual | options).fit(theirs(FRAME) if x is None else x, y)


@pytest.fixture
def saved(tmp_path):
    def save(model, form="cbm"):
        model.save_model(str(tmp_path / "model"), format=form)
        return (tmp_path / "model").read_bytes()

    return save


@pytest.mark.parametrize(
    ("form", "options"),
    [
        ("json", {}),
        ("cbm", {"one_hot_max_size": 10, "nan_mode": "Max"}),
        ("cbm", {"grow_policy": "Lossguide"}),
        ("json", {"simple_ctr": ["Buckets", "BinarizedTargetMeanValue"]}),
    ],
    ids=str,
)
def test_categories_missing_values_and_unseen_categories(saved, form, options):
    model = fitted(**options)
    result = read(saved(model, form), with_term(FRAME), "catboost")
    new = NEW.assign(housing=NEW.housing.mask(NEW.index % 9 == 0, "tent")) if "one_hot_max_size" not in options else NEW
    result.agrees(with_term(new), model.predict_proba(theirs(new))[:, 1])
    assert (result.classifier.kind, result.warnings) == ("ensemble", [])


def test_combinations_of_categories_and_thresholds(saved):
    good = GOOD ^ ((FRAME.months > 30) & (FRAME.housing == "own")) ^ ((FRAME.debt > 2000) & (FRAME.region == 7))
    model = fitted(good.astype(int), iterations=200)
    assert all(part in saved(model, "json") for part in (b'"float_feature"', b'"cat_feature_exact_value"'))
    result = read(saved(model), with_term(FRAME), "catboost", {"region": {}})
    result.agrees(with_term(NEW), model.predict_proba(theirs(NEW))[:, 1])


def test_named_classes_and_the_files_own_threshold(saved):
    model = fitted(np.where(GOOD, "good", "bad"))
    model.set_probability_threshold(0.7)
    result = read(saved(model), with_term(FRAME), "catboost", favourable="good")
    assert result.classifier.threshold == 0.7
    assert result.approves(with_term(NEW)).tolist() == (model.predict(theirs(NEW)) == "good").tolist()


def test_three_classes_and_points(saved):
    model = fitted(GOOD + (FRAME.months < 20))
    result = read(saved(model), with_term(FRAME), "catboost", favourable=2)
    result.agrees(with_term(NEW), model.predict_proba(theirs(NEW))[:, 2])
    model = fitted(550 + 100 * GOOD, catboost.CatBoostRegressor)
    result = read(saved(model), with_term(FRAME), "catboost", cutoff=600)
    assert result.points(with_term(NEW)) == pytest.approx(model.predict(theirs(NEW)), abs=1e-4)


def test_categories_are_found_in_the_models_spelling_or_refused(saved):
    model = fitted(x=theirs(FRAME).assign(housing=lambda frame: frame.housing.str.upper().replace("NAN", "")))
    expected = model.predict_proba(with_term(NEW).assign(housing=NEW.housing.str.upper().fillna("")))[:, 1]
    read(saved(model), with_term(FRAME), "catboost").agrees(with_term(NEW), expected)
    with pytest.raises(InputError, match="knows none of the values of 'region'"):
        read(saved(model), with_term(FRAME).assign(region=FRAME.region * 100), "catboost")


def test_a_new_word_is_refused_if_the_model_may_know_it(saved):
    result = read(saved(fitted()), with_term(FRAME)[FRAME.housing != "own"], "catboost")
    assert "knows 1 values of 'housing' that the data lacks" in result.warnings[0]
    assert not result.classifier.accepts_unseen(result.classifier.schema.find("housing"))


def test_unnamed_columns_of_a_fitted_object():
    model = catboost.CatBoostClassifier(iterations=10, thread_count=1, verbose=0, allow_writing_files=False)
    model.fit(FRAME[NUMBERS].to_numpy(), GOOD)
    read(model, FRAME, "catboost", inputs=NUMBERS).agrees(NEW, model.predict_proba(NEW[NUMBERS].to_numpy())[:, 1])
