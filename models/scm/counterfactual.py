"""The structural causal model, and counterfactuals under it.

A counterfactual takes Pearl's three steps (Karimi et al. 2020, section 2): abduction of the applicant's noise, in
`Mechanism.bind`; the action, which replaces the targets' equations; and prediction, by ancestral sampling of their
descendants (section 4). With redrawn noise, the same pass samples the interventional distribution of equation 11.

Shapes: `d` features, `A` action targets, `B` candidate actions, `S` Monte Carlo samples, `F` factual rows (1, or
`S` where unknown values are sampled).
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from models.arrays import Array, Tensor, detach, namespace
from models.mechanisms.base import Mechanism, Response
from models.schema.derived import derive
from models.schema.features import Schema
from models.schema.graph import CausalGraph
from models.scm.domain import confine
from models.scm.draws import Draws
from models.spec import Noise

# Calling a mechanism takes about as long as evaluating it at this many points.
_CALL_COST = 300


class Columns(dict[int, Tensor]):
    """Encoded columns by feature index, each broadcastable to `[B, S]`."""

    # Broadcastable to `[B, S]`: samples in which the action leaves a formula without a value. They count as denials.
    undefined: Array | None = None


@dataclass(frozen=True)
class Unknowns:
    """How an applicant's unknown values are treated."""

    factual: Array  # [F, d] the applicant, with plausible values in place of the unknown ones
    hidden: Collection[int] = ()  # those that the classifier receives as missing


@dataclass(frozen=True)
class CausalModel:
    """The graph and structural equations of equation 1."""

    schema: Schema
    graph: CausalGraph
    mechanisms: Mapping[int, tuple[Mechanism, Noise]]  # for every non-formula descendant of an actionable feature
    points: Collection[int] = ()  # features that take their point estimate, as in equations 3 and 4

    def bind(
        self,
        applicant: Array,
        targets: Sequence[int],
        draws: Draws,
        smooth: bool = False,
        unknowns: Unknowns | None = None,
    ) -> "Counterfactual":
        """`smooth` leaves integer descendants unrounded, for optimisers that follow slopes."""
        return Counterfactual(self, applicant, targets, draws, smooth, unknowns or Unknowns(applicant[None]))


class Counterfactual:
    """Samples of one applicant's features after an action: X(a) | x in equation 8.

    The draws are fixed, so a sample is a deterministic function of the action (the reparametrisation in equation 15).
    """

    def __init__(
        self,
        model: CausalModel,
        applicant: Array,
        targets: Sequence[int],
        draws: Draws,
        smooth: bool,
        unknowns: Unknowns,
    ) -> None:
        self._model, self._draws, self._smooth = model, draws, smooth
        self._factual = unknowns.factual
        self._unknown = set(np.flatnonzero(np.isnan(applicant)).tolist())
        # Each [1, 1], or [1, F] for an unknown value.
        self._before = [
            self._factual[None, :, i] if i in self._unknown else applicant[i : i + 1, None]
            for i in range(len(applicant))
        ]
        self._responses: dict[int, Response] = {}
        self.targets = tuple(targets)
        self._slots = {target: slot for slot, target in enumerate(self.targets)}
        self._order = sorted({*self.targets, *model.graph.descendants(self.targets)})
        self.moving = tuple(sorted({*self._order, *self._unknown} - set(unknowns.hidden)))

    def __call__(self, values: Tensor, acted: Array) -> Columns:
        """do(targets := `values` `[B, A]`) wherever `acted` `[B, A]`; rows may have different target sets."""
        xp = namespace(values)
        acted = detach(acted)
        columns = list(self._before) if xp is np else [xp.asarray(column.copy()) for column in self._before]
        in_use = np.asarray(acted.any(axis=0)).tolist()
        touched: dict[int, Array] = {}  # [B] rows in which the feature is acted on or downstream of an action
        result = Columns()
        for node in self._order:
            slot = self._slots.get(node)
            above = [touched[parent] for parent in self._model.graph.parents[node] if parent in touched]
            if above:
                follows = touched[node] = np.logical_or.reduce(above) if len(above) > 1 else above[0]
                if slot is not None:
                    follows = follows & ~acted[:, slot]
                if self._model.schema[node].spec.formula:
                    columns[node] = self._derive(node, columns, result)
                elif follows.any():
                    columns[node] = self._follow(node, columns, follows)
            if slot is not None and in_use[slot]:
                chosen = acted[:, slot]
                touched[node] = touched[node] | chosen if node in touched else chosen
                columns[node] = xp.where(xp.asarray(chosen[:, None].copy()), values[:, slot, None], columns[node])
        result.update((node, columns[node]) for node in self.moving)
        # So that h has a row for each action, even where nothing moves.
        first = result[self.moving[0]] if self.moving else None
        if first is not None and first.shape[0] != len(acted):
            result[self.moving[0]] = xp.broadcast_to(first, (len(acted), first.shape[1]))
        return result

    def _follow(self, node: int, columns: list[Tensor], follows: Array) -> Tensor:
        """The column of `node`, recomputed in the rows `follows` `[B]` alone."""
        xp = namespace(columns[node])
        parents = [columns[parent] for parent in self._model.graph.parents[node]]
        parts = []
        for rows, width in _by_certainty(parents, follows):
            selected = [column[rows, :width] if len(column) > 1 else column[:, :width] for column in parents]
            parts.append((rows, self._response(node)(selected)))
        if len(parts[0][1]) == len(follows) == len(parts[0][0]) and parts[0][1].shape[1] >= columns[node].shape[1]:
            return parts[0][1]
        size = max(columns[node].shape[1], *(part.shape[1] for _, part in parts))
        column = xp.empty((len(follows), size), dtype=xp.float64)
        column[:] = columns[node]
        for rows, part in parts:
            column[rows] = part
        return column

    def _response(self, node: int) -> Response:
        if node not in self._responses:
            mechanism, noise = self._model.mechanisms[node]
            draws = Draws(1) if node in self._model.points else self._draws.stream(node)
            parents = list(self._model.graph.parents[node])
            factual = self._factual if self._unknown.intersection([node, *parents]) else self._factual[:1]
            response = mechanism.bind(factual[:, parents], factual[:, node], draws, noise)
            if not mechanism.differentiable:
                response = _without_gradient(response)
            feature = self._model.schema[node]
            self._responses[node] = confine(response, feature, factual[:, node], draws, noise, self._smooth)
        return self._responses[node]

    def _derive(self, node: int, columns: list[Tensor], result: Columns) -> Tensor:
        schema, xp = self._model.schema, namespace(columns[node])
        parents = self._model.graph.parents[node]
        value, before = derive(schema, schema[node], columns), derive(schema, schema[node], self._before)
        if self._unknown.intersection(parents) and node not in self._unknown:
            # The applicant's value is known although an input is only sampled, so only the change is applied to it.
            value = value + xp.asarray(np.nan_to_num(self._before[node] - before))
        if schema[node].type == "integer" and not self._smooth:
            value = xp.round(value)
        moved = np.zeros((1, 1), bool)
        for parent in parents:
            moved = moved | (detach(columns[parent]) != self._before[parent])
        undefined = np.isnan(detach(value))
        if (lost := undefined & ~np.isnan(before)).any():
            result.undefined = lost if result.undefined is None else result.undefined | lost
        return xp.where(xp.asarray(moved & ~undefined), value, columns[node])


def _by_certainty(parents: Sequence[Tensor], follows: Array) -> list[tuple[Array, int | None]]:
    """The rows `follows` `[B]` in groups, each with the samples that it needs: 1 where its parents are certain."""
    sampled = [detach(column) for column in parents if column.shape[1] > 1]
    if not sampled:
        return [(follows.nonzero()[0], 1)]
    uncertain = np.zeros(len(follows), bool)
    for samples in sampled:
        uncertain |= (samples != samples[:, :1]).any(axis=1)
    certain, rest = (follows & ~uncertain).nonzero()[0], (follows & uncertain).nonzero()[0]
    if len(rest) and len(certain) * sampled[0].shape[1] < _CALL_COST:
        return [(follows.nonzero()[0], None)]
    return [(rows, width) for rows, width in ((certain, 1), (rest, None)) if len(rows)]


def _without_gradient(response: Response) -> Response:
    return lambda parents: namespace(*parents).asarray(response([detach(column) for column in parents]))
