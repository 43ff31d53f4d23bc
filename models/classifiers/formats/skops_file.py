"""scikit-learn estimators and pipelines, saved with skops.

A skops file opens only under about the scikit-learn that wrote it, so it is never stored: it becomes plain arrays, or
else an ONNX graph.
"""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import sklearn
import skops.io
from sklearn.base import BaseEstimator
from sklearn.compose import ColumnTransformer
from sklearn.exceptions import InconsistentVersionWarning
from sklearn.pipeline import Pipeline

from models.arrays import Array
from models.classifiers.base import Classifier
from models.classifiers.columns import Input
from models.classifiers.importers.estimators import convert, unwrapped
from models.classifiers.importers.loaded import LoadedModel
from models.classifiers.importers.matching import Matcher, shared_words
from models.classifiers.importers.probing import InputDomain, UnconvertibleError
from models.errors import InputError, listing
from models.spec.document import Value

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
        "numpy.dtype",
        "numpy.number",
        "scipy._lib.array_api_compat.numpy._aliases.asarray",
        "scipy.interpolate._bsplines.BSpline",
        "sklearn.calibration._CalibratedClassifier",
        "sklearn.calibration._SigmoidCalibration",
        "sklearn.calibration._TemperatureScaling",
        "sklearn.compose._column_transformer._RemainderColsList",
        "sklearn.compose._column_transformer.make_column_selector",
        "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
        "sklearn.feature_selection._mutual_info.mutual_info_classif",
        "sklearn.feature_selection._univariate_selection.chi2",
        "sklearn.feature_selection._univariate_selection.f_classif",
        "sklearn.metrics._classification.accuracy_score",
        "sklearn.metrics._classification.log_loss",
        "sklearn.metrics._ranking.roc_auc_score",
        "sklearn.metrics._scorer._PassthroughScorer",
        "sklearn.metrics._scorer._Scorer",
        "sklearn.model_selection._split.KFold",
        "sklearn.model_selection._split.StratifiedKFold",
        "sklearn.neural_network._stochastic_optimizers.AdamOptimizer",
        "sklearn.neural_network._stochastic_optimizers.SGDOptimizer",
        "sklearn.tree._tree.Tree",
        "sklearn.utils._bunch.Bunch",
        "sklearn.utils.validation.check_array",
        "xgboost.core.Booster",
        "xgboost.sklearn.XGBClassifier",
    }
)


def open_file(file: bytes, matcher: Matcher) -> LoadedModel:
    model = _load(file, matcher)
    if not hasattr(model, "predict_proba") or not hasattr(model, "classes_"):
        raise InputError(
            f"classifier: the skops file holds a {type(model).__name__} that gives no probabilities. Send a fitted "
            "classifier with `predict_proba`; CalibratedClassifierCV adds one."
        )
    classes = np.asarray(model.classes_).tolist()
    # On their own these take pandas categories, which their own readers know how to code.
    if type(model).__name__ == "XGBClassifier" and np.isnan(model.missing):
        from models.classifiers.formats import xgboost_file

        return xgboost_file.open_booster(xgboost_file.booster_of(model), matcher)
    if type(model).__name__ == "LGBMClassifier":
        from models.classifiers.formats import lightgbm_file

        return lightgbm_file.open_booster(model.booster_, matcher, classes)

    favourable = matcher.favourable(classes)
    first = _first_step(model)
    names = first.feature_names_in_.tolist() if hasattr(first, "feature_names_in_") else None
    inputs = _inputs(model, matcher.connect(names, first.n_features_in_, _dropped(first)), matcher)

    def to_input(rows: Array) -> Any:
        frame = pd.DataFrame({i: pd.Series(v := c.values(rows), dtype=v.dtype) for i, c in enumerate(inputs)})
        return frame.to_numpy() if names is None else frame.set_axis(names, axis=1)

    return LoadedModel(
        lambda rows: model.predict_proba(to_input(rows))[:, favourable],
        [
            lambda domain: convert(model, to_input, domain, favourable),
            lambda domain: _through_onnx(model, inputs, "float64", domain, favourable),
            lambda domain: _through_onnx(model, inputs, "float32", domain, favourable),
        ],
    )


def _load(file: bytes, matcher: Matcher) -> Any:
    named = skops.io.get_untrusted_types(data=file)
    if untrusted := sorted(set(named) - TRUSTED):
        raise InputError(
            f"classifier: the skops file needs {listing(untrusted, 5)}, which could run code and is not trusted. Build "
            "the pipeline from scikit-learn's own parts, move custom steps into `formula` features, or export it to "
            "ONNX."
        )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = skops.io.loads(file, trusted=named)
    older = [entry.message for entry in caught if isinstance(entry.message, InconsistentVersionWarning)]
    if older and matcher.spec.reference_scores is None:
        matcher.warnings.append(
            f"The pipeline was saved by scikit-learn {older[0].original_sklearn_version} and read by "
            f"{sklearn.__version__}, which may score it differently. Send `reference_scores` to prove that it does not."
        )
    return model


def _first_step(model: Any) -> Any:
    """The part that meets the table."""
    model = unwrapped(model)
    if isinstance(model, Pipeline):
        return _first_step(next(step for _, step in model.steps if step not in (None, "passthrough")))
    return model


def _dropped(first: Any) -> set[int]:
    """The columns that a pipeline was fitted with and never reads, such as an id."""
    if not isinstance(first, ColumnTransformer):
        return set()
    positions = getattr(first, "_transformer_to_input_indices", {})
    read = [positions.get(name, range(first.n_features_in_)) for name, step, _ in first.transformers_ if step != "drop"]
    return set(range(first.n_features_in_)).difference(*read)


def _parts(node: Any) -> Iterator[BaseEstimator]:
    if isinstance(node, BaseEstimator):
        yield node
    held = vars(node).values() if type(node).__module__.startswith("sklearn") and hasattr(node, "__dict__") else ()
    for child in node if isinstance(node, list | tuple) else held:
        yield from _parts(child)


def _inputs(model: Any, inputs: Sequence[Input], matcher: Matcher) -> list[Input]:
    """Text goes to the pipeline as its encoders spell it; where none knows a column's words, it takes numbers."""
    vocabularies: list[tuple[str | None, list[Value]]] = []
    for part in _parts(model):
        for position, words in enumerate(getattr(part, "categories_", [])):
            name = part.feature_names_in_[position] if hasattr(part, "feature_names_in_") else None
            vocabularies.append((name, [word for word in words.tolist() if not pd.isna(word)]))

    def typed(column: Input) -> Input:
        if matcher.has_codes(column):
            return matcher.recoded(column)
        own = next((words for name, words in vocabularies if name == column.name), [])
        if column.keys is None and own and all(isinstance(word, str) for word in own):
            return matcher.spelt_out(column, own)
        if column.is_text and not own:
            nameless = (words for name, words in vocabularies if name is None)
            own = max(nameless, key=lambda words: shared_words(column, words), default=[])
        return matcher.respelled(column, own) if shared_words(column, own) else matcher.as_numbers(column)

    return [typed(column) for column in inputs]


def _through_onnx(model: Any, inputs: Sequence[Input], dtype: str, domain: InputDomain, favourable: int) -> Classifier:
    from skl2onnx import convert_sklearn
    from skl2onnx.common.data_types import DoubleTensorType, FloatTensorType, StringTensorType

    from models.classifiers.formats.onnx_file import as_graph, ending_at, inputs_of, probabilities_of
    from models.classifiers.onnx_graph import InputTensor

    by_column = isinstance(_first_step(model), ColumnTransformer)
    groups = [[column] for column in inputs] if by_column else [list(inputs)]
    dtypes = ["object" if group[0].is_text else dtype for group in groups]
    tensors = {"object": StringTensorType, "float64": DoubleTensorType, "float32": FloatTensorType}
    types = [(group[0].name, tensors[kind]([None, len(group)])) for group, kind in zip(groups, dtypes, strict=True)]
    graph = convert_sklearn(model, initial_types=types)
    if len(inputs_of(graph)) != len(groups):
        raise UnconvertibleError("its ONNX form takes other columns")
    ends = zip(inputs_of(graph), dtypes, groups, strict=True)
    ports = [InputTensor(entry.name, kind, group, False) for entry, kind, group in ends]
    return as_graph(ending_at(graph, probabilities_of(graph)[1]), ports, favourable, domain)
