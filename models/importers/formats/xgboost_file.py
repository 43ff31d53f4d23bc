"""XGBoost models, saved as JSON or UBJ."""

import codecs
import json
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import xgboost

from models.arrays import Array
from models.classifiers.base import Classifier
from models.classifiers.columns import matrix
from models.classifiers.links import Link, log_odds_link
from models.classifiers.trees import LEAF, TreeBuilder, membership
from models.errors import InputError, listing
from models.importers.coding import inputs_of
from models.importers.loaded import LoadedModel, Reading, depth_of, tree_size
from models.importers.matching import Ambiguity, Column, Matcher
from models.importers.probing import InputDomain
from models.importers.to_curves import to_network
from models.importers.to_trees import Transform, to_ensemble
from models.spec.document import Value

_PROBABILITIES = ("binary:logistic", "reg:logistic", "multi:softprob")
# Objectives whose prediction is the plain sum of the trees.
_POINTS = ("binary:logitraw", "rank:", "reg:absolute", "reg:linear", "reg:pseudohuber", "reg:quantile", "reg:squared")


def load(file: bytes) -> "XGBoostModel":
    content = bytearray(file.removeprefix(codecs.BOM_UTF8).lstrip())
    return XGBoostModel(xgboost.Booster(model_file=content))


class XGBoostModel(LoadedModel):
    kind = "xgboost"

    def __init__(self, booster: xgboost.Booster) -> None:
        self.booster = booster
        self._learner = json.loads(booster.save_raw("json"))["learner"]
        objective, parameters = self._learner["objective"]["name"], self._learner["learner_model_param"]
        self.has_points = objective.startswith(_POINTS)
        if not (self.has_points or objective in _PROBABILITIES):
            raise InputError(
                f"classifier: the XGBoost model's objective is {objective}, which gives neither a probability nor "
                "points. Send one fitted with binary:logistic, multi:softprob or reg:squarederror."
            )
        if int(parameters.get("num_target", 1)) > 1:
            raise InputError("classifier: the XGBoost model predicts several targets. Send one for the decision alone.")
        if any(int(tree["tree_param"].get("size_leaf_vector", 1)) > 1 for tree in self._trees()):
            raise InputError(
                "classifier: the XGBoost model has multi-output trees, which are not read. Fit it with "
                'multi_strategy="one_output_per_tree".'
            )
        # Before version 2, a scikit-learn wrapper saved its own settings in the model.
        self._settings = json.loads(booster.attr("scikit_learn") or "{}")
        missing = self._settings.get("missing")
        self.missing = float(missing) if isinstance(missing, int | float) and np.isfinite(missing) else None
        self.classes = None if self.has_points else list(range(max(2, int(parameters["num_class"]))))
        self.names = None if booster.feature_names is None else list(booster.feature_names)
        self.count = booster.num_features()
        inner = self._learner["gradient_booster"]
        self._model = inner.get("gbtree", inner)["model"]
        self._stored = self._model.get("cats", {}).get("enc") or [{}] * self.count
        kinds = enumerate(booster.feature_types or [])
        self.categories = {position: _categories(self._stored[position], []) for position, kind in kinds if kind == "c"}

        self.size, self.best_rounds = {"family": "linear"}, None
        self._limits: dict[int, set[float]] = {}  # by column, where the trees split it
        if "trees" in self._model:
            trees = self._model["trees"]
            for tree in trees:
                for column, limit, below in zip(
                    tree["split_indices"], tree["split_conditions"], tree["left_children"], strict=True
                ):
                    if below >= 0:
                        self._limits.setdefault(column, set()).add(limit)
            self.unused = set(range(self.count)) - set(self._limits)
            depth = max((depth_of(tree["left_children"], tree["right_children"]) for tree in trees), default=0)
            self.size = tree_size("boosting", [tree["left_children"].count(-1) for tree in trees], depth)
            if (best := booster.attr("best_iteration")) is not None and int(best) + 1 < booster.num_boosted_rounds():
                self.best_rounds = int(best) + 1

    def _trees(self) -> list[dict[str, Any]]:
        inner = self._learner["gradient_booster"]
        return inner.get("gbtree", inner)["model"].get("trees", [])

    def read(self, matcher: Matcher) -> Reading:
        columns = self.typed(matcher.connect(self.names, self.count, self.unused), matcher)
        self._ask_about_zeros(columns, matcher)
        if self.classes and (labels := self._settings.get("classes_", self.classes)) != self.classes:
            matcher.warnings.append(
                f"The classifier was fitted on the labels {listing(labels)}, which are its classes "
                f"{listing(self.classes)} here. Check that `classifier.favourable` is the good outcome's number."
            )
        rounds, missing = self._rounds(matcher), np.nan if matcher.spec.missing is None else matcher.spec.missing
        inputs = inputs_of(columns, matcher, by_position=True)

        def predict(frame: Any) -> Array:
            table = xgboost.DMatrix(frame, missing=missing, enable_categorical=True, nthread=1)
            return self.booster.predict(table, iteration_range=(0, rounds or 0), validate_features=False)

        def to_input(rows: Array) -> Array:
            values = matrix(inputs, rows)
            return np.where(values.astype(np.float32) == np.float32(missing), np.nan, values)

        return Reading(columns, predict, [partial(self.convert, to_input, rounds)])

    def typed(self, columns: Sequence[Column], matcher: Matcher) -> list[Column]:
        """Its columns, each as a pandas category or as numbers."""
        typed = []
        for position, column in enumerate(columns):
            values, name = matcher.values(column), matcher.name_of(column)
            if words := _categories(self._stored[position], values):
                # XGBoost itself refuses a category that it has not met.
                typed.append(matcher.with_words(column, words, is_category=True, takes_unseen=False))
                continue
            is_open = position in self.categories and position not in self.unused and matcher.codes_of(column) is None
            if is_open and values and not matcher.is_text(column):
                by_position = {str(value): code for code, value in enumerate(sorted(values))}
                as_written = {str(value): value for value in values if not isinstance(value, str) and value >= 0}
                doubt = (
                    f"'{name}' is a category, and the file (from before XGBoost 3.1, or cut to fewer rounds) does not "
                    "say whether it was given pandas' codes or the numbers themselves"
                )
                answers = [by_position, *([as_written] if len(as_written) == len(values) else [])]
                matcher.questions.append(Ambiguity(doubt, [{"codes": {name: codes}} for codes in answers]))
                column = replace(column, codes=by_position)
            typed.append(column if column.codes else matcher.as_numbers(column))
        return typed

    def _rounds(self, matcher: Matcher) -> int | None:
        """How many rounds decide, or None for all. XGBClassifier stops at its best round, and a Booster does not."""
        if self.best_rounds is None or matcher.spec.rounds == "all":
            return None
        if matcher.spec.rounds is None and not self.booster.attr("scikit_learn"):
            doubt = (
                f"it stopped early, and `XGBClassifier.predict` uses its best {self.best_rounds} rounds where "
                f"`Booster.predict` uses all {self.booster.num_boosted_rounds()}"
            )
            matcher.questions.append(Ambiguity(doubt, [{"rounds": "best"}, {"rounds": "all"}]))
        return self.best_rounds

    def _ask_about_zeros(self, columns: Sequence[Column], matcher: Matcher) -> None:
        """A column of only 0 and 1 is split outside them only to part off missing values, as in a sparse matrix."""
        if "missing" in matcher.spec.model_fields_set:
            return
        for position, column in enumerate(columns):
            if column.feature is None or position in self.categories:
                continue
            is_flag = matcher.values(column) == [0, 1] and not np.isnan(matcher.rows[:, column.feature]).any()
            if (is_flag or not column.is_whole) and any(not 0 < x <= 1 for x in self._limits.get(position, ())):
                doubt = f"it splits '{column.name}' as if it was fitted on a sparse matrix, where 0 means missing"
                matcher.questions.append(Ambiguity(doubt, [{"missing": None}, {"missing": 0}]))
                return

    def convert(
        self, to_input: Transform, rounds: int | None, domain: InputDomain, favourable: int, link: Link | None
    ) -> Classifier:
        """`to_input` gives categories as their codes, and NaN for whatever is missing."""

        def transform(rows: Array) -> Array:
            return to_input(rows).astype(np.float32)

        model, typical = self._model, transform(domain.typical[None])
        # Versions keep the base score in different ways, so it is taken from a prediction.
        table = xgboost.DMatrix(typical, feature_types=self.booster.feature_types, enable_categorical=True, nthread=1)
        margin = self.booster.predict(table, True, iteration_range=(0, rounds or 0), validate_features=False)
        margin = margin.astype(float).ravel()
        link = link or log_odds_link(len(margin), favourable)
        if "trees" not in model:
            weights = np.array(model["weights"]).reshape(-1, len(margin))[:-1].T
            layer = weights, margin - weights @ np.nan_to_num(typical[0])
            return to_network([layer], link, "identity", lambda rows: np.nan_to_num(to_input(rows)), domain)
        builder = TreeBuilder()
        count = len(model["trees"]) if rounds is None else model["iteration_indptr"][rounds]
        shares = self._learner["gradient_booster"].get("weight_drop") or model.get("weight_drop") or [1.0] * count
        for tree, output, share in zip(model["trees"][:count], model["tree_info"], shares, strict=False):
            _add_tree(builder, tree, output, share)
        trees = builder.trees()
        return to_ensemble(trees, margin - trees.sums(typical[0]), link, transform, domain)


def _add_tree(builder: TreeBuilder, tree: dict[str, Any], output: int, share: float) -> None:
    left, right, missing_left = (np.array(tree[key]) for key in ("left_children", "right_children", "default_left"))
    is_leaf, conditions = left < 0, np.array(tree["split_conditions"], np.float32).astype(float)
    # XGBoost goes left below the condition, not at it, and right for the categories that it lists.
    number = np.where(is_leaf, share * conditions, np.nextafter(conditions, -np.inf))
    sets = (tree.get(key, []) for key in ("categories_nodes", "categories_segments", "categories_sizes"))
    ranges = {
        node: membership(tree["categories"][start : start + size], go_left=False)
        for node, start, size in zip(*sets, strict=True)
        if not is_leaf[node]
    }
    builder.add(np.where(is_leaf, LEAF, tree["split_indices"]), number, left, right, missing_left, output, ranges)


def _categories(stored: dict[str, Any], levels: Sequence[Value]) -> list[Value]:
    """The categories of a pandas column, which XGBoost keeps from version 3.1. `levels` are those of the table."""
    if "offsets" not in stored:
        return stored.get("values", [])
    text, spans = bytes(byte % 256 for byte in stored["values"]), list(pairwise(stored["offsets"]))
    by_bytes: list[Value] = [text[start:stop].decode(errors="replace") for start, stop in spans]
    # Some versions count offsets in characters, and so also cut the end off text that is not ASCII.
    by_characters: list[Value] = []
    for start, stop in spans:
        name = text.decode(errors="ignore")[start:stop]
        whole = sorted(str(level) for level in levels if level not in by_characters)
        cut_from = (level for level in whole if len(name) < len(level) == stop - start and level.startswith(name))
        by_characters.append(next(cut_from, name))
    return max(by_bytes, by_characters, key=lambda names: len(set(names) & set(levels)))
