"""Forests or boosted trees like the upload, as the outputs of one set of trees.

Shapes: `n` rows, `d` features, `K` ensembles.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from models.arrays import Array
from models.artefact import Stored
from models.classifiers.base import Classifier
from models.classifiers.ensemble import bind_trees
from models.classifiers.trees import LEAF, Trees
from models.stand_ins.forecast import FLOOR, log_odds
from models.stand_ins.grower import BINS, grow
from models.stand_ins.recipe import Recipe

_CATEGORY_PRIOR_ROWS = 10
_BELOW_ALL = -1e300


@dataclass(frozen=True)
class Ensembles(Stored):
    trees: Trees
    is_forest: bool
    categorical: list[int]
    ranks: list[Array]  # for each categorical feature, the number that the trees see for each level

    def bind(self, applicant: Array, moving: Sequence[int]) -> Callable[[Mapping[int, Array]], Array]:
        """From the columns of `moving` to log-odds `[K, ...]`."""
        ranks = dict(zip(self.categorical, self.ranks, strict=True))
        fixed = applicant.copy()
        for node, table in ranks.items():
            fixed[node] = _ranked(table, applicant[node])
        sums = bind_trees(self.trees, int(self.trees.outputs[-1]) + 1, fixed, moving)

        def scores(columns: Mapping[int, Array]) -> Array:
            raw = sums({node: _ranked(ranks[node], x) if node in ranks else x for node, x in columns.items()})
            return log_odds(np.clip(raw, 0, 1), FLOOR) if self.is_forest else raw

        return scores


class TreeLearner:
    """Bins the rows once, and trains an ensemble on any of them."""

    def __init__(
        self, classifier: Classifier, recipe: Recipe, rows: Array, labels: Array, rng: np.random.Generator
    ) -> None:
        self._recipe, self._labels, self._rng, self._scored = recipe, labels, rng, np.array(classifier.scored, np.int32)
        self._ranks = {
            node: _ranks(rows[:, node], labels, len(classifier.schema[node].levels))
            for node in classifier.scored
            if classifier.schema[node].type == "categorical"
        }
        self._edges = np.full((len(self._scored), BINS), np.inf)
        self._bins = np.empty((len(rows), len(self._scored)), np.uint8)
        for place, node in enumerate(classifier.scored):
            values = _ranked(self._ranks[node], rows[:, node]) if node in self._ranks else rows[:, node]
            edges = _edges(values)
            self._edges[place, : len(edges)] = edges
            self._bins[:, place] = np.where(np.isnan(values), 0, np.searchsorted(edges, values))
        self._widths = np.isfinite(self._edges).sum(1) + 1

    def __call__(self, parts: Sequence[Array]) -> Ensembles:
        grown = [self._grow(part) for part in parts]
        offsets = np.cumsum([0, *(len(column) for _, column, _, _ in grown)], dtype=np.int32)
        shifted = [(r + at, c, n, left + at) for (r, c, n, left), at in zip(grown, offsets, strict=False)]
        roots, column, number, left = map(np.concatenate, zip(*shifted, strict=True))
        forks = column != LEAF
        number[forks] = self._edges[column[forks], number[forks].astype(int)]
        column[forks] = self._scored[column[forks]]
        outputs = np.repeat(np.arange(len(parts), dtype=np.int32), len(self._recipe.leaves))
        trees = Trees(roots, outputs, column, number, left, left + 1, np.ones(len(column), bool))
        return Ensembles(trees, self._recipe.is_forest, list(self._ranks), list(self._ranks.values()))

    def _grow(self, used: Array) -> tuple[Array, Array, Array, Array]:
        recipe, labels = self._recipe, self._labels[used]
        settings = recipe.depth, max(1.0, recipe.leaf_share * len(labels)), recipe.rate, recipe.column_share
        # All start from the table's base rate, which the shared cutoff absorbs.
        start, seed = float(log_odds(self._labels.mean(), FLOOR)), int(self._rng.integers(2**31))
        return grow(self._bins[used], self._widths, labels, recipe.leaves, *settings, start, recipe.is_forest, seed)


def _edges(values: Array) -> Array:
    """Fewer than `BINS` thresholds between the values, at quantiles. Blanks get the first bin to themselves."""
    known = np.sort(values[~np.isnan(values)])
    distinct = lower = np.unique(known)
    if len(distinct) >= BINS:
        lower = np.unique(known[np.arange(1, BINS - 1) * len(known) // (BINS - 1)])
    above = np.searchsorted(distinct, lower[lower < distinct.max(initial=-np.inf)]) + 1
    return np.r_[[_BELOW_ALL] * (len(known) < len(values)), (distinct[above - 1] + distinct[above]) / 2]


def _ranks(codes: Array, labels: Array, levels: int) -> Array:
    """`[levels + 1]`: each level's mean label, so that a threshold parts the levels well. The last is for any other."""
    known, mean = ~np.isnan(codes), labels.mean()
    counts, sums = (np.bincount(codes[known].astype(int), w, levels + 1) for w in (None, labels[known]))
    return (sums + _CATEGORY_PRIOR_ROWS * mean) / (counts + _CATEGORY_PRIOR_ROWS)


def _ranked(ranks: Array, codes: Array) -> Array:
    return np.where(np.isnan(codes), np.nan, ranks.take(np.nan_to_num(codes).astype(int), mode="clip"))
