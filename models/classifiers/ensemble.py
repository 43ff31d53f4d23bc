"""Forests and boosted trees over encoded rows, pruned to an applicant and scored in bulk."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from models.arrays import Array, Tensor
from models.artefact import State, restore, state_of
from models.classifiers import walk
from models.classifiers.base import Classifier, Scorer
from models.classifiers.links import Link
from models.classifiers.trees import LEAF, Trees
from models.schema.features import Feature, Schema
from models.spec import FeatureSpec

_BLOCK_CELLS = 1 << 18  # rows × moving features laid out at a time


class Ensemble(Classifier):
    kind = "ensemble"

    def __init__(
        self, schema: Schema, threshold: float, trees: Trees, base: Array, link: Link, refuses_missing: Sequence[int]
    ) -> None:
        """h = `link`(`base` `[outputs]` + the trees' leaves)."""
        trees.check(len(schema), len(base))
        self.schema, self.threshold = schema, threshold
        self.trees, self.base, self.link, self.refuses_missing = trees, base, link, list(refuses_missing)
        self._splits: dict[int, Array] = {}

    def score(self, rows: Array) -> Array:
        return self._unpruned({index: rows[:, index] for index in range(len(self.schema))})

    @cached_property
    def _unpruned(self) -> Scorer:
        return self.bind(np.zeros(len(self.schema)), range(len(self.schema)))

    def bind(self, applicant: Array, moving: Sequence[int]) -> Scorer:
        # The walk needs a column even where no moving feature is scored.
        live = [index for index in self.scored if index in moving] or [0]
        pruned = self._prune(applicant, live)
        step = max(256, _BLOCK_CELLS // len(live))

        def scorer(columns: Mapping[int, Tensor]) -> Tensor:
            shape = np.broadcast_shapes(*(column.shape for column in columns.values()))
            given = [np.asarray(columns.get(index, applicant[index])) for index in live]
            needed = np.broadcast_shapes(*(column.shape for column in given))
            flat = [np.broadcast_to(column, needed).ravel() for column in given]
            h = np.empty(len(flat[0]))
            for start in range(0, len(h), step):
                x, low, high = walk.grouped([column[start : start + step] for column in flat])
                sums = np.zeros((len(self.base), len(x), x.shape[2]))
                walk.walk(x, low, high, *pruned, self.trees.outputs, sums)
                outputs = sums.reshape(len(sums), -1)[:, : min(step, len(h) - start)]
                h[start : start + step] = self.link(outputs + self.base[:, None])
            return h.reshape(shape) if needed == shape else np.broadcast_to(h.reshape(needed), shape).copy()

        return scorer

    def _prune(self, applicant: Array, live: Sequence[int]) -> tuple[Array, ...]:
        trees = self.trees
        slots = np.full(len(self.schema), -1)
        slots[list(live)] = np.arange(len(live))
        kinds = np.int32, np.uint32, float, np.uint32
        source, view, limit, below = (np.empty(self._max_nodes, kind) for kind in kinds)
        nodes = trees.column, trees.number, trees.left, trees.right, trees.missing_left
        pair = np.zeros(len(trees.column), np.int32)
        size = walk.prune(trees.roots, *nodes, np.array(applicant, float), slots, pair, source, view, limit, below)
        return view[:size], limit[:size], below[:size], trees.number[source[:size]]

    @cached_property
    def _max_nodes(self) -> int:
        """The most nodes that pruned trees can have."""
        return len(self.trees.roots) + 2 * int(np.count_nonzero(self.trees.column != LEAF))

    @cached_property
    def _scored(self) -> list[int]:
        return np.flatnonzero(np.bincount(self.trees.column - LEAF)[1:]).tolist()

    @property
    def scored(self) -> Sequence[int]:
        return self._scored

    def accepts_missing(self, feature: int) -> bool:
        return feature not in self.refuses_missing

    def splits(self, feature: int) -> Array:
        if feature not in self._splits:
            points = np.unique(self.trees.number[self.trees.column == feature])
            self._splits[feature] = points[np.isfinite(points)]
        return self._splits[feature]

    def state(self) -> State:
        return {
            "threshold": self.threshold,
            "trees": state_of(self.trees),
            "base": self.base,
            "link": state_of(self.link),
            "refuses_missing": self.refuses_missing,
        }

    @classmethod
    def from_state(cls, state: State, schema: Schema) -> Self:
        trees, link = restore(Trees, state["trees"]), restore(Link, state["link"])
        return cls(schema, state["threshold"], trees, state["base"], link, state["refuses_missing"])


def warm_up() -> None:
    """Compiles the walk, or loads it from its cache, so that no applicant waits for that."""
    index, leaf = np.zeros(1, np.int32), np.full(1, LEAF, np.int32)
    stump = Trees(index, index, leaf, np.zeros(1), index, index, np.zeros(1, bool))
    schema = Schema((Feature("x", "continuous", FeatureSpec()),))
    Ensemble(schema, 0.5, stump, np.zeros(1), Link("identity"), []).score(np.zeros((1, 1)))
