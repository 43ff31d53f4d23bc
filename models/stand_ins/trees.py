"""Forests or boosted trees like the upload, as the outputs of one set of trees.

Shapes: `K` ensembles.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from models.arrays import Array
from models.artefact import Stored
from models.classifiers.ensemble import bind_trees
from models.classifiers.trees import Trees
from models.stand_ins.forecast import FLOOR, log_odds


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
            fixed[node] = ranked(table, applicant[node])
        sums = bind_trees(self.trees, int(self.trees.outputs[-1]) + 1, fixed, moving)

        def scores(columns: Mapping[int, Array]) -> Array:
            raw = sums({node: ranked(ranks[node], x) if node in ranks else x for node, x in columns.items()})
            return log_odds(np.clip(raw, 0, 1), FLOOR) if self.is_forest else raw

        return scores


def ranked(ranks: Array, codes: Array) -> Array:
    return np.where(np.isnan(codes), np.nan, ranks.take(np.nan_to_num(codes).astype(int), mode="clip"))
