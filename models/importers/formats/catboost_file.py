"""CatBoost models, saved as .cbm or JSON."""

import codecs
import json
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import catboost
import numpy as np
import pandas as pd

from models.arrays import Array
from models.classifiers.base import Classifier
from models.classifiers.columns import Input
from models.classifiers.links import Link, log_odds_link
from models.errors import InputError, listing
from models.importers.coding import inputs_of
from models.importers.formats.catboost_trees import CatBoostTrees, KnownCategories, leaves_of
from models.importers.loaded import LoadedModel, Reading, tree_size
from models.importers.matching import Column, Matcher
from models.importers.probing import InputDomain
from models.importers.spelling import BLANKS
from models.importers.to_trees import to_ensemble
from models.spec.document import Value

_PROBABILITIES = ("Logloss", "CrossEntropy", "MultiClass")
# Losses whose prediction is the plain sum of the trees.
_POINTS = ("RMSE", "MAE", "MAPE", "Quantile", "Huber", "Expectile", "Lq", "LogCosh")
_MOST_WHOLE_NUMBERS = 1000


def load(file: bytes) -> "CatBoostModel":
    model = catboost.CatBoost()
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "model")).write_bytes(file.removeprefix(codecs.BOM_UTF8))
        model.load_model(str(path), format="cbm" if file.startswith(b"CBM1") else "json")
    return CatBoostModel(model)


class CatBoostModel(LoadedModel):
    kind = "catboost"
    way_out = "Fit it with `max_ctr_complexity=1`, or with fewer trees."

    def __init__(self, model: catboost.CatBoost) -> None:
        if not model.is_fitted() or model.get_text_feature_indices() or model.get_embedding_feature_indices():
            raise InputError("classifier: send a fitted CatBoost model without text or embedding features.")
        self._model, self._document = model, _as_json(model)
        info, features = self._document["model_info"], self._document["features_info"]
        parameters = info.get("params", {})
        loss = parameters.get("loss_function", {}).get("type", "Logloss" if "class_params" in info else "RMSE")
        self.has_points = loss in _POINTS
        if not (self.has_points or loss in _PROBABILITIES):
            raise InputError(
                f"classifier: the CatBoost model's loss is {loss}, which gives neither a probability nor points. Send "
                "one fitted with Logloss, CrossEntropy, MultiClass or RMSE."
            )
        self.classes = None if self.has_points else np.asarray(model.classes_).tolist() or [0, 1]
        if "binclass_probability_threshold" in info:
            self.threshold = 1, float(info["binclass_probability_threshold"])
        self.names, self.count = list(model.feature_names_), len(model.feature_names_)
        self._categorical = [entry["flat_feature_index"] for entry in features.get("categorical_features", [])]
        self.categories = {position: [] for position in self._categorical}
        self._known = KnownCategories(self._document)
        self._hashes: dict[str, int] = {}
        unsplit = [f["flat_feature_index"] for f in features.get("float_features", []) if not f.get("borders")]
        self.unused = {*unsplit, *(p for i, p in enumerate(self._categorical) if i not in self._known.used)}
        leaves = [leaves_of(tree) for tree in self._document.get("oblivious_trees") or self._document["trees"]]
        depth = parameters.get("tree_learner_options", {}).get("depth", int(np.log2(max(leaves))))
        self.size = tree_size("boosting", leaves, depth, parameters.get("boosting_options", {}).get("learning_rate"))

    def read(self, matcher: Matcher) -> Reading:
        columns = matcher.connect(self.names, self.count, self.unused)
        spellings = {position: _spellings(columns[position], matcher) for position in self._categorical}
        self._hash(
            {word for options in spellings.values() for words in options for word in words} | {*_blanks(matcher)}
        )
        columns = [
            self._spelt(column, self._categorical.index(position), spellings[position], matcher)
            if position in spellings
            else matcher.as_numbers(column)
            for position, column in enumerate(columns)
        ]

        def predict(frame: pd.DataFrame, kind: str = "RawFormulaVal" if self.has_points else "Probability") -> Array:
            unread = {columns[position].name: "" for position in self._categorical if position in self.unused}
            return self._model.predict(frame.assign(**unread), prediction_type=kind, thread_count=1)

        def decide(frame: pd.DataFrame) -> Array:
            return pd.Index(map(str, self.classes or [])).get_indexer(np.ravel(predict(frame, "Class")).astype(str))

        conversion = partial(self._convert, columns, inputs_of(columns, matcher))
        return Reading(columns, predict, [conversion], decide if len(self._model.classes_) else None)

    def _hash(self, words: set[str]) -> None:
        """CatBoost keeps only hashes of categories, and tells those of other words when it exports with a pool."""
        if self._categorical and (new := sorted(words - self._hashes.keys())):
            cells = {i: new if i in self._categorical else 0.0 for i in range(self.count or 0)}
            pool = catboost.Pool(pd.DataFrame(cells), cat_features=self._categorical, feature_names=self.names)
            for entry in _as_json(self._model, pool)["features_info"]["cat_features_hash"]:
                self._hashes[entry["value"]] = entry["hash"]

    def _spelt(self, column: Column, feature: int, spellings: list[list[str]], matcher: Matcher) -> Column:
        """Each value in the spelling that the model knows, if any."""
        if column.feature is None:
            return column

        def is_known(word: str) -> bool:
            return self._known.has(feature, self._hashes[word])

        n_values = len(matcher.values(column))
        words = [next(filter(is_known, options), options[0]) for options in spellings[:n_values]]
        words += [word for [word] in spellings[n_values:] if is_known(word)]
        words += [word for word in _blanks(matcher) if is_known(word) and word not in words][:1]
        known, count = list(filter(is_known, words)), self._known.count(feature)
        if count and not known:
            raise InputError(
                f"classifier: it knows none of the values of '{column.name}' ({listing(words, 5)}). Check the order "
                "of `inputs`, or send the table as the model saw it."
            )
        if count > len(known):
            matcher.warnings.append(
                f"The classifier knows {count - len(known)} values of '{column.name}' that the data lacks or spells "
                "otherwise, and CatBoost does not keep their names. If applicants can have them, list them in `levels`."
            )
        # A new word can be scored as unseen only if it cannot be one of those.
        is_closed = count == len(known) and (count > 0 or feature not in self._known.used)
        return matcher.with_words(column, words, takes_unseen=is_closed)

    def _convert(
        self,
        columns: Sequence[Column],
        inputs: Sequence[Input],
        domain: InputDomain,
        favourable: int,
        link: Link | None,
    ) -> Classifier:
        words = {position: pd.Index(columns[position].words, object) for position in self._categorical}

        def transform(rows: Array) -> Array:
            """A category becomes its position among `words`, and any other −1."""
            cells = [sent.values(rows) for sent in inputs]
            for position, known in words.items():
                cells[position] = known.get_indexer(cells[position].astype(object))
            return np.stack(cells, axis=1).astype(np.float32)

        hashes = [[self._hashes[str(word)] for word in words[position]] for position in self._categorical]
        trees, base = CatBoostTrees(self._document, hashes).trees()
        return to_ensemble(trees, base, link or log_odds_link(len(base), favourable), transform, domain)


def _as_json(model: catboost.CatBoost, pool: catboost.Pool | None = None) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        model.save_model(str(path := Path(folder, "model.json")), format="json", pool=pool)
        return json.loads(path.read_bytes())


def _spellings(column: Column, matcher: Matcher) -> list[list[str]]:
    """For each of the table's values, how the lender may have written it; then other whole numbers near them."""
    values: list[Value] = matcher.values(column)
    options = []
    for value in values:
        text = str(value)
        variants = [str(int(value)), f"{value}.0"] if isinstance(value, int) else [text.title(), text.capitalize()]
        options.append([text, *variants, text.lower(), text.upper()])
    if values and all(type(value) is int for value in values):
        nearby = range(int(min(values)) - 10, int(max(values)) + 11)
        options += [[str(number)] for number in nearby[:_MOST_WHOLE_NUMBERS] if number not in values]
    return options


def _blanks(matcher: Matcher) -> list[str]:
    """CatBoost refuses NaN in a category, so its users put a word there."""
    return [*map(str, matcher.schema.missing_values), *BLANKS, "None", "NaN", "<NA>"]
