"""scikit-learn estimators and pipelines, saved with skops or passed as they are.

A skops file opens only under about the scikit-learn that wrote it, so it is never stored: it becomes plain arrays, or
else an ONNX graph.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import sklearn
from sklearn.base import is_classifier
from sklearn.compose import ColumnTransformer

from models.arrays import Array
from models.classifiers.base import Classifier
from models.classifiers.columns import Input
from models.classifiers.links import Link
from models.errors import InputError, listing
from models.importers import pipelines
from models.importers.coding import inputs_of
from models.importers.formats.estimators import booster_of, convert
from models.importers.loaded import LoadedModel, Reading
from models.importers.matching import Column, Matcher
from models.importers.probing import InputDomain, UnconvertibleError
from models.importers.spelling import shared_words
from models.moved import moved_names

_MULTIVARIATE_IMPUTERS = ("KNNImputer", "IterativeImputer")
_MIXING_STEPS = ("PolynomialFeatures", "Normalizer", "PCA", "KernelPCA", "TruncatedSVD", "Nystroem", "RBFSampler")

__getattr__ = moved_names(__name__)


def load(file: bytes) -> "Estimator":
    from models.importers.formats.skops_archive import open_archive, too_old  # a fitted object needs no skops

    outdated = too_old(file)
    try:
        model = Estimator(*open_archive(file))
    except Exception as error:  # an old file fails in many ways
        if outdated is None or isinstance(error, MemoryError):
            raise
        raise InputError(f"classifier: {outdated}") from error
    model.outdated = outdated
    return model


class Estimator(LoadedModel):
    kind = "skops"

    def __init__(self, model: Any, other_version: str | None = None) -> None:
        self.model, self._other_version = model, other_version
        self._first = first = pipelines.first_step(model)
        if not (hasattr(model, "predict") and pipelines.is_fitted(model)):
            raise InputError(
                f"classifier: it is a {type(model).__name__} that gives no probabilities. Send a fitted classifier."
            )
        self.has_points = not hasattr(model, "predict_proba")
        self.classes = None if self.has_points else np.asarray(model.classes_).tolist()
        names = next((p.feature_names_in_ for p in (model, first) if hasattr(p, "feature_names_in_")), None)
        names = getattr(first, "variable_names", None) if names is None else names
        self.names = None if names is None else [str(name) for name in names]
        self.count = len(self.names) if self.names else getattr(first, "n_features_in_", None)
        self.unused = pipelines.dropped_columns(first)
        self.threshold = None if self.has_points else pipelines.own_threshold(model)

        parts = list(pipelines.parts(model))
        self._vocabularies = [vocabulary for part in parts for vocabulary in pipelines.vocabularies(part)]
        self._booster = next(filter(None, map(booster_of, pipelines.heads(model))), None)
        self._meets_booster = booster_of(first) is not None if self._booster else False
        named = {name: words for name, words in self._vocabularies if name}
        self.categories = {i: named[name] for i, name in enumerate(self.names or []) if name in named}
        if self._booster and self._meets_booster:
            self.categories, self.unused = self._booster.categories, self._booster.unused if len(parts) == 1 else ()
        self.size = self._booster.size if self._booster else pipelines.size_of(pipelines.heads(model)[0])
        steps = [type(part).__name__ for part in parts]
        self.imputes = any(step in _MULTIVARIATE_IMPUTERS for step in steps)
        mixing = [step for step in dict.fromkeys(steps) if step in _MIXING_STEPS]
        self.way_out = (
            f"{f'Its step {listing(mixing)} mixes features. ' if mixing else ''}Compute products and ratios as "
            "`formula` features and fit the model on those, or export it with sklearn2pmml and send kind pmml."
        )

    def read(self, matcher: Matcher) -> Reading:
        if self._other_version and matcher.spec.reference_scores is None:
            matcher.warnings.append(
                f"The pipeline was saved by scikit-learn {self._other_version} and read by {sklearn.__version__}, "
                "which may score it differently. Send `reference_scores` to prove that it does not."
            )
        model, columns = self.model, self._typed(matcher.connect(self.names, self.count, self.unused), matcher)
        inputs, names = inputs_of(columns, matcher), self.names or range(len(columns))
        is_frame = self.names is not None or any(column.is_category for column in columns)

        def as_given(frame: pd.DataFrame) -> Any:
            return frame if is_frame else frame.to_numpy()

        def to_input(rows: Array) -> Any:
            cells = (_typed_cells(column, sent.values(rows)) for column, sent in zip(columns, inputs, strict=True))
            return as_given(pd.DataFrame(dict(zip(names, cells, strict=True))))

        def predict(frame: pd.DataFrame) -> Array:
            method = "predict_proba" if self.classes else "decision_function" if is_classifier(model) else "predict"
            return getattr(model, method)(as_given(frame))

        def decide(frame: pd.DataFrame) -> Array:
            return pd.Index(model.classes_).get_indexer(np.ravel(model.predict(as_given(frame))))

        through_onnx = [partial(self._through_onnx, inputs, dtype) for dtype in ("float64", "float32")]
        return Reading(columns, predict, [partial(convert, model, to_input), *through_onnx], decide)

    def _typed(self, columns: Sequence[Column], matcher: Matcher) -> list[Column]:
        """A booster's pandas categories stay so; text is spelt as the encoders spell it; the rest are numbers."""
        if self._booster and self._meets_booster:
            return self._booster.typed(columns, matcher)
        native = {}
        if self._booster and self._booster.categories:
            # The steps in front may code a column, so only the booster's pandas categories carry over.
            inner = replace(matcher, warnings=[], spec=matcher.spec.model_copy(update={"reference_scores": "any"}))
            passed = [matcher.find(name) or Column(name, None) for name in self._booster.names or []]
            native = {column.feature: column for column in self._booster.typed(passed, inner) if column.is_category}
        return [
            replace(native[column.feature], name=column.name)
            if column.is_whole and column.feature in native
            else self._encoded(column, matcher)
            for column in columns
        ]

    def _encoded(self, column: Column, matcher: Matcher) -> Column:
        values = matcher.values(column)
        if matcher.codes_of(column) is not None or not values:
            return matcher.as_numbers(column)
        words = next((words for name, words in self._vocabularies if name == column.name), [])
        if not words and matcher.is_text(column):
            # An encoder behind another step may not know its columns' names.
            nameless = (words for name, words in self._vocabularies if name is None)
            words = max(nameless, key=lambda words: shared_words(values, words), default=[])
        if shared_words(values, words):
            return matcher.with_words(column, words)
        if matcher.is_text(column) and (
            pipelines.has_foreign_steps(self.model) or pipelines.has_foreign_head(self.model)
        ):
            return column  # another library's encoder or estimator, whose categories cannot be read
        return matcher.as_numbers(column)

    def _through_onnx(
        self, inputs: Sequence[Input], dtype: str, domain: InputDomain, favourable: int, link: Link | None
    ) -> Classifier:
        # Only this last resort needs the ONNX libraries.
        from skl2onnx import convert_sklearn
        from skl2onnx.common.data_types import DoubleTensorType, FloatTensorType, StringTensorType

        from models.classifiers.onnx_graph import InputTensor
        from models.importers.formats.onnx_file import as_graph, ending_at, graph_inputs, scores_of

        groups = [[column] for column in inputs] if isinstance(self._first, ColumnTransformer) else [list(inputs)]
        dtypes = ["object" if group[0].is_text else dtype for group in groups]
        tensors = {"object": StringTensorType, "float64": DoubleTensorType, "float32": FloatTensorType}
        types = [(group[0].name, tensors[kind]([None, len(group)])) for group, kind in zip(groups, dtypes, strict=True)]
        graph = convert_sklearn(pipelines.unwrapped(self.model), initial_types=types)
        if len(graph_inputs(graph)) != len(groups):
            raise UnconvertibleError("its ONNX form takes other columns")
        ends = zip(graph_inputs(graph), dtypes, groups, strict=True)
        ports = [InputTensor(entry.name, kind, group, False) for entry, kind, group in ends]
        return as_graph(ending_at(graph, scores_of(graph)[1]), ports, domain, favourable, link)


def _typed_cells(column: Column, values: Array) -> Any:
    if column.is_category:
        series = pd.Series(values, dtype=values.dtype)
        return series.where(series.isin(column.words)).astype(pd.CategoricalDtype(column.words))
    return pd.Series(values, dtype=object) if values.dtype == object else values
