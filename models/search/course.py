"""The applicant on each later day if they take no step, in a model with a history.

A plan's outcome is the counterfactual of that future self. So the history says how the person's noise moves, and the
graph still says what follows from an action.

Shapes: `d` features, `M` days, `S` samples, `F` rows for today (1, or `S` where unknown values are sampled).
"""

from collections.abc import Sequence

import numpy as np

from models.arrays import Array
from models.draws import Draws
from models.history.dynamics import Earlier
from models.model import RecourseModel
from models.schema.derived import derive
from models.search.drift import Drift


class Course:
    def __init__(self, model: RecourseModel, applicant: Array, earlier: Earlier | None, drift: Drift) -> None:
        assert model.history is not None
        schema, graph, self._dynamics = model.schema, model.graph, model.history.dynamics
        self._model, self._applicant, self._drift = model, applicant, drift
        self._past = self._dynamics.past_of(applicant, earlier)
        drawn = [n for n in self._dynamics.nodes if not (np.isnan(applicant[n]) or schema[n].is_unseen(applicant[n]))]
        # A forecast includes what ageing does to it. Where nothing below is forecast, ageing is left to the graph.
        self._aged = [n for n in drift.ageing if not {*drawn}.isdisjoint(graph.descendants([n]))]
        self._formulas = list[int]()
        for node, feature in enumerate(schema):
            follows = not {*drawn, *self._aged, *self._formulas}.isdisjoint(graph.parents[node])
            if feature.spec.formula and follows and feature.is_plain(applicant[node]):
                self._formulas.append(node)
        self.varying = sorted([*drawn, *self._aged, *self._formulas])

    def rows(self, months: Sequence[int], today: Array, draws: Draws) -> Array:
        """`[M, S, d]` after each of `months`, which are above 0, from `today` `[F, d]`."""
        days = np.array(months)
        rows = self._sampled(days, today, draws)
        if len(late := np.flatnonzero(days > self._dynamics.longest)) and not draws.is_central:
            # The history cannot show that more time helps, so a growing share of samples take the worse of two courses.
            apart = draws.stream(len(self._applicant))
            first, second = rows[late], self._sampled(days[late], today, apart)
            score = self._model.classifier.score
            is_worse = score(second.reshape(-1, rows.shape[2])) < score(first.reshape(-1, rows.shape[2]))
            is_taken = is_worse.reshape(len(late), -1) & (
                self._dynamics.longest / days[late, None] < apart.uniform(1).T
            )
            rows[late] = np.where(is_taken[..., None], second, first)
        return rows

    def _sampled(self, months: Array, today: Array, draws: Draws) -> Array:
        schema, rows = self._model.schema, np.empty((len(months), draws.size, today.shape[1]))
        rows[:] = today
        for node, values in self._dynamics.sample(schema, self._past, months, draws).items():
            rows[..., node] = values
        for node in self._aged:
            rows[..., node] = self._drift.alone(node, months)[:, None]
        for node in self._formulas:
            derived = derive(schema, schema[node], rows.transpose(2, 0, 1))
            derived = np.round(derived) if schema[node].type == "integer" else derived
            rows[..., node] = np.where(np.isnan(derived), rows[..., node], derived)
        return rows
