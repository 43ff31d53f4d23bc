"""The structural equations: how each feature follows from its parents.

Shapes: `d` features, `F` factual rows.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from models.arrays import Array, Tensor, detach, namespace
from models.draws import Draws
from models.mechanisms.base import Mechanism, Response
from models.schema.derived import derive
from models.schema.features import Schema
from models.schema.graph import CausalGraph
from models.scm.domain import bind_within_domain
from models.spec import Noise


@dataclass(frozen=True)
class Equations:
    """The graph and structural equations of equation 1."""

    schema: Schema
    graph: CausalGraph
    mechanisms: Mapping[int, tuple[Mechanism, Noise]]  # for every non-formula descendant of an actionable feature
    points: Collection[int] = ()  # features that take their point estimate, as in equations 3 and 4

    def response(self, node: int, factual: Tensor, draws: Draws, smooth: bool) -> Response:
        """The mechanism of `node` after abduction from the `factual` rows `[F, d]`, kept within its domain."""
        mechanism, noise = self.mechanisms[node]
        draws = Draws(1) if node in self.points else draws.stream(node)
        parents = list(self.graph.parents[node])
        features = self.schema[node], [self.schema[parent] for parent in parents]
        return bind_within_domain(mechanism, *features, factual[:, parents], factual[:, node], draws, noise, smooth)

    def formula(
        self, node: int, columns: Tensor, before: Tensor, unknown: Tensor, smooth: bool
    ) -> tuple[Tensor, Array]:
        """A formula feature's column, and the samples in which the action leaves it without a value.

        `columns` and the factual `before` are by feature, and `unknown` `[d]` marks those that are only sampled.
        """
        feature, parents, xp = self.schema[node], self.graph.parents[node], namespace(columns[node])
        value, factual = derive(self.schema, feature, columns), derive(self.schema, feature, before)
        # Where the applicant's value is known although an input is only sampled, only the change is applied to it.
        shifted = unknown[list(parents)].max(axis=0) & ~unknown[node]
        value = value + xp.asarray(np.where(shifted, np.nan_to_num(before[node] - factual), 0.0))
        if feature.type == "integer" and not smooth:
            value = xp.round(value)
        moved = np.zeros((1, 1), bool)
        for parent in parents:
            moved = moved | (detach(columns[parent]) != before[parent])
        undefined = np.isnan(detach(value))
        column = xp.where(xp.asarray(moved & ~undefined), value, xp.asarray(before[node].copy()))
        return column, undefined & ~np.isnan(factual)
