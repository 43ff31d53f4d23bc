"""InterpretML's explainable boosting machines, saved with `to_json`: a table of scores for each feature or pair.

Along each axis of a table, entry 0 is for a missing value, then come the bins, and the last is for an unseen category.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from models.arrays import Array
from models.classifiers.base import Classifier
from models.classifiers.columns import Input
from models.classifiers.links import Link, log_odds_link
from models.classifiers.trees import TreeBuilder
from models.errors import InputError
from models.importers.coding import inputs_of
from models.importers.diagrams import NodeTable
from models.importers.file_kind import EXPORT_LINES
from models.importers.loaded import LoadedModel, Reading
from models.importers.matching import Column, Matcher
from models.importers.probing import InputDomain
from models.importers.spelling import shared_words
from models.importers.to_curves import to_network
from models.importers.to_trees import to_ensemble

_LINKS = ("logit", "mlogit", "identity")


def load(file: bytes) -> "EbmModel":
    document = json.loads(file)
    try:
        return EbmModel(document)
    except KeyError as lacking:
        raise InputError(
            f"classifier: the EBM's JSON lacks {lacking}, so it is in a form that is not read. Export it from a "
            f"current InterpretML with: {EXPORT_LINES['ebm']}"
        ) from None


class EbmModel(LoadedModel):
    kind = "ebm"

    def __init__(self, document: Mapping[str, Any], fitted: Any = None) -> None:
        """`fitted` is the caller's own object, whose predict the conversion is then checked against."""
        model, self._fitted = document["ebm"], fitted
        [output] = model["outputs"]
        if output["link"] not in _LINKS:
            raise InputError(
                f"classifier: the EBM's link is {output['link']}, which is not supported. Send an "
                "ExplainableBoostingClassifier, or a regressor of points that was fitted with the objective rmse."
            )
        self.has_points = output["link"] == "identity"
        self.classes = None if self.has_points else list(output["classes"])
        self._features, self._intercept = model["features"], np.array(model["intercept"], float)
        self.names = names = [str(feature["name"]) for feature in self._features]
        self.count = len(names)
        # Each term's columns, and its scores `[..., outputs]` with an axis for each column.
        self._terms: list[tuple[list[int], Array]] = []
        for term in model["terms"]:
            columns, scores = [names.index(name) for name in term["term_features"]], np.array(term["scores"], float)
            self._terms.append((columns, scores.reshape(*scores.shape[: len(columns)], len(self._intercept))))
        self.unused = set(range(self.count)) - {column for columns, _ in self._terms for column in columns}
        self.categories = {i: list(self._bins(i, 1)) for i, entry in enumerate(self._features) if "categories" in entry}
        self.size = {"family": "additive", "terms": len(self._terms)}

    def _bins(self, column: int, order: int) -> Any:
        """For a term of `order` features: the cuts `[c]` of a number, or each category's entry."""
        feature = self._features[column]
        levels = feature.get("cuts") or feature["categories"]
        level = levels[min(order, len(levels)) - 1]
        if "cuts" in feature:
            return np.array(level, float)
        return {word: i for i, group in enumerate(level, 1) for word in (group if isinstance(group, list) else [group])}

    def read(self, matcher: Matcher) -> Reading:
        found = matcher.connect(self.names, self.count, self.unused)
        columns = [self._typed(position, column, matcher) for position, column in enumerate(found)]
        inputs = inputs_of(columns, matcher)
        return Reading(columns, self._predict, [partial(self._convert, inputs)])

    def _typed(self, position: int, column: Column, matcher: Matcher) -> Column:
        if position in self.unused:
            return column
        # InterpretML takes a number with two values for a category, and keeps all categories as text.
        words = self.categories.get(position, [])
        if not words or not column.is_whole or matcher.codes_of(column) is not None:
            return matcher.as_numbers(column)
        is_spelt = matcher.is_text(column) and shared_words(matcher.values(column), words)
        return matcher.with_words(column, words) if is_spelt or not _numbers(words) else matcher.as_numbers(column)

    def _entries(self, column: int, order: int, cells: Array) -> Array:
        """`[n]` the entry that each cell takes along an axis."""
        bins = self._bins(column, order)
        if not isinstance(bins, dict):
            numbers = cells.astype(float)
            return np.where(np.isnan(numbers), 0, 1 + np.searchsorted(bins, numbers, side="right"))
        codes, distinct = pd.factorize(cells)
        known = {**bins, **dict(zip(_numbers(list(bins)), bins.values(), strict=False))}
        return np.array([*(known.get(cell, max(bins.values(), default=0) + 1) for cell in distinct), 0])[codes]

    def _sums(self, cells: Sequence[Array]) -> Array:
        """`[n, outputs]` from each column's cells `[n]`."""
        total = np.tile(self._intercept, (len(cells[0]), 1))
        for columns, scores in self._terms:
            total += scores[tuple(self._entries(column, len(columns), cells[column]) for column in columns)]
        return total

    def _predict(self, frame: pd.DataFrame) -> Array:
        if self._fitted is not None:
            return (self._fitted.predict if self.has_points else self._fitted.predict_proba)(self._as_fitted(frame))
        sums = self._sums([column.to_numpy() for _, column in frame.items()])
        return sums if self.has_points else special.expit(sums) if sums.shape[1] == 1 else special.softmax(sums, axis=1)

    def _as_fitted(self, frame: pd.DataFrame) -> pd.DataFrame:
        """With each number that stands for a category spelt as the model has it: 1 is not 1.0 to it."""
        frame = frame.copy()
        for position, words in self.categories.items():
            if (cells := frame.iloc[:, position]).dtype != object:
                spelt = dict(zip(_numbers(words), words, strict=False))
                frame.isetitem(position, cells.map(lambda x, spelt=spelt: spelt.get(x, x)).astype(object))
        return frame

    def _convert(self, inputs: Sequence[Input], domain: InputDomain, favourable: int, link: Link | None) -> Classifier:
        """Curves where it has only main effects, and otherwise a tree for each term."""
        outputs = len(self._intercept)
        link = link or log_odds_link(outputs, favourable)
        if all(len(columns) == 1 for columns, _ in self._terms):
            domain = _with_cuts(domain, inputs, partial(self._bins, order=1))
            layer = np.eye(outputs), np.zeros(outputs)
            return to_network(
                [layer], link, "identity", lambda rows: self._sums([c.values(rows) for c in inputs]), domain
            )
        axes = list(dict.fromkeys((column, len(columns)) for columns, _ in self._terms for column in columns))
        builder = TreeBuilder()
        for columns, scores in self._terms:
            for output in range(outputs):
                table = NodeTable()
                own = [axes.index((column, len(columns))) for column in columns]
                table.add_to(builder, _tree(table, scores[..., output], own), output)

        def entries(rows: Array) -> Array:
            return np.stack([self._entries(column, order, inputs[column].values(rows)) for column, order in axes], 1)

        return to_ensemble(builder.trees(), self._intercept, link, entries, domain)


def _numbers(words: Sequence[Any]) -> list[float]:
    """The categories as numbers, if they all are."""
    with suppress(ValueError):
        return [float({"False": 0, "True": 1}.get(word, word)) for word in words]
    return []


def _with_cuts(domain: InputDomain, inputs: Sequence[Input], bins_of: Callable[[int], Any]) -> InputDomain:
    """With probes on both sides of every step, so that none is missed between two bins of one score."""
    probes = list(domain.probes)
    for position, column in enumerate(inputs):
        if column.keys is None:
            bins = bins_of(position)
            steps = np.array(_numbers(list(bins))) if isinstance(bins, dict) else bins
            sides = np.r_[np.nextafter(steps, -np.inf), steps, np.nextafter(steps, np.inf)]
            probes[column.feature] = np.union1d(probes[column.feature], sides)
    return replace(domain, probes=probes)


def _tree(table: NodeTable, scores: Array, axes: Sequence[int], first: int = 0) -> int:
    """A binary search along each axis of `scores` in turn. The first axis starts at the entry `first`."""
    if not axes:
        return table.leaf(float(scores))
    if len(scores) == 1:
        return _tree(table, scores[0], axes[1:])
    middle = len(scores) // 2
    left, right = _tree(table, scores[:middle], axes, first), _tree(table, scores[middle:], axes, first + middle)
    return table.fork(axes[0], first + middle - 0.5, left, right, left)
