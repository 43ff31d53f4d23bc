"""LightGBM models, saved as text."""

from collections.abc import Sequence
from functools import partial

import lightgbm
import numpy as np

from models.arrays import Array
from models.classifiers.base import Classifier
from models.classifiers.columns import matrix
from models.classifiers.links import Link, log_odds_link
from models.classifiers.trees import LEAF, Ranges, TreeBuilder, bit_positions, membership
from models.errors import InputError
from models.importers.coding import inputs_of
from models.importers.formats.lightgbm_categories import typed_columns
from models.importers.loaded import LoadedModel, Reading, depth_of, tree_size
from models.importers.matching import Column, Matcher
from models.importers.probing import InputDomain
from models.importers.to_trees import Transform, to_ensemble

_PROBABILITIES = ("binary", "cross_entropy", "multiclass")
# Objectives whose prediction is the plain sum of the trees.
_POINTS = ("regression", "regression_l1", "huber", "fair", "quantile", "mape", "lambdarank", "rank_xendcg", "custom")
_ZERO = float(np.float32(1e-35))  # LightGBM reads anything this small as zero
# The fields of a node's `decision_type`.
_IS_CATEGORICAL, _DEFAULT_LEFT = 1, 2
_NOTHING_IS_MISSING, _ZERO_IS_MISSING = 0, 1

Section = dict[str, str]


def load(file: bytes) -> "LightGBMModel":
    text = file.decode("utf-8-sig").replace("\r\n", "\n").lstrip()
    # A file cut after its trees still loads, without the lists that say what its category codes mean.
    if "\nend of parameters" not in text:
        raise InputError(
            "classifier: the LightGBM file is cut short. Export it again with `save_model`, and send all of it."
        )
    return LightGBMModel(lightgbm.Booster(model_str=text))


class LightGBMModel(LoadedModel):
    kind = "lightgbm"

    def __init__(self, booster: lightgbm.Booster) -> None:
        self.booster = booster
        parts = booster.model_to_string().partition("\nend of trees")[0].split("\nTree=")
        self._header, *self._trees = (dict(line.partition("=")[::2] for line in part.split("\n")) for part in parts)
        objective = self._header.get("objective", "custom").split()[0]
        self.has_points = objective in _POINTS
        if not (self.has_points or objective in _PROBABILITIES):
            raise InputError(
                f"classifier: the LightGBM model's objective is {objective}, which gives neither a probability nor "
                "points. Send one fitted with binary, cross_entropy, multiclass or regression."
            )
        if any(tree.get("is_linear") == "1" for tree in self._trees):
            raise InputError(
                "classifier: LightGBM's linear trees are not supported. Fit the model with `linear_tree=False`."
            )
        self.classes = None if self.has_points else list(range(max(2, int(self._header["num_class"]))))
        self.names, self.count = booster.feature_name(), booster.num_feature()
        tested = {int(column) for tree in self._trees for column in tree["split_feature"].split()}
        self.unused = set(range(self.count)) - tested
        # For each column: "[least:most]", "none", or the category codes that the model met, joined by colons.
        self._met, self._lists = self._header["feature_infos"].split(), booster.pandas_categorical or []
        coded = [position for position, met in enumerate(self._met) if not met.startswith("[") and met != "none"]
        self.categories = dict(
            zip(coded, self._lists if len(coded) == len(self._lists) else [[]] * len(coded), strict=True)
        )

        children = [[list(map(int, t[side].split())) for side in ("left_child", "right_child")] for t in self._trees]
        self.size = tree_size(
            "forest" if "average_output" in self._header else "boosting",
            [int(tree["num_leaves"]) for tree in self._trees],
            1 + max((depth_of(*sides) for sides in children), default=0),
            booster.params.get("learning_rate"),
        )

    def read(self, matcher: Matcher) -> Reading:
        columns = self.typed(matcher.connect(self.names, self.count, self.unused), matcher)
        inputs = inputs_of(columns, matcher, by_position=True)
        conversion = partial(self.convert, partial(matrix, inputs))
        return Reading(columns, lambda frame: np.asarray(self.booster.predict(frame, num_threads=1)), [conversion])

    def typed(self, columns: Sequence[Column], matcher: Matcher) -> list[Column]:
        """Its columns, each as a pandas category or as numbers."""
        return typed_columns(columns, self._met, self._lists, matcher)

    def convert(self, to_input: Transform, domain: InputDomain, favourable: int, link: Link | None) -> Classifier:
        """`to_input` gives categories as their codes."""
        outputs, builder = int(self._header["num_tree_per_iteration"]), TreeBuilder()
        share = outputs / len(self._trees) if "average_output" in self._header else 1.0
        for position, tree in enumerate(self._trees):
            _add_tree(builder, tree, position % outputs, share)
        steepness = float(self._header.get("objective", "").partition("sigmoid:")[2] or 1)

        def transform(rows: Array) -> Array:
            values = to_input(rows)
            return np.where(np.abs(values) <= _ZERO, 0.0, values)

        link = link or log_odds_link(outputs, favourable, 1 / steepness)
        return to_ensemble(builder.trees(), np.zeros(outputs), link, transform, domain)


def _add_tree(builder: TreeBuilder, tree: Section, output: int, share: float) -> None:
    def numbers(key: str, kind: type = int) -> Array:
        return np.array(tree.get(key, "").split(), kind)

    limits, decision, leaves = numbers("threshold", float), numbers("decision_type"), numbers("leaf_value", float)
    is_category, missing = decision & _IS_CATEGORICAL > 0, decision >> 2 & 3
    default_left = decision & _DEFAULT_LEFT > 0
    missing_left = ~is_category & np.where(missing == _NOTHING_IS_MISSING, limits >= 0, default_left)
    ranges: dict[int, Ranges] = {}
    bounds, words = numbers("cat_boundaries"), numbers("cat_threshold")
    for node in np.flatnonzero(is_category).tolist():
        codes = bit_positions(words[bounds[int(limits[node])] : bounds[int(limits[node]) + 1]])
        lowest_left, flips = membership(codes, go_left=True)
        # Codes are cut towards zero, so code 0 starts just above −1.
        ranges[node] = lowest_left, [-1.0 if flip < 0 else flip for flip in flips]
    for node in np.flatnonzero(~is_category & (missing == _ZERO_IS_MISSING)).tolist():
        if default_left[node] != (limits[node] >= 0):
            ranges[node] = True, sorted([limits[node], np.nextafter(0, -1), 0.0])
    # A negative child is the complement of a leaf's number; here leaves follow the forks.
    children = (
        np.where(side < 0, len(limits) + ~side, side) for side in (numbers("left_child"), numbers("right_child"))
    )
    left, right, missing_left = (np.r_[part, np.zeros(len(leaves), int)] for part in (*children, missing_left))
    column = np.r_[numbers("split_feature"), np.full(len(leaves), LEAF)]
    builder.add(column, np.r_[limits, share * leaves], left, right, missing_left, output, ranges)
