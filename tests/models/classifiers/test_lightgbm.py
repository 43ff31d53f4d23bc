import lightgbm
import pandas as pd
import pytest

from models.errors import InputError
from tests.models.classifiers.support import NUMBERS, as_categories, loan_book, read

FRAME, GOOD = loan_book(blanks=True)
NEW, _ = loan_book(seed=1, blanks=True)


def fitted(x, y=GOOD, categorical_feature="auto", **options):
    model = lightgbm.LGBMClassifier(n_estimators=25, n_jobs=1, verbose=-1, min_data_per_group=5, **options)
    return model.fit(x, y, categorical_feature=categorical_feature)


def saved(model):
    return model.booster_.model_to_string().encode()


@pytest.mark.parametrize(("favourable", "features"), [(1, {}), (0, {"region": {}})])
def test_native_categories_missing_values_and_spaces_in_names(favourable, features):
    model = fitted(as_categories(FRAME), max_cat_to_onehot=1)
    result = read(saved(model), FRAME, "lightgbm", features, favourable=favourable)
    result.agrees(NEW, model.predict_proba(as_categories(NEW))[:, favourable])
    assert result.classifier.kind == "ensemble"


def test_ordered_categories_which_lightgbm_splits_as_numbers():
    def ordered(frame):
        return as_categories(frame).assign(region=pd.Categorical(frame.region, [7, 20, 3, 8], ordered=True))

    model = fitted(ordered(FRAME))
    read(saved(model), FRAME, "lightgbm").agrees(NEW, model.predict_proba(ordered(NEW))[:, 1])


@pytest.mark.parametrize("features", [{}, {"region": {}}])
def test_categories_coded_as_integers(features):
    columns = ["region", *NUMBERS]
    model = fitted(FRAME[columns].to_numpy(), categorical_feature=[0])
    result = read(saved(model), FRAME, "lightgbm", features, inputs=columns)
    result.agrees(NEW, model.predict_proba(NEW[columns].to_numpy())[:, 1])


@pytest.mark.parametrize(
    "options",
    [
        {"zero_as_missing": True},
        {"use_missing": False},
        {"sigmoid": 0.5},
        {"boosting_type": "dart"},
        {"boosting_type": "rf", "subsample": 0.6, "subsample_freq": 1},
    ],
    ids=str,
)
def test_options_that_change_the_score(options):
    model = fitted(FRAME[NUMBERS], **options)
    read(saved(model), FRAME, "lightgbm").agrees(NEW, model.predict_proba(NEW[NUMBERS])[:, 1])


def test_one_of_three_classes():
    model = fitted(FRAME[NUMBERS], GOOD + (FRAME.months < 20))
    read(saved(model), FRAME, "lightgbm", favourable=0).agrees(NEW, model.predict_proba(NEW[NUMBERS])[:, 0])


def test_the_files_own_order_wins_over_inputs_and_says_so():
    model = fitted(FRAME[NUMBERS])
    result = read(saved(model), FRAME, "lightgbm", inputs=NUMBERS[::-1])
    result.agrees(NEW, model.predict_proba(NEW[NUMBERS])[:, 1])
    assert "not `inputs`" in result.warnings[0]


def test_windows_line_ends_and_a_byte_order_mark():
    model = fitted(as_categories(FRAME))
    file = b"\xef\xbb\xbf" + saved(model).replace(b"\n", b"\r\n")
    read(file, FRAME, "lightgbm").agrees(NEW, model.predict_proba(as_categories(NEW))[:, 1])


@pytest.mark.parametrize("end", [b"Tree=9", b"feature_importances", b"end of parameters"])
def test_a_file_cut_anywhere_is_refused(end):
    file = saved(fitted(as_categories(FRAME)[["region", *NUMBERS]]))
    with pytest.raises(InputError, match="cut short"):
        read(file[: file.index(end)], FRAME, "lightgbm")


def test_codes_that_the_model_never_met_get_a_warning():
    file = saved(fitted(as_categories(FRAME)[["region", *NUMBERS]]))
    result = read(file[: file.index(b"pandas_categorical")], FRAME, "lightgbm")
    assert "knows 'region' by the codes 0, 1, 2, 3" in result.warnings[0]


def test_a_table_with_other_words_for_the_categories_is_refused():
    renamed = FRAME.assign(housing=FRAME.housing.map({"own": "A1", "Rent": "A2", "café": "A3", "with parents": "A4"}))
    with pytest.raises(InputError, match=r"it knows 'housing' as 'Rent'.* the data has 'A1'"):
        read(saved(fitted(as_categories(FRAME))), renamed, "lightgbm")


@pytest.mark.parametrize("ordered", ["first", "second"])
def test_an_ordered_category_beside_a_plain_column_with_the_same_values_is_asked_about(ordered):
    frame = FRAME[["net income"]].assign(first=FRAME.months // 16, second=FRAME.region.rank(method="dense") - 1)
    theirs = frame.assign(**{ordered: pd.Categorical(frame[ordered].astype(int), [2, 0, 3, 1], ordered=True)})
    model = fitted(theirs)
    expected = model.predict_proba(theirs)[:, 1]
    with pytest.raises(InputError, match=r"to which of 'first', 'second'.*" + f'"{ordered}": {{"2": 0, "0": 1'):
        read(saved(model), frame, "lightgbm")
    read(saved(model), frame, "lightgbm", codes={ordered: {"2": 0, "0": 1, "3": 2, "1": 3}}).agrees(frame, expected)
    read(saved(model), frame.assign(score=expected), "lightgbm", reference_scores="score").agrees(frame, expected)


def test_categories_that_the_table_lacks_are_scored_as_the_model_knows_them_or_as_unseen():
    model, new = fitted(as_categories(FRAME)), NEW.assign(housing=NEW.housing.replace("café", "tent"))
    result = read(saved(model), FRAME[FRAME.housing != "own"], "lightgbm")
    result.agrees(new, model.predict_proba(as_categories(new))[:, 1])


def test_points():
    model = lightgbm.LGBMRegressor(n_estimators=15, n_jobs=1, verbose=-1).fit(as_categories(FRAME), 500 + 200 * GOOD)
    result = read(saved(model), FRAME, "lightgbm", cutoff=600)
    assert result.points(NEW) == pytest.approx(model.predict(as_categories(NEW)), abs=1e-5)
