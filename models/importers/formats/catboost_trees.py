"""The trees of a CatBoost model in its JSON form, as trees of plain thresholds.

A split may test a target statistic (a CTR) of a combination of categories and thresholds. The statistic is worked out
for every such combination, which makes the split a truth table, and that becomes a decision diagram.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from models.arrays import Array
from models.classifiers.trees import TreeBuilder, Trees
from models.importers.diagrams import Axis, Diagram, NodeTable
from models.importers.probing import UnconvertibleError

_MULTIPLIER = np.uint64(0x4906BA494954CB65)  # of CatBoost's hash of a combination
_EMPTY_SLOT = 2**64 - 1
_MOST_COMBINATIONS = 2_000_000
_ORDER = ("cat_feature_value", "float_feature", "cat_feature_exact_value")  # in which a combination is hashed

Json = dict[str, Any]


def leaves_of(tree: Json) -> int:
    if "leaf_values" in tree:
        return 2 ** len(tree.get("splits") or [])
    return leaves_of(tree["left"]) + leaves_of(tree["right"]) if "split" in tree else 1


def _signed(hashes: Sequence[int]) -> Array:
    """Hashes of categories, which the file writes with and without a sign."""
    return np.array(hashes, np.int64).astype(np.int32).astype(np.int64)


def _combined(keys: Array, values: Array) -> Array:
    with np.errstate(over="ignore"):
        return _MULTIPLIER * (keys + _MULTIPLIER * values.astype(np.uint64))


def _statistics(document: Json, ctr: Json) -> tuple[Array, Array]:
    """The sorted keys `[k]` of the combinations that training met, and their counts `[k, columns]`."""
    data = document["ctr_data"][ctr["identifier"]]
    cells, stride = data["hash_map"], data["hash_stride"]
    keys = np.array(list(map(int, cells[::stride])), np.uint64)
    counts = np.array([cells[offset::stride] for offset in range(1, stride)], np.float32).T
    order = np.argsort(keys)[: np.count_nonzero(keys != _EMPTY_SLOT)]
    return keys[order], counts[order]


class KnownCategories:
    """The hashes that a model holds for each categorical feature on its own."""

    def __init__(self, document: Json) -> None:
        info = document["features_info"]
        self._keys: dict[int, set[int]] = {}
        self.used: set[int] = set()
        for ctr in info.get("ctrs", []):
            elements = ctr["elements"]
            self.used.update(element["cat_feature_index"] for element in elements if "cat_feature_index" in element)
            if len(elements) == 1:
                self._keys[elements[0]["cat_feature_index"]] = set(_statistics(document, ctr)[0].tolist())
        for index, entry in enumerate(info.get("categorical_features", [])):
            if entry.get("values"):
                self.used.add(index)
                self._keys[index] = set(self._alone(entry["values"]))

    def has(self, feature: int, word_hash: int) -> bool:
        return self._alone([word_hash])[0] in self._keys.get(feature, ())

    def count(self, feature: int) -> int:
        return len(self._keys.get(feature, ()))

    @staticmethod
    def _alone(hashes: Sequence[int]) -> list[int]:
        return _combined(np.zeros(1, np.uint64), _signed(hashes)).tolist()


class CatBoostTrees:
    def __init__(self, document: Json, hashes: Sequence[Sequence[int]]) -> None:
        """A categorical column holds a position in that feature's `hashes`, or −1 for any other category."""
        self._document, info = document, document["features_info"]
        self._floats, self._categorical = info.get("float_features", []), info.get("categorical_features", [])
        self._hashes = [_signed([0, *own]) for own in hashes]
        self._diagram = cache(self._diagram_of)
        self._values = cache(self._ctr_values)
        # What each `split_index` tests: borders of numbers, then single categories, then borders of statistics.
        self._splits: list[Json] = [
            *(
                {"combination_element": "float_feature", "float_feature_index": index, "border": border}
                for index, entry in enumerate(self._floats)
                for border in entry.get("borders") or []
            ),
            *(
                {"combination_element": "cat_feature_exact_value", "cat_feature_index": index, "value": value}
                for index, entry in enumerate(self._categorical)
                for value in entry.get("values") or []
            ),
            *(
                {"ctr": index, "border": border}
                for index, ctr in enumerate(info.get("ctrs", []))
                for border in ctr["borders"]
            ),
        ]

    def trees(self) -> tuple[Trees, Array]:
        """The trees, and the base `[outputs]` that they add to."""
        scale, bias = self._document.get("scale_and_bias", [1, [0]])
        base, builder = np.atleast_1d(np.array(bias, float)), TreeBuilder()
        for tree in self._document.get("oblivious_trees") or self._document["trees"]:
            for output in range(len(base)):
                table = NodeTable()
                if "leaf_values" in tree:
                    root = self._symmetric(table, tree, scale * np.array(tree["leaf_values"][output :: len(base)]))
                else:
                    root = self._nested(table, tree, scale, output)
                table.add_to(builder, root, output)
        return builder.trees(), base

    def _symmetric(self, table: NodeTable, tree: Json, leaves: Array) -> int:
        """Each level has one test, so the levels can be reordered to put the largest diagrams at the top."""
        diagrams = [self._diagram(split["split_index"]) for split in tree.get("splits") or []][::-1]
        order = sorted(range(len(diagrams)), key=lambda level: -len(diagrams[level].forks))
        nodes = list(map(table.leaf, leaves.reshape((2,) * len(order)).transpose(order).ravel().tolist()))
        for level in reversed(order):
            nodes = [table.test(diagrams[level], no, yes) for no, yes in zip(nodes[::2], nodes[1::2], strict=True)]
        return nodes[0]

    def _nested(self, table: NodeTable, node: Json, scale: float, output: int) -> int:
        if "split" not in node:
            return table.leaf(scale * float(np.ravel(node["value"])[output]))
        no, yes = (self._nested(table, node[side], scale, output) for side in ("left", "right"))
        return table.test(self._diagram(node["split"]["split_index"]), no, yes)

    def _diagram_of(self, index: int) -> Diagram:
        split = self._splits[index]
        if "ctr" not in split:
            axis, values = self._axis(split)
            return Diagram(values > 0, [axis])
        axes, values = self._values(split["ctr"])
        return Diagram(values > np.float32(split["border"]), axes)

    def _axis(self, element: Json) -> tuple[Axis, Array]:
        """One part of a combination, and what is hashed for each of its entries."""
        if element["combination_element"] == "float_feature":
            entry = self._floats[element["float_feature_index"]]
            blank = int(entry.get("nan_value_treatment") == "AsTrue")
            return (entry["flat_feature_index"], [float(np.float32(element["border"]))], blank), np.arange(2)
        index = element["cat_feature_index"]
        hashes = self._hashes[index]
        axis = self._categorical[index]["flat_feature_index"], (np.arange(len(hashes)) - 0.5).tolist(), 0
        return axis, (hashes == _signed([element["value"]])).astype(int) if "value" in element else hashes

    def _ctr_values(self, index: int) -> tuple[list[Axis], Array]:
        """The statistic for every combination, with an axis for each element."""
        ctr = self._document["features_info"]["ctrs"][index]
        elements = sorted(ctr["elements"], key=lambda element: _ORDER.index(element["combination_element"]))
        axes, entries = zip(*map(self._axis, elements), strict=True)
        if np.prod([float(len(values)) for values in entries]) > _MOST_COMBINATIONS:
            raise UnconvertibleError(f"it combines categories in more than {_MOST_COMBINATIONS:,} ways")
        wanted = np.zeros((), np.uint64)
        for values in entries:
            wanted = _combined(wanted[..., None], values)
        keys, counts = _statistics(self._document, ctr)
        place = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        counts = counts[place] * (keys[place] == wanted)[..., None]

        kind, border = ctr["ctr_type"], ctr["target_border_idx"]
        if kind in ("Counter", "FeatureFreq"):
            good, total = counts[..., 0], self._document["ctr_data"][ctr["identifier"]]["counter_denominator"]
        elif kind in ("Borders", "Buckets"):
            good = counts[..., border + 1 :].sum(axis=-1) if kind == "Borders" else counts[..., border]
            total = counts.sum(axis=-1)
        else:
            good, total = counts[..., 0], counts[..., 1]
        numerator, denominator, shift, scale = (
            np.float32(ctr[key]) for key in ("prior_numerator", "prior_denomerator", "shift", "scale")
        )
        return list(axes), ((good + numerator) / (total + denominator) + shift) * scale
