"""Builds trees from the leaves up, for models whose tests are more than one threshold each."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from models.arrays import Array
from models.classifiers.trees import LEAF, TreeBuilder

# A fork: its column and limit, where values at or below it go, where the others go, and whether NaN goes left.
Fork: TypeAlias = tuple[int, float, int, int, bool]
NO, YES = -2, -1  # the two ends of a diagram


class NodeTable:
    """One tree. Equal nodes are made once, and a fork whose sides are the same is none."""

    def __init__(self) -> None:
        self._nodes: dict[Fork, int] = {}

    def leaf(self, value: float) -> int:
        return self._nodes.setdefault((LEAF, value, 0, 0, False), len(self._nodes))

    def fork(self, column: int, limit: float, left: int, right: int, missing: int) -> int:
        """`missing` is where NaN goes, which may be a third way."""
        if missing not in (left, right):
            return self.fork(column, np.inf, self.fork(column, limit, left, right, left), missing, missing)
        if left == right:
            return left
        return self._nodes.setdefault((column, limit, left, right, missing == left), len(self._nodes))

    def test(self, diagram: "Diagram", no: int, yes: int) -> int:
        """The node that goes on to `yes` where the diagram's table is true."""
        made = [0] * len(diagram.forks) + [no, yes]
        for position, (column, limit, left, right, missing_left) in enumerate(diagram.forks):
            made[position] = self.fork(column, limit, made[left], made[right], made[left if missing_left else right])
        return made[diagram.root]

    def add_to(self, builder: TreeBuilder, root: int, output: int = 0) -> None:
        # Children were made before their parents, so the nodes up to the root are reversed to put it first.
        column, number, left, right, missing_left = (
            np.array(part[root::-1]) for part in zip(*self._nodes, strict=True)
        )
        builder.add(column, number, root - left, root - right, missing_left, output)


# An axis of a truth table: its column, the limits between its entries, and the entry that NaN takes.
Axis: TypeAlias = tuple[int, Sequence[float], int]


class Diagram:
    """A truth table as a reduced, ordered decision diagram (Bryant 1986) of thresholds."""

    def __init__(self, table: Array, axes: Sequence[Axis]) -> None:
        self.forks: list[Fork] = []  # children first
        self._made: dict[bytes, int] = {}
        self.root = self._node(table, axes)

    def _node(self, table: Array, axes: Sequence[Axis]) -> int:
        if table.all() or not table.any():
            return YES if table.all() else NO
        key = bytes([len(axes)]) + table.tobytes()
        if key not in self._made:
            self._made[key] = self._search([self._node(part, axes[1:]) for part in table], 0, axes[0])
        return self._made[key]

    def _search(self, ends: list[int], first: int, axis: Axis) -> int:
        """A binary search among `ends`, which belong to the axis's entries from `first` on."""
        changes = [position for position in range(1, len(ends)) if ends[position] != ends[position - 1]]
        if not changes:
            return ends[0]
        column, limits, blank = axis
        middle = changes[len(changes) // 2]
        sides = self._search(ends[:middle], first, axis), self._search(ends[middle:], first + middle, axis)
        self.forks.append((column, limits[first + middle - 1], *sides, blank < first + middle))
        return len(self.forks) - 1
