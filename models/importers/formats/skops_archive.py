"""Opens a skops file, without the parts that only served the fit and with only trusted types.

A file is a zip archive with its objects described in `schema.json`. What plays no part in a prediction (samplers, a
search's scorer and folds) is taken out of that description, so it need be neither trusted nor installed.
"""

import io
import json
import re
import warnings
import zipfile
from typing import Any

import skops.io
from sklearn import metrics
from sklearn.exceptions import InconsistentVersionWarning

from models.errors import InputError, listing

# Beyond skops's own list, which has scikit-learn's public estimators and NumPy's functions. None of these runs code
# of the file's choosing; some trust their indices, which is why the file is opened in the sandbox alone.
TRUSTED = frozenset(
    {
        "builtins.object",
        "collections.OrderedDict",
        "collections.defaultdict",
        "functools.partial",
        "lightgbm.basic.Booster",
        "lightgbm.sklearn.LGBMClassifier",
        "lightgbm.sklearn.LGBMRegressor",
        "numpy.dtype",
        "numpy.number",
        "scipy._lib.array_api_compat.numpy._aliases.asarray",
        "scipy.interpolate._bsplines.BSpline",
        "sklearn.calibration._CalibratedClassifier",
        "sklearn.calibration._SigmoidCalibration",
        "sklearn.calibration._TemperatureScaling",
        "sklearn.compose._column_transformer.make_column_selector",
        "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
        "sklearn.impute._iterative.IterativeImputer",
        "sklearn.impute._iterative._ImputerTriplet",
        "sklearn.metrics._scorer._CurveScorer",
        "sklearn.model_selection._search_successive_halving.HalvingGridSearchCV",
        "sklearn.model_selection._search_successive_halving.HalvingRandomSearchCV",
        "sklearn.neural_network._stochastic_optimizers.AdamOptimizer",
        "sklearn.neural_network._stochastic_optimizers.SGDOptimizer",
        "sklearn.tree._tree.Tree",
        "sklearn.utils._bunch.Bunch",
        "sklearn.utils.validation.check_array",
        "xgboost.core.Booster",
        "xgboost.sklearn.XGBClassifier",
        "xgboost.sklearn.XGBRegressor",
    }
    | {
        f"{score.__module__}.{score.__name__}"
        for score in vars(metrics).values()
        if getattr(score, "__module__", "") in ("sklearn.metrics._classification", "sklearn.metrics._ranking")
    }
)
_ONLY_FOR_FITTING = frozenset(
    {"callbacks", "cv", "cv_results_", "eval_metric", "param_distributions", "param_grid", "refit", "score_func"}
    | {"scorer_", "scoring", "_checked_cv_orig", "_scorer"}
)
_SAMPLERS = ("imblearn.over_sampling", "imblearn.under_sampling", "imblearn.combine", "imblearn.base")
_ANY_OTHER = (
    "Move what it computes into `formula` features and fit the rest on those, or export the pipeline to PMML or ONNX. "
    "In Python, `models.fit` also takes the fitted pipeline itself."
)
_WAYS_IN = {
    "optbinning": (
        "Send the table of points of an optbinning Scorecard as kind scorecard, or export the pipeline with "
        "sklearn2pmml and send kind pmml. In Python, `models.fit` also takes the fitted pipeline itself."
    ),
    "catboost": 'Send kind catboost, exported with: model.save_model("model.cbm")',
}

_OLDEST = (1, 6)
_SAVED_BY = re.compile(rb'"_sklearn_version":\s*\{[^{}]*?"content":\s*"\\"((\d+)\.(\d+)[\w.]*)')

Node = dict[str, Any]


def too_old(file: bytes) -> str | None:
    """If a scikit-learn older than is supported saved the file, a sentence that says so. Some such files still open."""
    with zipfile.ZipFile(io.BytesIO(file)) as archive:
        saved = _SAVED_BY.search(archive.read("schema.json"))
    if saved is None or (int(saved[2]), int(saved[3])) >= _OLDEST:
        return None
    return (
        f"The skops file was saved by scikit-learn {saved[1].decode()}, and those before "
        f"{'.'.join(map(str, _OLDEST))} are not supported. Export it from that version to PMML or ONNX, or fit it "
        "again with a newer one."
    )


def open_archive(file: bytes) -> tuple[Any, str | None]:
    """The object, and the version of scikit-learn that saved it if that is not ours."""
    with zipfile.ZipFile(io.BytesIO(file)) as given, zipfile.ZipFile(copy := io.BytesIO(), "w") as kept:
        document = json.loads(given.read("schema.json"), object_hook=_for_prediction)
        for name in given.namelist():
            kept.writestr(name, json.dumps(document) if name == "schema.json" else given.read(name))
    file = copy.getvalue()
    named = skops.io.get_untrusted_types(data=file)
    if untrusted := sorted(set(named) - TRUSTED):
        way = _WAYS_IN.get(untrusted[0].partition(".")[0], _ANY_OTHER)
        if b'"TunedThresholdClassifierCV"' in file:
            way = (
                "If that is the score that tuned its threshold, put in its place FixedThresholdClassifier("
                f"FrozenEstimator(model.estimator_), threshold=model.best_threshold_). Otherwise: {way}"
            )
        raise InputError(
            f"classifier: the skops file needs {listing(untrusted, 5)}, which could run code and is not trusted. {way}"
        )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = skops.io.loads(file, trusted=named)
    others = [entry.message for entry in caught if isinstance(entry.message, InconsistentVersionWarning)]
    # imbalanced-learn's pipeline notes no version, which scikit-learn reports as "pre-0.18".
    versions = (other.original_sklearn_version for other in others)
    return model, next((version for version in versions if not version.startswith("pre")), None)


def _for_prediction(node: Node) -> Node:
    """One object's description, whose parts have been through here already."""
    module, name = node.get("__module__"), node.get("__class__")
    if not isinstance(module, str):
        return node
    if module.startswith(_SAMPLERS):
        return _constant("passthrough")
    if (module, name) == ("imblearn.pipeline", "Pipeline"):
        node["__module__"] = "sklearn.pipeline"
    elif module == "_loss":  # as scikit-learn 1.6 named it
        node["__module__"] = "sklearn._loss._loss"
    elif name == "_RemainderColsList":  # a list with a warning, in scikit-learn 1.5 and 1.6
        return node["content"]["content"]["data"]
    elif module.startswith(("sklearn.", "xgboost.", "lightgbm.")) and node.get("__loader__") == "ObjectNode":
        attributes = node.get("content", {}).get("content")
        if isinstance(attributes, dict) and attributes:
            for unneeded in _ONLY_FOR_FITTING.intersection(attributes):
                # A search predicts only if it was refitted, which a rule for choosing the best also says.
                attributes[unneeded] = _constant(True if unneeded == "refit" else None)
            attributes.pop("_metadata_request", None)
            if name == "SimpleImputer" and "_fit_dtype" in attributes:
                attributes.setdefault("_fill_dtype", attributes["_fit_dtype"])  # needed from scikit-learn 1.8
            key_types = node["content"]["key_types"]
            key_types["content"] = key_types["content"][:1] * len(attributes)
    return node


def _constant(value: object) -> Node:
    content = json.dumps(value)
    return {"__class__": "str", "__module__": "builtins", "__loader__": "JsonNode", "content": content, "is_json": True}
