"""Forests and boosted trees over encoded rows, pruned to an applicant and scored in bulk."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from models.arrays import Array, broadcast_shape
from models.artefact import State, restore, state_of
from models.classifiers.base import Classifier, Scorer
from models.classifiers.links import Link
from models.classifiers.trees import Trees
from models.compiled import walk
from models.compiled.assembler import Code
from models.compiled.tracing import trace
from models.moved import moved_names
from models.schema.features import Schema

__getattr__ = moved_names(__name__)

_BLOCK = 4096  # rows copied at a time


def bind_trees(trees: Trees, n_outputs: int, applicant: Array, moving: Collection[int]) -> Scorer:
    """As `Classifier.bind`, but its scorer gives the sums of the leaves, `[n_outputs, ...]`."""
    live = [index for index in trees.tested if index in moving]
    pruned = prune(trees, n_outputs, applicant, live)

    def sums(columns: Mapping[int, Array]) -> Array:
        shape = broadcast_shape(columns.values())
        x = np.empty((len(live), *shape))
        for slot, index in enumerate(live):
            x[slot] = columns.get(index, applicant[index])
        return walk.walk(x.reshape(len(x), math.prod(shape)), pruned).reshape(n_outputs, *shape)

    return sums


def prune(trees: Trees, n_outputs: int, applicant: Array, live: Sequence[int]) -> walk.Pruned:
    """The nodes that a change in the features `live` can reach."""
    slots = np.full(len(applicant), -1)
    slots[list(live)] = np.arange(len(live))
    most = len(trees.roots) + 2 * trees.forks
    source, view, limit, below = (np.empty(most, kind) for kind in (np.int32, np.uint32, float, np.uint32))
    nodes = trees.column, trees.number, trees.left, trees.right, trees.missing_left
    pair = np.zeros(len(trees.column), np.int32)
    size = walk.prune(trees.roots, *nodes, np.array(applicant, float), slots, pair, source, view, limit, below)
    outputs = np.array(trees.outputs, np.int32)
    return walk.Pruned(view[:size], limit[:size], below[:size], trees.number.take(source[:size]), outputs, n_outputs)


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
        h = np.empty(len(rows))
        for start in range(0, len(rows), _BLOCK):
            columns = np.array(rows[start : start + _BLOCK].T, float, order="C")
            sums = walk.walk(columns, self._unpruned)
            h[start : start + _BLOCK] = self.link(sums + self.base[:, None])
        return h

    @cached_property
    def _unpruned(self) -> walk.Pruned:
        return self.pruned(np.zeros(len(self.schema)), range(len(self.schema)))

    def pruned(self, applicant: Array, moving: Sequence[int]) -> walk.Pruned:
        return prune(self.trees, len(self.base), applicant, moving)

    @cached_property
    def code(self) -> Code | None:
        sums = range(len(self.schema) + 1, len(self.schema) + 1 + len(self.base))
        return trace(lambda columns: [self.link(np.stack([*columns.values()]) + self.base[:, None, None])], sums)

    def bind(self, applicant: Array, moving: Sequence[int]) -> Scorer:
        sums = bind_trees(self.trees, len(self.base), applicant, moving)
        return lambda columns: self.link((sums(columns).T + self.base).T)

    @property
    def scored(self) -> Sequence[int]:
        return self.trees.tested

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
