"""Decision trees as flat arrays with one kind of node, whatever library grew them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from models.arrays import Array
from models.errors import InputError

MAX_NODES = 10_000_000
LEAF = -1


@dataclass(frozen=True)
class Trees:
    """`T` trees with `N` nodes in all. Children come after their parents, so every walk ends; they may be shared."""

    roots: Array  # [T]
    outputs: Array  # [T] the output that each tree adds to
    column: Array  # [N] the column tested, or LEAF
    number: Array  # [N] a value at or below this goes left; at a leaf, what it adds
    left: Array  # [N]
    right: Array  # [N]
    missing_left: Array  # [N] whether NaN goes left

    @cached_property
    def tested(self) -> list[int]:
        """The columns that some node tests."""
        return np.flatnonzero(np.bincount(self.column - LEAF)[1:]).tolist()

    @cached_property
    def forks(self) -> int:
        return int(np.count_nonzero(self.column != LEAF))

    def check(self, n_columns: int, n_outputs: int) -> None:
        """The compiled walk trusts these indices."""
        size, forks = len(self.column), np.flatnonzero(self.column != LEAF)
        sound = (
            all(len(part) == size for part in (self.number, self.left, self.right, self.missing_left))
            and len(self.roots) == len(self.outputs) > 0
            and ((self.roots >= 0) & (self.roots < size) & (self.outputs >= 0) & (self.outputs < n_outputs)).all()
            and ((self.column >= LEAF) & (self.column < n_columns)).all()
            and all(((side[forks] > forks) & (side[forks] < size)).all() for side in (self.left, self.right))
            and np.isfinite(self.number[self.column == LEAF]).all()
        )
        if not sound:
            raise damaged()

    def sums(self, row: Array) -> Array:
        """What the trees add to each output for one row."""
        nodes = self.roots.copy()
        while (forks := self.column[nodes] != LEAF).any():
            at = nodes[forks]
            value = row[self.column[at]]
            goes_left = np.where(np.isnan(value), self.missing_left[at], value <= self.number[at])
            nodes[forks] = np.where(goes_left, self.left[at], self.right[at])
        return np.bincount(self.outputs, self.number[nodes])

    def rewritten(self, tests: "Tests") -> Self:
        """Replaces the test at some forks with a chain of thresholds, one for each point at which it flips."""
        flips = np.bincount(tests.flip_test, minlength=len(tests.column))
        length = np.ones(len(self.column), np.int64)
        length[tests.nodes] = np.maximum(flips, 1)[tests.of_node]
        _check_size(int(length.sum()))
        start = np.cumsum(length) - length
        old = np.repeat(np.arange(len(length)), length)
        column, number, missing_left = self.column[old], self.number[old], self.missing_left[old]
        left, right = start[self.left[old]], start[self.right[old]]

        test_of = np.full(len(length), -1)
        test_of[tests.nodes] = tests.of_node
        links = np.flatnonzero(test_of[old] >= 0)
        test, step = test_of[old[links]], links - start[old[links]]
        points = np.r_[tests.flip_at[np.lexsort((tests.flip_at, tests.flip_test))], np.inf]
        # Values up to a link's point belong on its side, which alternates; the rest pass to the next link.
        on_left = tests.lowest_left[test] ^ (step % 2 == 1)
        own, other = np.where(on_left, left[links], right[links]), np.where(on_left, right[links], left[links])
        column[links] = tests.column[test]
        number[links] = points[np.where(flips[test] > 0, (np.cumsum(flips) - flips)[test] + step, -1)]
        left[links], right[links] = own, np.where(step + 1 < length[old[links]], links + 1, other)
        missing_left[links] = tests.missing_left[test] == on_left
        moved = {"roots": start[self.roots], "left": left, "right": right}
        indices = {name: part.astype(np.int32) for name, part in moved.items()}
        return replace(self, column=column, number=number, missing_left=missing_left, **indices)


@dataclass(frozen=True)
class Tests:
    """`K` tests that send several ranges of a column each way, and the `F` points at which they flip."""

    nodes: Array  # the forks that use them
    of_node: Array  # the test of each of those forks
    column: Array  # [K]
    lowest_left: Array  # [K] whether the lowest values go left
    missing_left: Array  # [K]
    flip_test: Array  # [F]
    flip_at: Array  # [F] the last value before the flip


# A test that is not one threshold: whether the lowest values go left, and the last value before each flip.
Ranges = tuple[bool, Sequence[float]]


class TreeBuilder:
    """Collects a library's trees, one at a time."""

    def __init__(self) -> None:
        self._parts: list[tuple[Array, ...]] = []
        self._roots: list[int] = []
        self._outputs: list[int] = []
        self._ranges: dict[int, Ranges] = {}
        self._size = 0

    def add(
        self,
        column: Array,
        number: Array,
        left: Array,
        right: Array,
        missing_left: Array,
        output: int = 0,
        ranges: dict[int, Ranges] | None = None,
    ) -> None:
        """One tree, rooted at its node 0; `ranges` holds the forks whose test is not a threshold."""
        order = _parents_first(column, left, right)
        _check_size(self._size + len(order))
        place = np.full(len(column), -1)
        place[order] = self._size + np.arange(len(order))
        children = (
            np.where(column == LEAF, 0, place[np.where(column == LEAF, 0, side) % len(place)]) for side in (left, right)
        )
        self._parts.append(tuple(part[order] for part in (column, number, *children, missing_left)))
        self._ranges.update({int(place[node]): test for node, test in (ranges or {}).items() if place[node] >= 0})
        self._roots.append(self._size)
        self._outputs.append(output)
        self._size += len(order)

    def trees(self) -> Trees:
        if not self._parts:
            raise InputError("classifier: the file holds no trees. Export the model after fitting it.")
        types = (np.int32, np.float64, np.int32, np.int32, np.bool_)
        columns = zip(*self._parts, strict=True)
        parts: list[Array] = [np.concatenate(part).astype(t) for part, t in zip(columns, types, strict=True)]
        trees = Trees(np.array(self._roots, np.int32), np.array(self._outputs, np.int32), *parts)
        if not self._ranges:
            return trees
        nodes, (lowest_left, points) = np.array(list(self._ranges)), zip(*self._ranges.values(), strict=True)
        tests = np.arange(len(nodes))
        flips = np.repeat(tests, [len(flips) for flips in points]), np.concatenate(points)
        sides = np.array(lowest_left), trees.missing_left[nodes]
        return trees.rewritten(Tests(nodes, tests, trees.column[nodes], *sides, *flips))


def membership(codes: Sequence[int] | Array, go_left: bool) -> Ranges:
    """The test that sends these category codes one way, and any other value the other. Fractions are cut off."""
    members = {int(code) for code in codes}
    edges = sorted(members ^ {code + 1 for code in members})
    return not go_left, np.nextafter(np.array(edges, float), -np.inf).tolist()


def bit_positions(words: Array) -> Array:
    """The members of a bit set that is held in 32-bit words."""
    return np.flatnonzero(np.unpackbits(words.astype("<u4").view(np.uint8), bitorder="little"))


def damaged() -> InputError:
    return InputError(
        "classifier: its trees are damaged (a node points outside its tree, or back up it). Export it again."
    )


def _parents_first(column: Array, left: Array, right: Array) -> Array:
    """The nodes that the root reaches, ordered by their longest path from it."""
    depth, level = np.full(len(column), -1), np.zeros(1, np.int64)
    for step in range(len(column) + 1):
        if not len(level):
            return np.argsort(depth, kind="stable")[np.count_nonzero(depth < 0) :]
        if level[0] < 0 or level[-1] >= len(column):
            break
        depth[level] = step
        forks = level[column[level] != LEAF]
        level = np.unique(np.concatenate([left[forks], right[forks]]).astype(np.int64))
    raise damaged()


def _check_size(nodes: int) -> None:
    if nodes > MAX_NODES:
        raise InputError(
            f"classifier: its trees have more than {MAX_NODES:,} nodes, the limit. Use fewer or smaller trees."
        )
