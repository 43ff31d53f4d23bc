"""The structural equations: how each feature follows from its parents.

Shapes: `d` features, `F` factual rows.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from models.arrays import Array, Tensor, detach, namespace
from models.draws import Draws
from models.mechanisms.base import Mechanism, Response
from models.schema.derived import derive
from models.schema.features import Feature, Schema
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
    # By feature: those whose values of today its mechanism also reads. They are the factual columns from `d` on.
    lagged: Mapping[int, Sequence[int]] = field(default_factory=dict)

    def response(self, node: int, factual: Tensor, draws: Draws, smooth: bool) -> Response:
        """The mechanism of `node` after abduction from the `factual` rows `[F, d]`, kept within its domain."""
        mechanism, noise = self.mechanisms[node]
        draws = Draws(1) if node in self.points else draws.stream(node)
        inputs, lagged = self.inputs(node), self.lagged.get(node, ())
        features = with_lagged(self.schema, self.graph.parents[node], lagged)
        response = bind_within_domain(
            mechanism, self.schema[node], features, factual[:, inputs], factual[:, node], draws, noise, smooth
        )
        fixed = [factual[None, :, index] for index in inputs[len(inputs) - len(lagged) :]]
        return (lambda columns: response([*columns, *_alike(fixed, columns)])) if fixed else response

    def inputs(self, node: int) -> list[int]:
        """The factual columns that the equation of `node` reads, besides its own."""
        return [*self.graph.parents[node], *(len(self.schema) + other for other in self.lagged.get(node, ()))]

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


def with_lagged(schema: Schema, parents: Sequence[int], lagged: Sequence[int]) -> list[Feature]:
    """The `parents`, then the `lagged` features under names of their own, to which no sign applies."""
    return [*(schema[n] for n in parents), *(replace(schema[n], name=f"earlier {schema[n].name}") for n in lagged)]


def _alike(fixed: list[Array], columns: Sequence[Tensor]) -> list[Tensor]:
    xp = namespace(*columns, *fixed)
    return [column if namespace(column) is xp else xp.asarray(column.copy()) for column in fixed]
