"""What every format's loader makes of a lender's model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, ClassVar, TypeAlias

from models.arrays import Array
from models.classifiers.base import Classifier
from models.classifiers.links import Link
from models.importers.matching import Column, Matcher
from models.importers.probing import InputDomain
from models.spec.document import Value

# From the domain, the position of the favourable class, and the link to h if the model gives points.
Conversion: TypeAlias = Callable[[InputDomain, int, Link | None], Classifier]


@dataclass(frozen=True)
class Reading:
    """One way to read a model, given a spec."""

    columns: Sequence[Column]  # of the data frame that its user would pass
    # The library's own predict on the untouched model: that frame to probabilities `[n, classes]` or points `[n, 1]`.
    predict: Callable[[Any], Array]
    conversions: Sequence[Conversion]  # best first; the first that agrees with `predict` is kept
    decide: Callable[[Any], Array] | None = None  # that frame to the position `[n]` of the class that it predicts


class LoadedModel(ABC):
    """What a model says about itself, before any spec."""

    kind: ClassVar[str]  # as the spec names it
    names: list[str] | None  # of its columns
    count: int | None  # of its columns
    classes: list[Value] | None  # None if it gives no probabilities
    size: dict[str, Any]  # its family and, for trees, how many and how large
    unused: Collection[int] = ()  # the columns that it never reads
    categories: Mapping[int, Sequence[Value]] = MappingProxyType({})  # by column; empty where they are not stored
    has_points: bool = False  # whether its output can be held against a cut-off
    threshold: tuple[int, float] | None = None  # a class's position, and the least probability that predicts it
    missing: float | None = None  # the number that it reads as missing, where the file says
    imputes: bool = False  # whether it fills in unknown values from other columns
    is_exact: bool = False  # whether it only adds up points in float64, so that a plan may end on the cut-off
    outdated: str | None = None  # that a library older than is supported saved it, which may be why it fails
    way_out: str = "Export it again, or to PMML or ONNX."  # what to try if no conversion agrees

    @abstractmethod
    def read(self, matcher: Matcher) -> Reading: ...

    def describe(self) -> dict[str, Any]:
        """As JSON. The threshold is that of the last class."""
        names = self.names or []
        position, least = self.threshold or (1, None)
        return {
            "inputs": self.names and [name for i, name in enumerate(names) if i not in self.unused],
            "n_inputs": self.count,
            "unused": [name for i, name in enumerate(names) if i in self.unused],
            "categories": {name: list(self.categories[i]) for i, name in enumerate(names) if i in self.categories},
            "classes": self.classes,
            "gives_points": self.classes is None,
            "threshold": least if position or least is None else 1 - least,
            "size": self.size,
        }


def tree_size(family: str, leaves: Sequence[int], depth: int, learning_rate: float | None = None) -> dict[str, Any]:
    """`leaves` has a count for each tree."""
    mean = sum(leaves) / max(len(leaves), 1)
    return {"family": family, "trees": len(leaves), "depth": int(depth), "leaves": mean, "learning_rate": learning_rate}


def depth_of(left: Sequence[int], right: Sequence[int]) -> int:
    """Of a tree whose forks come before their children. A child below 0 is none, or a leaf that is numbered apart."""
    depths = [0] * len(left)
    for node, children in enumerate(zip(left, right, strict=True)):
        for child in children:
            if 0 < child < len(depths):
                depths[child] = depths[node] + 1
    return max(depths, default=0)
