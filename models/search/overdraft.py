"""Keeps a plan from driving an amount below zero, such as a bill by overpaying it, where that is rare.

Shapes: `B` candidate actions.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from models.arrays import Array
from models.cache import per_model
from models.model import RecourseModel
from models.search.sampler import Batch
from models.search.simulator import Simulator
from models.search.space import ActionSpace

_RARE = 0.05  # the share of rows below zero
# As shares of the scale: what still counts as zero, as one logit, and as having reached zero.
_NEGLIGIBLE, _A_LOGIT, _NEAR = 5e-4, 1e-4, 0.02
_AMPLE = 100.0


@dataclass(frozen=True)
class NotNegative:
    """The expected value of the feature `node` is not below zero after any step."""

    name: ClassVar[str] = "typical"
    node: int

    def margin(self, simulator: Simulator, space: ActionSpace, batch: Batch) -> Array:
        if self.node not in batch.columns:
            return np.full(len(batch.values), _AMPLE)
        room = np.nan_to_num(batch.columns[self.node].mean(1)) / simulator.model.schema[self.node].scale + _NEGLIGIBLE
        # Where it is met it must not hide the goal's slope, though many such amounts rest at zero.
        return np.where((room < 0) & batch.acted.any(1), room / _A_LOGIT, _AMPLE)

    def binds(self, simulator: Simulator, batch: Batch) -> bool:
        """Whether the one action in `batch` lowers the feature to about zero, or past it."""
        if self.node not in batch.columns:
            return False
        most = min(simulator.applicant[self.node], _NEAR * simulator.model.schema[self.node].scale)
        return bool(batch.columns[self.node].mean() < most)


def overdrafts_of(model: RecourseModel, applicant: Array) -> tuple[NotNegative, ...]:
    return tuple(NotNegative(node) for node in _seldom_negative(model) if applicant[node] >= 0)


@per_model
def _seldom_negative(model: RecourseModel) -> list[int]:
    """Under typical effort, the amounts that steps move, and that their mechanisms may take below zero."""
    if model.blueprint.spec.effort != "typical":
        return []
    found = []
    for node in model.graph.descendants(model.blueprint.settable):
        feature, values = model.schema[node], model.sample[:, node]
        if feature.is_numeric and not feature.spec.formula and feature.spec.min is None:
            negative = np.count_nonzero(values[feature.is_plain(values)] < 0)
            found += [node] * bool(0 < negative < _RARE * len(values))
    return found
