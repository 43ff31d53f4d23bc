"""From the variables of a search, and a day, to an intervention on features.

Each `per_month` feature moves by itself, each count over a window loses its old events, and an act sets its features.
All are interventions, do(feature := its value on that day), so the causal model needs no notion of time or of acts.

Shapes: `A` variables, of which the first `F` are features and the rest acts; `T` targets (those features, then the
others that acts or waiting set); `B` candidate actions; `S` samples.
"""

import numpy as np

from models.arrays import Array, Tensor, namespace
from models.draws import Draws
from models.schema.acts import perform
from models.schema.blueprint import Blueprint
from models.schema.features import Feature
from models.search.expiry import remaining
from models.search.space import ActionSpace

# Where one number must stand for a count that is expiring, it is this quantile.
_CAUTIOUS = np.array([0.95])


class Drift:
    def __init__(self, blueprint: Blueprint, applicant: Array, space: ActionSpace, expires: bool = True) -> None:
        """Without `expires`, counts over a window are left to the history, as for someone who promised nothing."""
        schema, graph = blueprint.schema, blueprint.graph
        ageing = [node for node in blueprint.ageing if not np.isnan(applicant[node])] if space.max_months else []
        # A history would forecast new events, so there even a count of 0 must be held.
        expiring = [
            node
            for node in (blueprint.expiring if expires and space.max_months else ())
            if schema[node].is_plain(applicant[node]) and (applicant[node] or blueprint.spec.history)
        ]
        # No plan counts on a change in a protected trait, such as marrying with age.
        protected = [
            node
            for node in graph.descendants([*ageing, *expiring])
            if schema[node].spec.protected and not schema[node].spec.formula and not np.isnan(applicant[node])
        ]
        self.ageing, self.expiring, self.expires, self.is_active = ageing, expiring, expires, bool(ageing or expiring)
        # The features that actions and acts set.
        self.variables = list(dict.fromkeys(node for nodes in space.sets for node in nodes))
        self.by_acts = [node for act in space.acts for node in act.changes]
        self.targets = list(dict.fromkeys([*self.variables, *ageing, *expiring, *protected]))
        self.max_months, self._count, self._acts = space.max_months, len(space.nodes), space.acts
        self._schema, self._applicant = schema, applicant
        # The slots of features that both drift and respond to actions.
        self.responsive: list[int] = []
        if not (self.is_active or self._acts):
            return
        self._before = applicant[self.targets]
        months = np.arange(space.max_months + 1)
        # [months, T]
        self._change = np.stack([self._change_of(node, months) for node in self.targets], axis=1)
        causes = np.array([self._mask(graph.descendants([node])) for node in self.targets])
        moved = (self._change != 0) | (self._mask(expiring) & (months[:, None] > 0))
        self._is_set = (moved | moved @ causes) & self._mask([*ageing, *expiring, *protected])
        self._low, self._high = np.array([_bounds(schema[node], applicant[node]) for node in self.targets]).T
        # Each [A, T].
        self._sets = np.array([self._mask(nodes) for nodes in space.sets], bool).reshape(len(space), len(self.targets))
        self._causes = self._sets @ causes
        self.responsive = np.flatnonzero(self._causes.any(0) & self._is_set.any(0)).tolist()
        # An action adds to a variable's drift, but does not take it past the action's own limits.
        rest = (self._before + self._change)[:, : self._count]
        unpaced = {v.node: (v.low, v.high) for v in (*space.variables, *(space.wait.unpaced if space.wait else ()))}
        low, high = np.array([unpaced[node] for node in space.nodes]).reshape(-1, 2).T
        self._least, self._most = np.minimum(rest, low), np.maximum(rest, high)

    def _mask(self, nodes: list[int] | tuple[int, ...]) -> Array:
        return np.array([node in nodes for node in self.targets], bool)

    def _change_of(self, node: int, months: Array) -> Array:
        feature, before = self._schema[node], self._applicant[node]
        if node in self.expiring:
            return remaining(feature, before, self.max_months, _CAUTIOUS)[:, 0] - before
        return _change(feature, before, months)

    def alone(self, node: int, months: Array) -> Array:
        """A target after each of `months` with no action."""
        slot = self.targets.index(node)
        return self._before[slot] + self._change[months, slot]

    def after(self, values: Tensor, months: Array | int) -> Tensor:
        """The variables `[..., A]` on the day: the chosen `values` plus their own drift."""
        if not self.is_active or not self._change[:, : self._count].any():
            return values
        xp = namespace(values)
        drifted = values[..., : self._count] + xp.asarray(self._change[months, : self._count])
        drifted = xp.clip(drifted, xp.asarray(self._least[months]), xp.asarray(self._most[months]))
        return xp.concat([drifted, values[..., self._count :]], axis=-1) if self._acts else drifted

    def intervention(
        self, values: Tensor, acted: Array, months: Array | int, smooth: bool = False
    ) -> tuple[Tensor, Array]:
        """`values` and `acted` `[B, A]` to the intervention `[B, T]`. An act overrides an action on its feature."""
        if not (self.is_active or self._acts):
            return values, acted
        xp, months, count = namespace(values), np.broadcast_to(months, len(acted)), self._count
        rest = xp.asarray(self._before + self._change[months])
        whole = xp.concat([self.after(values, months)[:, :count], rest[:, count:]], axis=1)
        is_set = self._is_set[months]
        is_set[:, :count] |= acted[:, :count]
        if not acted[:, count:].any():
            return whole, is_set
        used = np.flatnonzero(acted[:, count:].any(0)).tolist()
        state = self.performed(
            used,
            {node: rest[:, slot] for slot, node in enumerate(self.targets)},
            [values[:, count + index] for index in used],
            [xp.asarray(acted[:, count + index].copy()) for index in used],
            smooth,
        )
        by_acts = acted[:, count:] @ self._sets[count:]
        results = xp.stack([state[node] for node in self.targets], axis=1)
        return xp.where(xp.asarray(by_acts), results, whole), is_set | by_acts

    def performed(
        self, used: list[int], rest: dict[int, Tensor], sizes: list[Tensor], done: list[Tensor], smooth: bool = False
    ) -> dict[int, Tensor]:
        """The features after the acts `used`, which start from `rest`: where waiting alone leaves the targets."""
        acts = [self._acts[index] for index in used]
        state = {node: self._applicant[node] for act in acts for node in act.reads} | rest
        state = perform(acts, state, sizes, done, smooth)
        for node in {node for act in acts for node in act.changes}.intersection(self.ageing):
            slot = self.targets.index(node)
            state[node] = namespace(state[node]).clip(state[node], float(self._low[slot]), float(self._high[slot]))
        return state

    def add_responses(self, values: Tensor, acted: Array, months: Array | int, responses: dict[int, Tensor]) -> Tensor:
        """`values` `[B, T]` to `[B, T, S]`, with each responsive feature drifting from where the actions put it.

        `responses` are the columns under the actions `acted` `[B, A]` alone, by feature.
        """
        xp, months = namespace(values), np.broadcast_to(months, len(acted))
        slots = [slot for slot in self.responsive if self.targets[slot] in responses]
        size = max((responses[self.targets[slot]].shape[1] for slot in slots), default=1)
        sampled = values[..., None] + xp.zeros(size, dtype=values.dtype)
        for slot in slots:
            follows = acted @ self._causes[:, slot] & ~(acted @ self._sets[:, slot])
            moved = responses[self.targets[slot]] + xp.asarray(self._change[months, slot, None])
            moved = xp.clip(moved, float(self._low[slot]), float(self._high[slot]))
            sampled[:, slot] = xp.where(xp.asarray(follows[:, None]), moved, sampled[:, slot])
        return sampled

    def survivors(self, draws: Draws) -> dict[int, Array]:
        """By slot, samples `[months, S]` of each count that has events to lose."""
        found = {}
        for node in self.expiring:
            if count := self._applicant[node]:
                quantiles = draws.stream(2 * len(self._schema) + node).uniform(1)[:, 0]
                found[self.targets.index(node)] = remaining(self._schema[node], count, self.max_months, quantiles)
        return found

    def add_survivors(self, values: Tensor, acted: Array, months: Array | int, survivors: dict[int, Array]) -> Tensor:
        """`values` `[B, T]` or `[B, T, S]`, with `survivors` in place of each count that no action or act sets."""
        xp, months = namespace(values), np.broadcast_to(months, len(acted))
        counts = {slot: samples[months] for slot, samples in survivors.items()}
        size = max(samples.shape[1] if np.ptp(samples, axis=1).any() else 1 for samples in counts.values())
        sampled = (values if values.ndim == 3 else values[..., None]) + xp.zeros(size, dtype=values.dtype)
        for slot, samples in counts.items():
            is_left = ~(acted @ self._sets[:, slot])
            sampled[:, slot] = xp.where(xp.asarray(is_left[:, None]), xp.asarray(samples[:, :size]), sampled[:, slot])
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
