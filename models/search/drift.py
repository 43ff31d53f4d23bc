"""What waiting does to an applicant: each `per_month` feature moves by itself, and its descendants follow.

Drift is an intervention, do(feature := its value on that day), so the causal model needs no notion of time.

Shapes: `A` variables, `T` targets (the variables, then the other features that waiting sets), `B` candidate actions.
"""

import numpy as np

from models.arrays import Array, Tensor, namespace
from models.schema.blueprint import Blueprint
from models.schema.features import Feature
from models.search.space import ActionSpace


class Drift:
    def __init__(self, blueprint: Blueprint, applicant: Array, space: ActionSpace) -> None:
        schema, graph = blueprint.schema, blueprint.graph
        ageing = [node for node in blueprint.ageing if not np.isnan(applicant[node])] if space.max_months else []
        # No plan counts on a change in a protected trait, such as marrying with age.
        protected = [
            node
            for node in graph.descendants(ageing)
            if schema[node].spec.protected and not schema[node].spec.formula and not np.isnan(applicant[node])
        ]
        self.ageing, self.is_active = ageing, bool(ageing)
        self.targets = list(dict.fromkeys([*space.nodes, *ageing, *protected]))
        self.variables, self._count = space.nodes, len(space)
        self.max_months = space.max_months
        # The slots of features that both drift and respond to actions.
        self.responsive: list[int] = []
        if not ageing:
            return
        self._before = applicant[self.targets]
        months = np.arange(space.max_months + 1)
        # [months, T]
        self._change = np.stack([_change(schema[node], applicant[node], months) for node in self.targets], axis=1)
        causes = np.array([np.isin(self.targets, graph.descendants([node])) for node in self.targets])
        moved = self._change != 0
        self._is_set = (moved | moved @ causes) & np.isin(self.targets, [*ageing, *protected])
        self._low, self._high = np.array([_bounds(schema[node], applicant[node]) for node in self.targets]).T
        self._causes = causes[: len(space)]
        self.responsive = np.flatnonzero(self._causes.any(0) & self._is_set.any(0)).tolist()
        # An action adds to a variable's drift, but does not take it past the action's own limits.
        rest = (self._before + self._change)[:, : len(space)]
        unpaced = {v.node: (v.low, v.high) for v in (*space.variables, *(space.wait.unpaced if space.wait else ()))}
        low, high = np.array([unpaced[node] for node in space.nodes]).reshape(-1, 2).T
        self._least, self._most = np.minimum(rest, low), np.maximum(rest, high)

    def alone(self, node: int, months: Array) -> Array:
        """A target after each of `months` with no action."""
        slot = self.targets.index(node)
        return self._before[slot] + self._change[months, slot]

    def after(self, values: Tensor, months: Array | int) -> Tensor:
        """The variables `[..., A]` on the day: the chosen `values` plus their own drift."""
        if not self.is_active or not self._change[:, : self._count].any():
            return values
        xp = namespace(values)
        drifted = values + xp.asarray(self._change[months, : self._count])
        return xp.clip(drifted, xp.asarray(self._least[months]), xp.asarray(self._most[months]))

    def intervention(self, values: Tensor, acted: Array, months: Array | int) -> tuple[Tensor, Array]:
        """`values` and `acted` `[B, A]` to the whole intervention `[B, T]`."""
        if not self.is_active:
            return values, acted
        xp, months = namespace(values), np.broadcast_to(months, len(acted))
        others = (self._before + self._change[months])[:, self._count :]
        is_set = self._is_set[months]
        is_set[:, : self._count] |= acted
        return xp.concat([self.after(values, months), xp.asarray(others)], axis=1), is_set

    def add_responses(self, values: Tensor, acted: Array, months: Array | int, responses: dict[int, Tensor]) -> Tensor:
        """`values` `[B, T]` to `[B, T, S]`, with each responsive feature drifting from where the actions put it.

        `responses` are the columns under the actions `acted` `[B, A]` alone, by feature.
        """
        xp, months = namespace(values), np.broadcast_to(months, len(acted))
        slots = [slot for slot in self.responsive if self.targets[slot] in responses]
        size = max((responses[self.targets[slot]].shape[1] for slot in slots), default=1)
        sampled = values[..., None] + xp.zeros(size, dtype=values.dtype)
        for slot in slots:
            follows = acted @ self._causes[:, slot] & (~acted[:, slot] if slot < self._count else True)
            moved = responses[self.targets[slot]] + xp.asarray(self._change[months, slot, None])
            moved = xp.clip(moved, float(self._low[slot]), float(self._high[slot]))
            sampled[:, slot] = xp.where(xp.asarray(follows[:, None]), moved, sampled[:, slot])
        return sampled


def _change(feature: Feature, before: float, months: Array) -> Array:
    """How far a feature has drifted after each of `months`. A special code is a state, and stays."""
    if not feature.spec.per_month or before in (*feature.special, *feature.suspects):
        return np.zeros(len(months))
    # Rounded, so that twelve times 0.08333 is a whole year.
    change = feature.spec.per_month * months
    change = change if feature.type == "continuous" else np.trunc(np.round(change, 2))
    return np.clip(before + change, *_bounds(feature, before)) - before


def _bounds(feature: Feature, before: float) -> tuple[float, float]:
    """The domain and the spec's `min` and `max`. The training range does not stop anyone from ageing."""
    spec = feature.spec
    lows = [feature.floor, None if spec.min is None else feature.encode(spec.min, "min")]
    highs = [feature.ceiling, None if spec.max is None else feature.encode(spec.max, "max")]
    if not feature.is_numeric:
        lows, highs = [*lows, feature.low], [*highs, feature.high]
    low = max((end for end in lows if end is not None), default=-np.inf)
    high = min((end for end in highs if end is not None), default=np.inf)
    return min(low, before), max(high, before)
