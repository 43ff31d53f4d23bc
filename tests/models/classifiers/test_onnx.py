import lightgbm
import numpy as np
import onnx
import onnxmltools
import onnxruntime
import pytest
import xgboost
from onnx import TensorProto, helper, numpy_helper
from onnxmltools.convert.common import data_types
from skl2onnx import to_onnx
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.ensemble import GradientBoostingClassifier, GradientBoostingRegressor, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from models.errors import InputError
from tests.models.classifiers.support import NUMBERS, loan_book, read

pytestmark = pytest.mark.filterwarnings("ignore")

FRAME, GOOD = loan_book()
NEW, _ = loan_book(seed=1)
HEADS = {
    "logistic": (LogisticRegression, "network"),
    "forest": (lambda: RandomForestClassifier(10, random_state=0), "ensemble"),
    "boosting": (lambda: GradientBoostingClassifier(n_estimators=15), "ensemble"),
    "mlp": (lambda: MLPClassifier((8,), max_iter=60, learning_rate_init=0.02, random_state=0), "onnx"),
    "calibrated": (lambda: CalibratedClassifierCV(RandomForestClassifier(5, random_state=0), cv=2), "onnx"),
}


def single(frame, columns=NUMBERS):
    return frame[columns].to_numpy(np.float32)


def by_runtime(file, inputs, name):
    scores = onnxruntime.InferenceSession(file).run(None, inputs)[1]
    return np.array([row[name] for row in scores]) if isinstance(scores, list) else scores[:, name]


@pytest.mark.parametrize("name", HEADS)
def test_named_inputs_string_categories_and_a_zipmap(name):
    head, kind = HEADS[name]
    front = make_column_transformer((StandardScaler(), NUMBERS), (OneHotEncoder(), ["housing", "region"]))
    frame = FRAME.astype(dict.fromkeys(NUMBERS, np.float32) | {"housing": object})
    model = make_pipeline(front, head()).fit(frame, np.where(GOOD, "approved", "denied"))
    file = to_onnx(model, frame[:1]).SerializeToString()
    inputs = {column.replace(" ", "_"): NEW[[column]].to_numpy(frame[column].dtype) for column in frame}
    result = read(file, FRAME, "onnx", favourable="approved")
    result.agrees(NEW, by_runtime(file, inputs, "approved"))
    assert result.classifier.kind == kind


@pytest.mark.parametrize("name", HEADS)
@pytest.mark.parametrize("classes", [2, 3])
def test_one_matrix_and_a_tensor(name, classes):
    head, kind = HEADS[name]
    labels = 5 + GOOD + (classes == 3) * (FRAME.months < 20)
    model = make_pipeline(StandardScaler(), head()).fit(single(FRAME), labels)
    file = to_onnx(model, single(FRAME)[:1], options={"zipmap": False}).SerializeToString()
    result = read(file, FRAME, "onnx", inputs=NUMBERS, favourable=6)
    result.agrees(NEW, by_runtime(file, {"X": single(NEW)}, 1))
    assert result.classifier.kind == kind


@pytest.mark.parametrize("library", ["xgboost", "lightgbm"])
def test_boosted_trees_with_missing_values(library):
    (frame, good), (new, _), columns = loan_book(blanks=True), loan_book(seed=1, blanks=True), ["region", *NUMBERS]
    types = [("input", data_types.FloatTensorType([None, 4]))]
    if library == "xgboost":
        model = xgboost.XGBClassifier(n_estimators=15, n_jobs=1).fit(single(frame, columns), good)
        graph = onnxmltools.convert_xgboost(model, initial_types=types)
    else:
        model = lightgbm.LGBMClassifier(
            n_estimators=15, n_jobs=1, verbose=-1, min_data_per_group=5, max_cat_to_onehot=1
        )
        graph = onnxmltools.convert_lightgbm(
            model.fit(single(frame, columns), good, categorical_feature=[0]), initial_types=types
        )
    result = read(graph.SerializeToString(), frame, "onnx", inputs=columns, favourable=0)
    result.agrees(new, by_runtime(graph.SerializeToString(), {"input": single(new, columns)}, 0))
    assert result.classifier.kind == "ensemble"


WEIGHTS = np.array([[1e-4], [-3e-4], [-0.05]], np.float32)


def graph_of(*last, rows=None):
    nodes = [helper.make_node("MatMul", ["x", "w"], ["z"]), *last]
    ends = [
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, [rows, size])] for name, size in (("x", 3), ("p", 1))
    ]
    graph = helper.make_graph(nodes, "lender", *ends, [numpy_helper.from_array(WEIGHTS, "w")])
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=9)


SIGMOID = helper.make_node("Sigmoid", ["z"], ["p"])


@pytest.mark.parametrize("rows", [None, 1])
def test_a_single_probability_even_if_exported_for_one_row(rows):
    result = read(graph_of(SIGMOID, rows=rows).SerializeToString(), FRAME, "onnx", inputs=NUMBERS, favourable=0)
    result.agrees(NEW, 1 / (1 + np.exp(single(NEW) @ WEIGHTS[:, 0])))
    assert not result.classifier.accepts_missing(result.classifier.schema.find("debt"))


def with_external_data():
    model = graph_of(SIGMOID)
    onnx.external_data_helper.set_external_data(model.graph.initializer[0], "weights.bin")
    return model


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (with_external_data(), "external data"),
        (
            graph_of(helper.make_node("Loop", ["", "", "z"], ["p"], body=graph_of(SIGMOID).graph)),
            r"loop or branch \(Loop\)",
        ),
        (
            graph_of(helper.make_node("Gelu", ["z"], ["p"], domain="com.microsoft")),
            r"custom operators \(com\.microsoft\)",
        ),
        (graph_of(helper.make_node("RandomUniformLike", ["z"], ["p"])), "is random"),
        (graph_of(helper.make_node("Identity", ["z"], ["p"])), "its output is not a probability"),
    ],
    ids=["external", "loop", "domain", "random", "logits"],
)
def test_graphs_that_are_refused(model, message):
    with pytest.raises(InputError, match=message):
        read(model.SerializeToString(), FRAME, "onnx", inputs=NUMBERS)


def test_points_from_trees_and_from_any_other_graph():
    model = GradientBoostingRegressor(n_estimators=10).fit(single(FRAME), 500 + 200 * GOOD)
    for graph, expected, kind in (
        (to_onnx(model, single(FRAME)[:1]), model.predict(single(NEW)), "ensemble"),
        (graph_of(helper.make_node("Identity", ["z"], ["p"])), single(NEW) @ WEIGHTS[:, 0], "onnx"),
    ):
        result = read(graph, FRAME, "onnx", inputs=NUMBERS, cutoff=float(np.median(expected)))
        assert result.points(NEW) == pytest.approx(expected, abs=1e-3)
        assert result.classifier.kind == kind
