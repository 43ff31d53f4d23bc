"""The contract of a classifier: encoded rows to h, the probability of the favourable outcome.

Shapes: `n` rows, `d` features, `B` candidate actions, `S` Monte Carlo samples.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeAlias

import numpy as np

from models.arrays import Array, Tensor
from models.artefact import State
from models.classifiers.points import PointScale
from models.schema.features import Schema
from models.spec.document import Value

if TYPE_CHECKING:
    from models.compiled.assembler import Code
    from models.compiled.walk import Pruned

# From the moving features' encoded columns, keyed by feature index and each broadcastable to `[B, S]`, to h in
# their broadcast shape.
Scorer: TypeAlias = Callable[[Mapping[int, Tensor]], Tensor]


class Classifier(ABC):
    kind: ClassVar[str]  # names the class in stored models, so it never changes
    schema: Schema
    threshold: float  # h >= threshold is an approval
    # How far the lender's own arithmetic may fall below h, so how far above the threshold a plan must stay.
    margin: float = 0.0
    scale: PointScale | None = None  # where the lender speaks in points
    # Categories outside a feature's `levels`. The k-th of those that the lender's model knows, `further`, is encoded as
    # `len(levels) + 1 + k`. At the features in `unseen` it also scores any other, which is encoded as `len(levels)`.
    further: Mapping[int, Sequence[Value]] = MappingProxyType({})
    unseen: Sequence[int] = ()
    # Features whose unknown values the lender's model fills in from other features, in a way that h does not follow.
    imputed: Sequence[int] = ()

    @abstractmethod
    def score(self, rows: Array) -> Array:
        """`[n, d]` to h `[n]`, exactly as the lender's own model gives it."""

    def bind(self, applicant: Array, moving: Sequence[int]) -> Scorer:
        """A scorer for rows that differ from `applicant` `[d]` only in `moving`; subclasses make it faster."""

        def scorer(columns: Mapping[int, Tensor]) -> Tensor:
            shape = np.broadcast_shapes(*(column.shape for column in columns.values()))
            rows = np.tile(applicant, (*shape, 1))
            for index, column in columns.items():
                rows[..., index] = column
            return self.score(rows.reshape(-1, len(applicant))).reshape(shape)

        return scorer

    @property
    def code(self) -> "Code | None":
        """h for the compiled pass, from the features and the sums of `pruned`; None where the pass must call `bind`."""
        return None

    def pruned(self, applicant: Array, moving: Sequence[int]) -> "Pruned | None":
        """Its trees, if it has any, for rows that differ from `applicant` `[d]` only in `moving`."""
        return None

    @property
    def differentiable(self) -> bool:
        """Whether its scorers also take torch tensors."""
        return False

    @property
    def scored(self) -> Sequence[int]:
        """The features that h depends on."""
        return range(len(self.schema))

    def accepts_missing(self, feature: int) -> bool:
        """Whether NaN may be sent for this feature."""
        return False

    def accepts_unseen(self, feature: int) -> bool:
        """Whether a category that neither the data nor the lender's model has met can be scored."""
        return feature in self.unseen

    def points(self, h: Any) -> Any:
        """The lender's points at `h`, a number or an array; None where it has no points."""
        return None if self.scale is None else self.scale.points(h)

    def h_of(self, points: Any) -> Any:
        """The inverse of `points`."""
        return None if self.scale is None else self.scale.h_of(points)

    def splits(self, feature: int) -> Array:
        """The sorted encoded values at which h jumps (tree splits, bin edges); empty where it is smooth."""
        return np.empty(0)

    @abstractmethod
    def state(self) -> State: ...

    @classmethod
    @abstractmethod
    def from_state(cls, state: State, schema: Schema) -> Self: ...
