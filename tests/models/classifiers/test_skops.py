import lightgbm
import numpy as np
import pytest
import skops.io
import xgboost
from scipy.stats import loguniform
from sklearn import ensemble, preprocessing
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import make_scorer
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GridSearchCV,
    RandomizedSearchCV,
    RepeatedStratifiedKFold,
    TunedThresholdClassifierCV,
)
from sklearn.naive_bayes import GaussianNB
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC

from models.errors import InputError
from models.importers.upload import read_upload
from tests.models.classifiers.exported import BOOK, SCORES, exported
from tests.models.classifiers.support import NUMBERS, as_categories, dataset_of, loan_book, read

pytestmark = pytest.mark.filterwarnings("ignore")

FRAME, GOOD = loan_book(blanks=True)
NEW, _ = loan_book(seed=1, blanks=True)
WHOLE, WHOLE_GOOD = loan_book()
WHOLE_NEW, _ = loan_book(seed=1)


def pipeline(head, *numeric, encoder=None, sparse=0.0):
    numbers = make_pipeline(SimpleImputer(add_indicator=True), *numeric, preprocessing.StandardScaler())
    categories = encoder or preprocessing.OneHotEncoder(handle_unknown="ignore")
    steps = (numbers, NUMBERS), (categories, ["housing", "region"])
    return make_pipeline(make_column_transformer(*steps, sparse_threshold=sparse), head)


def forest():
    return ensemble.RandomForestClassifier(8, random_state=0)


MODELS = {
    "logistic": (lambda: pipeline(LogisticRegression()), "network"),
    "logarithm": (lambda: pipeline(LogisticRegression(), preprocessing.FunctionTransformer(np.log1p)), "network"),
    "power": (lambda: pipeline(LogisticRegression(), preprocessing.PowerTransformer()), "network"),
    "quantiles": (lambda: pipeline(LogisticRegression(), preprocessing.QuantileTransformer(n_quantiles=50)), "network"),
    "splines": (lambda: pipeline(LogisticRegression(), preprocessing.SplineTransformer()), "network"),
    "bins": (lambda: pipeline(LogisticRegression(), preprocessing.KBinsDiscretizer(encode="onehot-dense")), "network"),
    "components": (lambda: pipeline(LogisticRegression(), PCA(3)), "network"),
    "mlp": (lambda: pipeline(MLPClassifier((8, 4), max_iter=60, learning_rate_init=0.02, random_state=0)), "network"),
    "forest": (lambda: pipeline(forest(), preprocessing.FunctionTransformer(np.log1p)), "ensemble"),
    "target encoding": (lambda: pipeline(forest(), encoder=preprocessing.TargetEncoder()), "ensemble"),
    "boosting": (lambda: pipeline(ensemble.GradientBoostingClassifier(n_estimators=15)), "ensemble"),
    "histogram": (lambda: pipeline(ensemble.HistGradientBoostingClassifier(max_iter=10)), "ensemble"),
    "sparse xgboost": (lambda: pipeline(xgboost.XGBClassifier(n_estimators=10, n_jobs=1), sparse=1.0), "ensemble"),
    "lightgbm": (lambda: pipeline(lightgbm.LGBMClassifier(n_estimators=10, n_jobs=1, verbose=-1)), "ensemble"),
    "sigmoid calibration": (lambda: CalibratedClassifierCV(pipeline(forest()), cv=2), "blend"),
    "isotonic calibration": (lambda: pipeline(CalibratedClassifierCV(LinearSVC(), method="isotonic", cv=2)), "blend"),
    "votes": (
        lambda: pipeline(
            ensemble.VotingClassifier([("a", forest()), ("b", LogisticRegression())], voting="soft", weights=[1, 3])
        ),
        "blend",
    ),
    "grid search": (
        lambda: GridSearchCV(pipeline(LogisticRegression()), {"logisticregression__C": [1, 2]}, cv=2),
        "network",
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_pipelines_become_plain_arrays_with_the_same_scores(name):
    make, kind = MODELS[name]
    model = (
        make().fit(FRAME, np.where(GOOD, "approved", "denied"))
        if "xgboost" not in name
        else make().fit(FRAME, 1 - GOOD)
    )
    result = read(skops.io.dumps(model), FRAME, "skops", favourable=model.classes_.tolist()[0])
    result.agrees(NEW, model.predict_proba(NEW)[:, 0])
    assert result.classifier.kind == kind


@pytest.mark.parametrize(
    "model",
    [
        ensemble.HistGradientBoostingClassifier(max_iter=10),
        xgboost.XGBClassifier(n_estimators=10, enable_categorical=True, n_jobs=1),
        lightgbm.LGBMClassifier(n_estimators=10, n_jobs=1, verbose=-1),
    ],
    ids=lambda model: type(model).__name__,
)
def test_native_categories(model):
    model.fit(as_categories(FRAME), GOOD)
    read(skops.io.dumps(model), FRAME, "skops").agrees(NEW, model.predict_proba(as_categories(NEW))[:, 1])


@pytest.mark.parametrize("steps", [[GaussianNB()], [preprocessing.PolynomialFeatures(), LogisticRegression()]], ids=str)
def test_other_models_are_stored_as_onnx(steps):
    model = make_pipeline(preprocessing.StandardScaler(), *steps).fit(WHOLE[NUMBERS].to_numpy(), WHOLE_GOOD)
    result = read(skops.io.dumps(model), WHOLE, "skops", inputs=NUMBERS)
    result.agrees(WHOLE_NEW, model.predict_proba(WHOLE_NEW[NUMBERS].to_numpy())[:, 1])
    assert result.classifier.kind == "onnx"


@pytest.mark.parametrize("head", [LogisticRegression, forest])
@pytest.mark.parametrize("handle_unknown", ["ignore", "error"])
def test_integer_categories_that_the_spec_does_not_declare(head, handle_unknown):
    model = pipeline(head(), encoder=preprocessing.OneHotEncoder(handle_unknown=handle_unknown)).fit(WHOLE, WHOLE_GOOD)
    result = read(skops.io.dumps(model), WHOLE, "skops", {"region": {}})
    result.agrees(WHOLE_NEW, model.predict_proba(WHOLE_NEW)[:, 1])
    assert any("only certain values of 'region'" in text for text in result.warnings) == (handle_unknown == "error")


def test_categories_are_sent_as_the_encoder_spells_them_and_dropped_columns_are_not_needed():
    def theirs(frame):
        return frame.assign(housing=frame.housing.str.upper(), region=frame.region.astype(str), id=range(len(frame)))

    model = pipeline(LogisticRegression()).fit(theirs(WHOLE), WHOLE_GOOD)
    read(skops.io.dumps(model), WHOLE, "skops").agrees(WHOLE_NEW, model.predict_proba(theirs(WHOLE_NEW))[:, 1])


def test_missing_values_are_accepted_only_where_the_model_takes_them():
    for model, accepts in ((LogisticRegression(), False), (forest(), True)):
        result = read(skops.io.dumps(model.fit(WHOLE[NUMBERS], WHOLE_GOOD)), FRAME, "skops")
        assert result.classifier.accepts_missing(result.classifier.schema.find("debt")) == accepts
        assert np.isfinite(result.h(NEW)).all()


def test_a_category_that_the_encoder_refuses_is_named():
    known = (WHOLE.housing != "café").to_numpy()
    model = pipeline(LogisticRegression(), encoder=preprocessing.OneHotEncoder()).fit(WHOLE[known], WHOLE_GOOD[known])
    with pytest.raises(InputError, match="café"):
        read(skops.io.dumps(model), WHOLE, "skops")


def halve(values):
    return values / 2


def test_a_function_that_is_not_trusted_is_refused_by_name_but_works_in_the_callers_own_object():
    model = pipeline(LogisticRegression(), preprocessing.FunctionTransformer(halve)).fit(FRAME, GOOD)
    with pytest.raises(InputError, match=r"test_skops\.halve.*not trusted"):
        read(skops.io.dumps(model), FRAME, "skops")
    read(model, FRAME, "skops").agrees(NEW, model.predict_proba(NEW)[:, 1])


@pytest.mark.parametrize("model", [LogisticRegression(), LinearRegression().fit(WHOLE[NUMBERS], WHOLE_GOOD)], ids=str)
def test_a_model_without_probabilities_is_refused(model):
    with pytest.raises(InputError, match="gives no probabilities"):
        read(skops.io.dumps(model), WHOLE, "skops")


def test_a_model_that_cannot_be_stored_faithfully_is_refused():
    steps = preprocessing.FunctionTransformer(np.log1p), preprocessing.PolynomialFeatures(), LogisticRegression()
    model = make_pipeline(*steps).fit(WHOLE[NUMBERS], WHOLE_GOOD)
    with pytest.raises(InputError, match=r"cannot be stored .* step 'PolynomialFeatures' mixes features.*pmml"):
        read(skops.io.dumps(model), WHOLE, "skops")


@pytest.mark.parametrize(
    ("in_table", "in_model", "missing_values"),
    [(np.nan, "", []), (np.nan, "nan", []), ("-9", "-9", ["-9"]), ("NA", np.nan, [])],
)
def test_a_blank_category_is_sent_as_the_pipeline_met_it(in_table, in_model, missing_values):
    frame, good = loan_book(blanks=True)
    theirs, ours = (frame.assign(housing=frame.housing.fillna(word)) for word in (in_model, in_table))
    front = make_column_transformer(
        (preprocessing.OneHotEncoder(handle_unknown="ignore"), ["housing"]), ("passthrough", ["months"])
    )
    model = make_pipeline(front, LogisticRegression()).fit(theirs, good)
    dataset = dataset_of(ours, {"kind": "skops"}, missing_values=missing_values)
    classifier, _ = read_upload(dataset.blueprint, skops.io.dumps(model), dataset.rows)
    assert classifier.score(dataset.rows) == pytest.approx(model.predict_proba(theirs)[:, 1], abs=1e-5)


@pytest.mark.parametrize("name", ["logistic", "forest", "boosting", "histogram"])
def test_pipelines_saved_by_scikit_learn_1_6(name):
    result = read(exported(file := f"sklearn16_{name}.skops"), BOOK, "skops")
    result.agrees(BOOK, SCORES[file].to_numpy())
    assert "saved by scikit-learn 1.6.1" in result.warnings[0]


def profit(truth, predicted):
    return (predicted * (2 * truth - 1.2)).sum()


@pytest.mark.parametrize("scoring", ["f1", "neg_brier_score", make_scorer(profit)], ids=["f1", "brier", "own"])
def test_a_searchs_scorer_and_folds_play_no_part(scoring):
    folds = RepeatedStratifiedKFold(n_splits=2, n_repeats=1)
    model = RandomizedSearchCV(LogisticRegression(), {"C": loguniform(0.1, 1)}, n_iter=2, scoring=scoring, cv=folds)
    model.fit(WHOLE[NUMBERS], WHOLE_GOOD)
    read(skops.io.dumps(model), WHOLE, "skops").agrees(WHOLE_NEW, model.predict_proba(WHOLE_NEW[NUMBERS])[:, 1])


def test_a_calibrated_lightgbm_with_categories_behind_a_step_that_drops_an_id():
    front = make_column_transformer(("drop", ["id"]), remainder="passthrough", verbose_feature_names_out=False)
    booster = lightgbm.LGBMClassifier(n_estimators=10, n_jobs=1, verbose=-1, min_data_per_group=5)
    for inner, extra in ((booster, {}), (make_pipeline(front.set_output(transform="pandas"), booster), {"id": "A"})):
        model = CalibratedClassifierCV(inner, cv=2).fit(as_categories(FRAME).assign(**extra), GOOD)
        expected = model.predict_proba(as_categories(NEW).assign(**extra))[:, 1]
        read(skops.io.dumps(model), FRAME, "skops").agrees(NEW, expected)


@pytest.mark.parametrize("head", [LogisticRegression, forest])
def test_an_iterative_imputer_and_a_sampler(head):
    from imblearn.over_sampling import SMOTE
    from imblearn.pipeline import make_pipeline
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    model = make_pipeline(IterativeImputer(max_iter=1), SMOTE(random_state=0), head()).fit(FRAME[NUMBERS], GOOD)
    result = read(skops.io.dumps(model) if head is forest else model, FRAME, "skops")
    result.agrees(WHOLE_NEW, model.predict_proba(WHOLE_NEW[NUMBERS])[:, 1])
    assert not result.classifier.accepts_missing(result.classifier.schema.find("debt"))
    assert "fills in an unknown 'debt'" in result.warnings[0]


@pytest.mark.parametrize(
    "wrap",
    [
        lambda inner: FixedThresholdClassifier(inner, threshold=0.3, pos_label=0),
        lambda inner: FixedThresholdClassifier(inner, threshold=1.0, response_method="decision_function"),
        lambda inner: TunedThresholdClassifierCV(inner, scoring="f1", cv=2, thresholds=9),
    ],
    ids=["other class", "log-odds", "tuned"],
)
@pytest.mark.parametrize("favourable", [0, 1])
def test_a_threshold_in_the_file_decides(wrap, favourable):
    model = make_pipeline(preprocessing.StandardScaler(), wrap(LogisticRegression())).fit(WHOLE[NUMBERS], WHOLE_GOOD)
    result = read(skops.io.dumps(model), WHOLE, "skops", favourable=favourable)
    assert abs(result.classifier.threshold - 0.5) > 0.05
    assert result.approves(WHOLE_NEW).tolist() == (model.predict(WHOLE_NEW[NUMBERS]) == favourable).tolist()


def test_tied_votes_are_decided_as_predict_decides_them():
    model = forest().fit(WHOLE[NUMBERS], WHOLE_GOOD)
    assert (model.predict_proba(WHOLE_NEW[NUMBERS]) == 0.5).any()
    approved = read(model, WHOLE, "skops").approves(WHOLE_NEW)
    assert approved.tolist() == (model.predict(WHOLE_NEW[NUMBERS]) == 1).tolist()


@pytest.mark.parametrize(
    "head",
    [
        LinearRegression(),
        ensemble.RandomForestRegressor(3, random_state=0),
        ensemble.GradientBoostingRegressor(n_estimators=5),
        ensemble.HistGradientBoostingRegressor(max_iter=5),
    ],
    ids=lambda head: type(head).__name__,
)
def test_points(head):
    model = head.fit(WHOLE[NUMBERS], 500 + 200 * WHOLE_GOOD)
    result = read(skops.io.dumps(model), WHOLE, "skops", cutoff=600)
    assert result.points(WHOLE_NEW) == pytest.approx(model.predict(WHOLE_NEW[NUMBERS]), abs=1e-3)
