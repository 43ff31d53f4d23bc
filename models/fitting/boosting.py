"""Trains small ensembles with LightGBM on parts of one table, and keeps them as plain arrays.

Shapes: `n` rows, `d` features.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import lightgbm
import numpy as np

from models.arrays import Array
from models.classifiers.trees import LEAF, Trees
from models.schema.features import Schema
from models.stand_ins.recipe import Recipe
from models.stand_ins.trees import Ensembles, ranked

_BINS = 64
_CATEGORY_PRIOR_ROWS = 10
_BELOW_ALL = -1e300
# One thread, so that the result does not depend on the machine.
_FIXED = {"num_threads": 1, "verbosity": -1, "force_col_wise": True, "min_data_in_bin": 1, "feature_pre_filter": False}


class TreeLearner:
    """Bins the columns `nodes` of `rows` `[n, d]` once, and trains on any of those rows."""

    def __init__(
        self, schema: Schema, nodes: Sequence[int], rows: Array, labels: Array, rng: np.random.Generator
    ) -> None:
        self._labels, self._rng, self._nodes = labels, rng, np.array(nodes, np.int32)
        self._ranks = {
            node: _ranks(rows[:, node], labels, len(schema[node].levels))
            for node in nodes
            if schema[node].type == "categorical"
        }
        self._edges = np.full((len(nodes), _BINS), np.inf)
        self._bins = np.empty((len(rows), len(nodes)), np.float32)
        for place, node in enumerate(nodes):
            values = ranked(self._ranks[node], rows[:, node]) if node in self._ranks else rows[:, node]
            edges = _edges(values)
            self._edges[place, : len(edges)] = edges
            self._bins[:, place] = np.where(np.isnan(values), 0, np.searchsorted(edges, values))
        self._table = lightgbm.Dataset(self._bins, labels, params=_FIXED).construct()

    def like(self, recipe: Recipe, parts: Sequence[Array]) -> Ensembles:
        """One ensemble on each of `parts`, which index the rows."""
        settings: dict[str, Any] = {"num_leaves": round(recipe.leaves.mean()), "max_depth": recipe.depth}
        if recipe.is_forest:
            # The share of distinct rows in a bootstrap sample.
            settings |= {"objective": "l2", "boosting": "rf", "bagging_freq": 1, "bagging_fraction": 0.632}
            settings["feature_fraction_bynode"] = recipe.column_share
        else:
            settings |= {"objective": "binary", "learning_rate": recipe.rate, "lambda_l2": 1.0}
        boosters = []
        for part in parts:
            least = recipe.leaf_share * len(part) * settings.get("bagging_fraction", 1)
            boosters.append(
                self._train(settings | {"min_data_in_leaf": max(1, round(least))}, part, len(recipe.leaves))
            )
        return self._ensembles(boosters, recipe.is_forest)

    def boosted(self, settings: Mapping[str, Any], parts: Sequence[Array], count: int) -> Ensembles:
        """`count` trees on each of `parts`."""
        return self._ensembles([self._train(settings, part, count) for part in parts], False)

    def cross_validated(
        self, settings: Mapping[str, Any], folds: Sequence[Array], most: int, patience: int
    ) -> tuple[Ensembles, Array]:
        """For each of `folds`, an ensemble of the other rows that stops at its best on it; and the log-odds `[n]`."""
        boosters, held_out = [], np.empty(len(self._labels))
        for fold in folds:
            stopping = {
                "valid_sets": [self._table.subset(fold.tolist())],
                "callbacks": [lightgbm.early_stopping(patience, verbose=False)],
            }
            boosters.append(self._train(settings, np.setdiff1d(np.arange(len(held_out)), fold), most, **stopping))
            held_out[fold] = boosters[-1].predict(self._bins[fold], raw_score=True, num_threads=1)
        return self._ensembles(boosters, False), held_out

    def _train(self, settings: Mapping[str, Any], part: Array, count: int, **more: Any) -> lightgbm.Booster:
        parameters = {**_FIXED, **settings, "seed": int(self._rng.integers(2**31))}
        return lightgbm.train(parameters, self._table.subset(part.tolist()), count, keep_training_booster=True, **more)

    def _ensembles(self, boosters: Sequence[lightgbm.Booster], is_forest: bool) -> Ensembles:
        texts = [booster.model_to_string() for booster in boosters]

        def numbers(key: str, kind: type = int) -> Array:
            return np.array(" ".join(re.findall(f"\n{key}=(.*)", "".join(texts))).split(), kind)

        counts, leaves = np.array([text.count("\nTree=") for text in texts]), numbers("num_leaves")
        outputs, sizes = np.arange(len(texts)).repeat(counts), 2 * leaves - 1
        # In each tree the forks come first, and a negative child is the complement of a leaf's number.
        roots, tree = np.cumsum(sizes) - sizes, np.arange(len(sizes)).repeat(sizes)
        is_fork = np.arange(len(tree)) - roots[tree] < leaves[tree] - 1
        column, number, children = np.full(len(tree), LEAF), np.empty(len(tree)), np.zeros((2, len(tree)), np.int32)
        tested, of_fork = numbers("split_feature"), tree[is_fork]
        column[is_fork] = self._nodes[tested]
        number[is_fork] = self._edges[tested, numbers("threshold", float).astype(int)]
        number[~is_fork] = numbers("leaf_value", float) / (counts[outputs[tree[~is_fork]]] if is_forest else 1)
        for side, child in enumerate((numbers("left_child"), numbers("right_child"))):
            children[side, is_fork] = roots[of_fork] + np.where(child < 0, leaves[of_fork] - 1 + ~child, child)
        indices = [part.astype(np.int32) for part in (roots, outputs, column)]
        trees = Trees(indices[0], indices[1], indices[2], number, children[0], children[1], np.ones(len(tree), bool))
        return Ensembles(trees, is_forest, list(self._ranks), list(self._ranks.values()))


def _edges(values: Array) -> Array:
    """Fewer than `_BINS` thresholds between the values, at quantiles. Blanks get the first bin to themselves."""
    known = np.sort(values[~np.isnan(values)])
    distinct = lower = np.unique(known)
    if len(distinct) >= _BINS:
        lower = np.unique(known[np.arange(1, _BINS - 1) * len(known) // (_BINS - 1)])
    above = np.searchsorted(distinct, lower[lower < distinct.max(initial=-np.inf)]) + 1
    return np.r_[[_BELOW_ALL] * (len(known) < len(values)), (distinct[above - 1] + distinct[above]) / 2]


def _ranks(codes: Array, labels: Array, levels: int) -> Array:
    """`[levels + 1]`: each level's mean label, so that a threshold parts the levels well. The last is for any other."""
    known, mean = ~np.isnan(codes), labels.mean()
    counts, sums = (np.bincount(codes[known].astype(int), w, levels + 1) for w in (None, labels[known]))
    return (sums + _CATEGORY_PRIOR_ROWS * mean) / (counts + _CATEGORY_PRIOR_ROWS)
