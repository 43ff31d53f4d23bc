"""What happens around any upload: the first look, the sandbox and the reference scores."""

import io
import json
import pickle
import re

import joblib
import lightgbm
import numpy as np
import pytest
import skops.io
import xgboost
from sklearn.linear_model import LogisticRegression
from sklearn.tree import DecisionTreeClassifier

from models.classifiers.registry import load_classifier, save_classifier
from models.errors import InputError
from models.importers.build import check_classifier
from models.importers.objects import classifier_file
from models.importers.sandbox import describe_classifier, read_in_sandbox
from tests.models.classifiers.exported import exported
from tests.models.classifiers.support import NUMBERS, dataset_of, loan_book, read

FRAME, GOOD = loan_book()
MODEL = xgboost.XGBClassifier(n_estimators=10, n_jobs=1).fit(FRAME[NUMBERS], GOOD)
FILE = bytes(MODEL.get_booster().save_raw("json"))
SCORES = MODEL.predict_proba(FRAME[NUMBERS])[:, 1].astype(float)


def check(file, kind):
    check_classifier(dataset_of(FRAME, {"kind": kind}, outcome=GOOD).blueprint, file)


def sandboxed(file, kind="xgboost", **limits):
    dataset = dataset_of(FRAME, {"kind": kind})
    return read_in_sandbox(dataset.blueprint, file, dataset.rows, **limits)


def dumped(model, **options):
    joblib.dump(model, buffer := io.BytesIO(), **options)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("file", "kind", "message"),
    [
        (pickle.dumps(MODEL), "xgboost", r'is a pickle.*model\.save_model\("model\.json"\)'),
        (pickle.dumps(MODEL, protocol=0), "xgboost", "is a pickle"),
        (pickle.dumps(lightgbm.LGBMClassifier()), "skops", r"kind lightgbm.*booster_\.save_model"),
        (dumped(LogisticRegression()), "logistic", r"is a pickle.*skops\.io\.dump"),
        (dumped(LogisticRegression(), compress=3), "onnx", "is a pickle.*to_onnx"),
        (dumped(LogisticRegression(), compress=("gzip", 3)), "skops", r"pickle.*skops\.io\.dump"),
        (b"", "onnx", "is empty"),
        (b"income,debt\n1,2\n", "lightgbm", "not a model saved by LightGBM"),
        (FILE, "lightgbm", "it says lightgbm, but the file looks like xgboost"),
        (FILE, "logistic", "Set `kind` to xgboost"),
        (None, "xgboost", "needs the model's file"),
    ],
    ids=range(11),
)
def test_the_wrong_file_is_refused_before_it_is_opened(file, kind, message):
    with pytest.raises(InputError, match=message):
        check(file, kind)


def test_a_truncated_file_fails_with_a_message():
    with pytest.raises(InputError, match=r"XGBoost (cannot read|crashed on) the file.*export it again"):
        sandboxed(FILE[: len(FILE) // 2])


def test_a_file_that_kills_its_library_fails_with_a_message():
    model = lightgbm.LGBMClassifier(n_estimators=5, n_jobs=1, verbose=-1).fit(FRAME[NUMBERS], GOOD)
    text = model.booster_.model_to_string()
    with pytest.raises(InputError, match="LightGBM crashed on the file"):
        sandboxed((text[: text.index("Tree=2") + 200] + text[text.index("\nend of trees") :]).encode(), "lightgbm")


def test_trees_that_point_outside_themselves_fail_with_a_message():
    document = json.loads(FILE)
    document["learner"]["gradient_booster"]["model"]["trees"][0]["right_children"][0] = 2_000_000_000
    with pytest.raises(InputError, match=r"damaged|cannot read the file"):
        sandboxed(json.dumps(document).encode())


def test_a_tree_that_loops_is_stopped_by_the_time_limit():
    model = DecisionTreeClassifier(max_depth=2).fit(FRAME[NUMBERS], GOOD)
    model.tree_.children_left[0] = model.tree_.children_right[0] = 0
    with pytest.raises(InputError, match="more than 2 s, the limit"):
        sandboxed(skops.io.dumps(model), "skops", seconds=2)


def test_the_memory_limit_holds():
    with pytest.raises(InputError, match=r"more than 0\.0625 GiB of memory"):
        sandboxed(FILE + b" " * (100 << 20), memory_bytes=64 << 20)


@pytest.mark.parametrize(("part", "value"), [("left", 0), ("right", 10**9), ("column", 99)])
def test_stored_trees_are_checked_before_the_compiled_code_sees_them(part, value):
    classifier = read(FILE, FRAME, "xgboost").classifier
    state = save_classifier(classifier)
    state["state"]["trees"][part][0] = value
    with pytest.raises(InputError, match="damaged"):
        load_classifier(state, classifier.schema)


def report_of(frame=FRAME, outcome=None, file=FILE, **classifier):
    return read(file, frame, "xgboost", outcome=outcome, **classifier).report


def test_reference_scores_in_a_column_or_a_list():
    partly = np.where(np.arange(len(SCORES)) < 100, SCORES.round(6), np.nan)
    report = report_of(FRAME.assign(score=partly), reference_scores="score")
    assert report["checked_against_references"]["rows"] == 100
    assert 0 < report["checked_against_references"]["largest_difference"] < 1e-5
    listed = [{"applicant": row, "h": h} for row, h in zip(FRAME[:3].to_dict("records"), SCORES.tolist(), strict=False)]
    assert report_of(reference_scores=listed)["checked_against_references"]["rows"] == 3
    listed[2]["h"] = abs(listed[2]["h"] - 0.2)
    with pytest.raises(InputError, match=r"1 of 3 differ.*entry 2"):
        report_of(reference_scores=listed)


@pytest.mark.parametrize(
    ("scores", "cause"),
    [(1 - SCORES, "the other class"), (SCORES.round(2), "rounded"), (SCORES[::-1], "order of `inputs`")],
)
def test_reference_scores_that_differ_fail_the_fit_with_the_likely_cause(scores, cause):
    with pytest.raises(InputError, match=cause):
        report_of(FRAME.assign(score=scores), reference_scores="score")


def test_an_upload_is_verified_only_by_reference_scores():
    unverified, verified = report_of(outcome=GOOD), report_of(FRAME.assign(score=SCORES), reference_scores="score")
    assert (unverified["verified"], verified["verified"], verified["warnings"]) == (False, True, [])
    assert ["not verified" in text for text in unverified["warnings"]] == [True]


def test_the_reading_that_gives_the_reference_scores_is_named():
    codes = {"own": 2, "Rent": 0, "café": 1, "with parents": 3}  # as a sort gives them
    x = FRAME.assign(housing=FRAME.housing.map(codes))[["housing", *NUMBERS]].to_numpy()
    for options, classifier, cause in (
        ({"missing": 0}, {"codes": {"housing": codes}}, '"missing": 0'),
        ({}, {"features": {"housing": {"levels": list(codes)}}}, '"codes": {"housing": {"Rent": 0, "café": 1'),
        (
            {},
            {"codes": {"housing": codes}, "inputs": ["housing", "debt", "net income", "months"]},
            '"net income", "debt"',
        ),
    ):
        model = xgboost.XGBClassifier(n_estimators=10, n_jobs=1, **options).fit(x, GOOD)
        frame, file = FRAME.assign(score=model.predict_proba(x)[:, 1]), bytes(model.get_booster().save_raw("json"))
        with pytest.raises(InputError, match=f"They agree if `classifier` has .*{re.escape(cause)}"):
            report_of(frame, file=file, reference_scores="score", **{"inputs": ["housing", *NUMBERS], **classifier})


def test_points_of_a_model_that_gives_probabilities():
    points = 620 + 30 * np.log2(SCORES / (1 - SCORES) / 4)
    scale = {"cutoff": 620, "threshold": 0.8, "points_to_double_odds": 30, "reference_scores": "score"}
    assert read(FILE, FRAME.assign(score=points.round(2)), "xgboost", **scale).points(FRAME) == pytest.approx(
        points, abs=1e-3
    )
    with pytest.raises(InputError, match=r"Each is \+5 points from ours"):
        report_of(FRAME.assign(score=points + 5), **scale)
    with pytest.raises(InputError, match="Set `threshold` to the probability"):
        report_of(cutoff=620)


def test_the_favourable_class_follows_the_label_where_that_is_unambiguous():
    def favourable(outcome, value):
        spec = {"label": {"column": "score", "favourable": value}}
        return report_of(FRAME.assign(score=outcome), spec=spec)["favourable"]

    assert favourable(GOOD, 0) == favourable(np.where(GOOD, "default", "repaid"), "repaid") == 0
    assert favourable(1 - GOOD, 0) == favourable(np.where(GOOD, "repaid", "default"), "repaid") == 1
    assert "good outcomes below its bad ones" in report_of(outcome=GOOD, favourable=0)["warnings"][0]
    with pytest.raises(InputError, match="say which of the file's classes is the good outcome"):
        report_of(outcome=1 - GOOD)
    assert "Class 1 was taken as the good outcome" in report_of()["warnings"][0]


def test_a_file_describes_itself_in_the_sandbox():
    described = describe_classifier(exported("sklearn2pmml_threshold.pmml"))
    assert set(described["inputs"]) == {"income", "debt", "months", "housing", "grade"}
    assert described["categories"] == {"housing": ["own", "rent", "with parents"], "grade": [1, 2, 3, 4]}
    assert [described[key] for key in ("kind", "classes", "threshold")] == ["pmml", [0, 1], 0.8]
    assert describe_classifier(classifier_file(MODEL, {})[0])["size"].items() >= {"trees": 10, "depth": 6}.items()
