"""LightGBM models, saved as text."""

from collections.abc import Sequence
from functools import cache
from itertools import compress

import lightgbm
import numpy as np

from models.arrays import Array
from models.classifiers.base import Classifier
from models.classifiers.columns import Input, matrix
from models.classifiers.importers.loaded import LoadedModel
from models.classifiers.importers.matching import Matcher, shared_words
from models.classifiers.importers.probing import InputDomain
from models.classifiers.importers.to_trees import Transform, to_ensemble
from models.classifiers.links import Link, log_odds_link
from models.classifiers.trees import LEAF, Ranges, TreeBuilder, bit_positions, membership
from models.errors import InputError, listing
from models.schema.features import text_key
from models.spec.document import Value

_OBJECTIVES = ("binary", "cross_entropy", "multiclass")
_ZERO = float(np.float32(1e-35))  # LightGBM reads anything this small as zero
# The fields of a node's `decision_type`.
_IS_CATEGORICAL, _DEFAULT_LEFT = 1, 2
_NOTHING_IS_MISSING, _ZERO_IS_MISSING = 0, 1

Section = dict[str, str]


def open_file(file: bytes, matcher: Matcher) -> LoadedModel:
    text = file.decode("utf-8-sig").replace("\r\n", "\n").lstrip()
    # A file cut after its trees still loads, without the lists that say what its category codes mean.
    if "\nend of parameters" not in text:
        raise InputError(
            "classifier: the LightGBM file is cut short. Export it again with `save_model`, and send all of it."
        )
    return open_booster(lightgbm.Booster(model_str=text), matcher)


def open_booster(booster: lightgbm.Booster, matcher: Matcher, classes: Sequence[Value] | None = None) -> LoadedModel:
    header, *trees = _sections(booster)
    if (objective := header.get("objective", "custom").split()[0]) not in _OBJECTIVES:
        raise InputError(
            f"classifier: the LightGBM model's objective is {objective}, which gives no probability. "
            "Send one fitted with binary, cross_entropy or multiclass."
        )
    favourable = matcher.favourable(classes or list(range(max(2, int(header["num_class"])))))
    count = booster.num_feature()
    tested = {int(column) for tree in trees for column in tree["split_feature"].split()}
    inputs = matcher.connect(booster.feature_name(), count, set(range(count)) - tested)
    # For each column: "[least:most]", "none", or the category codes that the model met, joined by colons.
    met = header["feature_infos"].split()
    is_category = [not info.startswith("[") and info != "none" for info in met]
    lists = _category_lists(booster.pandas_categorical or [], inputs, is_category, matcher)
    inputs = [matcher.as_numbers(column, lists.get(position)) for position, column in enumerate(inputs)]
    for column, info in compress(zip(inputs, met, strict=True), is_category):
        sent, known = {text_key(code) for code in column.sent if code is not None}, set(info.split(":")) - {"-1"}
        if 2 * len(sent & known) < min(len(sent), len(known)):
            matcher.warnings.append(
                f"The classifier knows '{column.name}' by the codes {listing(sorted(map(int, known)))}, which are "
                "mostly not the data's. Check `classifier.inputs` and `classifier.codes`, and that the file is whole."
            )

    def score(rows: Array) -> Array:
        h = np.asarray(booster.predict(matrix(inputs, rows), num_threads=1))
        return h[:, favourable] if h.ndim == 2 else h if favourable else 1 - h

    return LoadedModel(score, [lambda domain: convert(booster, lambda rows: matrix(inputs, rows), domain, favourable)])


def convert(
    booster: lightgbm.Booster, to_input: Transform, domain: InputDomain, favourable: int, raw: bool = False
) -> Classifier:
    header, *trees = _sections(booster)
    outputs, builder = int(header["num_tree_per_iteration"]), TreeBuilder()
    for position, tree in enumerate(trees):
        _add_tree(builder, tree, position % outputs)
    steepness = float(header["objective"].partition("sigmoid:")[2] or 1)
    divisor = len(trees) / outputs if "average_output" in header else 1.0
    link = Link("identity") if raw else log_odds_link(outputs, favourable, divisor / steepness)

    def transform(rows: Array) -> Array:
        values = to_input(rows)
        return np.where(np.abs(values) <= _ZERO, 0.0, values)

    return to_ensemble(builder.trees(), np.zeros(outputs), link, transform, domain)


def _sections(booster: lightgbm.Booster) -> list[Section]:
    """The header, then each tree."""
    parts = booster.model_to_string().partition("\nend of trees")[0].split("\nTree=")
    return [dict(line.partition("=")[::2] for line in part.split("\n")) for part in parts]


def _add_tree(builder: TreeBuilder, tree: Section, output: int) -> None:
    def numbers(key: str, kind: type = int) -> Array:
        return np.array(tree.get(key, "").split(), kind)

    if tree.get("is_linear") == "1":
        raise InputError(
            "classifier: LightGBM's linear trees are not supported. Fit the model with `linear_tree=False`."
        )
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
    builder.add(column, np.r_[limits, leaves], left, right, missing_left, output, ranges)


def _category_lists(
    lists: Sequence[Sequence[Value]], inputs: Sequence[Input], is_category: Sequence[bool], matcher: Matcher
) -> dict[int, Sequence[Value]]:
    """The file lists the categories of each pandas category column in order, but not which columns those were."""

    def likeness(position: int, words: Sequence[Value]) -> float:
        column, feature = inputs[position], matcher.schema[inputs[position].feature]
        if column.keys is None and not any(isinstance(word, str) for word in words):
            whole = list(map(float, range(int(feature.low), int(min(feature.high, feature.low + 1000)) + 1)))
            column = Input(column.name, column.feature, whole, list(whole))
        return 2 * is_category[position] + 2 * column.is_text + shared_words(column, words)

    @cache
    def best(position: int, placed: int) -> tuple[float, tuple[int, ...]]:
        """The best way to give the lists from `placed` on to the columns from `position` on."""
        if placed == len(lists) or position == len(inputs):
            return (0.0 if placed == len(lists) else -np.inf), ()
        total, rest = best(position + 1, placed + 1)
        return max((total + likeness(position, lists[placed]), (position, *rest)), best(position + 1, placed))

    for position in reversed(range(len(inputs))):  # from the end, to keep the recursion shallow
        for placed in range(len(lists)):
            best(position, placed)
    return {
        position: words for position, words in zip(best(0, 0)[1], lists, strict=True) if inputs[position].keys != []
    }
