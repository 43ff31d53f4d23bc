"""Limits between features, applied to the values that an action leads to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from models.arrays import Array, Tensor
from models.model import RecourseModel
from models.schema.formula import Inequality
from models.search.goal import worst

# A limit on an uncertain value must hold across the 95% interval that the plan shows.
_CONFIDENCE = 0.975
_BROKEN = -1e3


@dataclass(frozen=True)
class Limit:
    inequality: Inequality
    nodes: dict[str, int]
    applicant: Array
    spread: float  # of its slack among the training rows, which makes limits comparable

    def slack(self, columns: Mapping[int, Tensor]) -> Tensor:
        """The room left in each sample, broadcastable to `[B, S]`, in NumPy or torch. NaN where it is undefined."""
        values = {name: columns.get(node, self.applicant[node : node + 1, None]) for name, node in self.nodes.items()}
        return self.inequality.slack(values) / self.spread

    def margin(self, columns: Mapping[int, Array]) -> Array:
        """Broadcastable to `[B]`: at least 0 where the limit is kept."""
        slack = np.atleast_2d(self.slack(columns))
        return worst(np.where(np.isnan(slack), _BROKEN, slack), _CONFIDENCE) - 1e-12 * self.inequality.strict


def limits_of(model: RecourseModel, applicant: Array, own: Sequence[str]) -> tuple[list[Limit], list[str]]:
    """The model's limits and the request's `own`, and a warning for each that an unknown value puts out of reach."""
    limits, warnings = [], []
    for text in dict.fromkeys([*model.blueprint.spec.limits, *own]):
        inequality = Inequality(text)
        nodes = {name: model.schema.index(name, "limits") for name in inequality.names}
        if unknown := [name for name, node in nodes.items() if np.isnan(applicant[node])]:
            warnings.append(f"The limit '{text}' could not be checked, as '{unknown[0]}' is unknown.")
            continue
        slack = np.atleast_1d(inequality.slack({name: model.sample[:200, node] for name, node in nodes.items()}))
        known = slack[~np.isnan(slack)]
        limits.append(Limit(inequality, nodes, applicant, (float(known.std()) if len(known) else 0.0) or 1.0))
    return limits, warnings
