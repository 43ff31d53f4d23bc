"""Where a person's features go by themselves: one transition after another, in the order of the graph.

Shapes: `d` features, `M` horizons, `S` samples, `L` earlier rows.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.artefact import Stored
from models.draws import Draws
from models.history.basis import MOST_EARLIER, Basis
from models.history.transition import Past, Transition
from models.schema.features import Schema
from models.scm.domain import bounds

_STREAM = 2  # of a feature's random numbers; its mechanism and its imputation have the others


class Earlier(NamedTuple):
    """An applicant's own earlier rows, the latest first."""

    rows: Array  # [L, d] encoded
    months_ago: Array  # [L]


@dataclass(frozen=True)
class Dynamics(Stored):
    bases: list[Basis]  # of every feature
    transitions: list[Transition]
    step: float  # the history's usual months between rows
    shortest: int  # the months over which people were followed
    longest: int

    @cached_property
    def nodes(self) -> list[int]:
        return [transition.regressors.node for transition in self.transitions]

    def past_of(self, applicant: Array, earlier: Earlier | None) -> dict[int, Past]:
        read = {n for each in self.transitions for n in (*each.regressors.parents, *each.regressors.others)}
        past = {}
        for node in {*read, *self.nodes}:
            basis, now, memory = self.bases[node], applicant[node : node + 1], np.zeros((1, 5))
            if earlier is not None:
                steps_ago = earlier.months_ago[None, :MOST_EARLIER] / self.step
                memory = basis.memory(now, earlier.rows[None, :MOST_EARLIER, node], steps_ago)
            past[node] = Past(now, basis.columns(now), memory)
        return past

    def sample(self, schema: Schema, past: dict[int, Past], months: Array, draws: Draws) -> dict[int, Array]:
        """`[M, S]` for each feature that moves and is known, after each of `months` `[M]`.

        Past the longest horizon that was seen, no trend goes on, and amounts spread as a random walk does.
        Every horizon takes the same random numbers, so that a search can compare days.
        """
        widening = np.sqrt(np.maximum(months / self.longest, 1))
        months, changes, drawn = np.clip(months, self.shortest, self.longest), dict[int, Array](), {}
        for node, transition in zip(self.nodes, self.transitions, strict=True):
            feature, basis, (now, columns, _) = schema[node], self.bases[node], past[node]
            if np.isnan(now[0]) or feature.is_unseen(now[0]):
                changes[node] = np.zeros((len(months) * draws.size, columns.shape[1]))
                continue
            uniform = draws.stream(node).stream(_STREAM).uniform(2)
            values = transition.sample(basis, past, months, changes, uniform, widening)
            if not basis.is_discrete:
                amount = now if feature.is_plain(now[0]) else basis.values(np.zeros(1))
                plain = np.clip(np.round(values) if feature.type == "integer" else values, *bounds(feature, amount))
                values = np.where(feature.is_plain(values) & (values != now[0]), plain, values)
            changes[node], drawn[node] = basis.columns(values) - columns, values.reshape(len(months), -1)
        return drawn
