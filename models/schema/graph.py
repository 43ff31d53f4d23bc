"""The causal graph, over feature indices."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from models.spec import FeatureSpec


def is_fixed(feature: FeatureSpec) -> bool:
    """Whether it ignores a change in its causes: a choice is the applicant's own, and past events stay as they were."""
    return feature.choice or feature.window_months is not None


@dataclass(frozen=True)
class CausalGraph:
    """A DAG whose indices are in topological order: every parent of `i` is below `i`."""

    parents: tuple[tuple[int, ...], ...]
    fixed: frozenset[int] = frozenset()  # by `is_fixed`

    @cached_property
    def responsive(self) -> "CausalGraph":
        """Without the edges into `fixed` features, along which no change travels."""
        cut = tuple(() if node in self.fixed else parents for node, parents in enumerate(self.parents))
        return CausalGraph(cut) if self.fixed else self

    @property
    def edges(self) -> list[tuple[int, int]]:
        return [(parent, child) for child, parents in enumerate(self.parents) for parent in parents]

    def children(self, node: int) -> list[int]:
        return [child for child, parents in enumerate(self.parents) if node in parents]

    def descendants(self, nodes: Iterable[int]) -> list[int]:
        """Every node that follows one of `nodes`, in topological order; one of `nodes` too if it is below another."""
        return sorted(set().union(*map(self._below.__getitem__, nodes)))

    @cached_property
    def _below(self) -> list[frozenset[int]]:
        below: list[frozenset[int]] = [frozenset()] * len(self.parents)
        for node in reversed(range(len(self.parents))):
            for parent in self.responsive.parents[node]:
                below[parent] |= below[node] | {node}
        return below
