"""The actions open to one applicant, and their cost.

A batch of `B` actions over `A` levers is `values` `[B, A]`, encoded, with a mask `acted` `[B, A]`. A lever that is
not acted on has its present value. One that is acted on and has its present value is held still.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from models.arrays import Array, Tensor, namespace
from models.schema.graph import CausalGraph
from models.search.variables import Lever
from models.spec import Norm


class ActionSpace:
    def __init__(self, levers: Sequence[Lever], graph: CausalGraph, norm: Norm, max_actions: int) -> None:
        self.levers, self.norm = tuple(levers), norm
        self.max_actions = min(max_actions, len(levers))
        self.nodes = [lever.node for lever in levers]
        # Each [A].
        self.before = np.array([lever.before for lever in levers])
        self.low = np.array([lever.low for lever in levers])
        self.high = np.array([lever.high for lever in levers])
        self.step = np.array([lever.step for lever in levers])
        self.price = np.array([lever.price for lever in levers])
        self.numeric = np.array([lever.choices is None for lever in levers], bool)
        self.categorical = np.array([lever.feature.type == "categorical" for lever in levers], bool)
        self.holdable = np.array([lever.holdable for lever in levers], bool)
        self._switches, self._ones = bool(self.categorical.any()), np.ones(len(levers))
        below = [set(graph.descendants([node])) for node in self.nodes]
        # [A, A]: whether the first lever is a cause of the second.
        self.causes = np.array([[n in nodes for n in self.nodes] for nodes in below], bool).reshape(
            len(self), len(self)
        )

    def __len__(self) -> int:
        return len(self.levers)

    def efforts(self, values: Tensor) -> Tensor:
        """The signed cost `[..., A]` of each lever's change."""
        if type(values) is np.ndarray and not self._switches:
            return (values - self.before) * self.price
        xp = namespace(values)
        change = values - xp.asarray(self.before)
        if self._switches:
            change = xp.where(xp.asarray(self.categorical), xp.abs(xp.sign(change)), change)
        return change * xp.asarray(self.price)

    def length(self, efforts: Tensor) -> Tensor:
        """The norm `[...]` of `efforts` `[..., A]`."""
        if not isinstance(efforts, np.ndarray):
            # Torch's own norm has a gradient at zero, which a square root lacks.
            return namespace(efforts).linalg.vector_norm(efforts, ord=1 if self.norm == "l1" else 2, dim=-1)
        terms = np.abs(efforts) if self.norm == "l1" else efforts * efforts
        # NumPy sums short rows several times faster as a product.
        total = terms @ self._ones if terms.ndim > 1 else np.float64(math.fsum(terms))
        return total if self.norm == "l1" else np.sqrt(total)

    def cost(self, values: Tensor) -> Tensor:
        """`[..., A]` to `[...]`, in NumPy or torch. Holding a feature still is free."""
        return self.length(self.efforts(values))

    def inward(self, headings: Array) -> Array:
        """Turns round whichever of `headings` `[..., A]` would push against a limit."""
        return np.where(np.where(headings > 0, self.high <= self.before, self.low >= self.before), -headings, headings)

    def permits(self, acted: Array) -> Array:
        """`[B]`: whether a target set is small enough, and pins no feature that must follow its causes."""
        pinned = acted & ~self.holdable & (acted @ self.causes)
        return (acted.sum(-1) <= self.max_actions) & ~pinned.any(-1)

    def idle(self, values: Array, acted: Array) -> Array:
        """`[B, A]`: the levers held still although none of their causes moves."""
        changed = values != self.before
        return acted & ~changed & ~(changed @ self.causes)

    def target_sets(self) -> Iterator[Array]:
        """Every permitted mask `[A]`, smallest first. There may be very many."""
        for size in range(1, self.max_actions + 1):
            for members in combinations(range(len(self)), size):
                acted = np.zeros(len(self), bool)
                acted[list(members)] = True
                if self.permits(acted):
                    yield acted
