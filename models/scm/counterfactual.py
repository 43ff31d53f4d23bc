"""The structural causal model, and counterfactuals under it.

A counterfactual takes Pearl's three steps (Karimi et al. 2020, section 2): abduction of the applicant's noise, in
`Mechanism.bind`; the action, which replaces the targets' equations; and prediction, by ancestral sampling of their
descendants (section 4). With redrawn noise, the same pass samples the interventional distribution of equation 11.

Shapes: `d` features, `A` action targets, `B` candidate actions, `S` Monte Carlo samples, `F` factual rows (1, or
`S` where unknown values are sampled).
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from models.arrays import Array, Tensor, detach, namespace
from models.draws import Draws
from models.mechanisms.base import Response
from models.scm.equations import Equations

if TYPE_CHECKING:
    from models.scm.program import Bound, Program

# Calling a mechanism takes about as long as evaluating it at this many points.
_CALL_COST = 300
# With more, NumPy's overhead for each call no longer matters, and the draws of every feature would take much memory.
MAX_COMPILED_SAMPLES = 4096


class Columns(dict[int, Tensor]):
    """Encoded columns by feature index, each broadcastable to `[B, S]`."""

    # Broadcastable to `[B, S]`: samples in which the action leaves a formula without a value. They count as denials.
    undefined: Array | None = None


@dataclass(frozen=True)
class Unknowns:
    """How an applicant's unknown values are treated."""

    factual: Array  # [F, d] the applicant, with plausible values in place of the unknown ones
    hidden: Collection[int] = ()  # those that the classifier receives as missing


class CausalModel(Equations):
    """The equations, with the means to sample from them."""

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

    def program(self, draws: Draws, smooth: bool = False) -> "Program | None":
        """The compiled form of this model for such draws, traced when it is first needed."""
        if draws.size > MAX_COMPILED_SAMPLES:
            return None
        key = draws.is_central, smooth and self._has_integers
        if key not in self._programs:
            from models.scm.program import Program  # Numba is slow to import, and not every process needs it

            self._programs[key] = Program(self, *key)
        return self._programs[key]

    @cached_property
    def _programs(self) -> dict[tuple[bool, bool], "Program"]:
        return {}

    @cached_property
    def _has_integers(self) -> bool:
        following = (f for node, f in enumerate(self.schema) if node in self.mechanisms or f.spec.formula)
        return any(feature.type == "integer" for feature in following)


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
        self._applicant, self._factual, self._unknown = applicant, unknowns.factual, np.isnan(applicant)
        self._responses: dict[int, Response] = {}
        self.targets = tuple(targets)
        self._order = sorted({*self.targets, *model.graph.descendants(self.targets)})
        self.moving = tuple(sorted({*self._order, *self._unknown.nonzero()[0].tolist()} - set(unknowns.hidden)))
        self._hidden = tuple(unknowns.hidden)

    def __call__(self, values: Tensor, acted: Array, shifts: Mapping[int, Array] | None = None) -> Columns:
        """do(targets := `values` `[B, A]` or `[B, A, S]`) wherever `acted` `[B, A]`. Rows may differ in their targets.

        `shifts`, by feature and each broadcastable to `[B, S]`, are added wherever that feature follows its parents.
        """
        if type(values) is not np.ndarray or self.compiled is None:
            return self._uncompiled(values, detach(acted), shifts or {})
        table, _, holds = self.compiled(values, acted, shifts)
        return self.columns_of(table, holds)

    def columns_of(self, table: Array, holds: Array) -> Columns:
        """The moving features in the result of the `compiled` pass."""
        by_width, widths = (self._applicant[:, None, None], table[:, :, :1], table), holds.tolist()
        columns = Columns(
            {node: by_width[widths[node]][row if widths[node] else node] for row, node in enumerate(self.moving)}
        )
        if self.moving and not widths[first := self.moving[0]]:
            columns[first] = columns[first].repeat(table.shape[1], axis=0)
        columns.undefined = table[len(self.moving) + len(self._hidden)] > 0 if widths[-1] else None
        return columns

    def respond(self, node: int, columns: Mapping[int, Array]) -> Array:
        """The mechanism of `node` on the same draws, where its parents are `columns` or else stay as they were."""
        return self._response(node)([columns.get(p, self._before[p]) for p in self._model.graph.parents[node]])

    @cached_property
    def compiled(self) -> "Bound | None":
        """None where a mechanism that the targets reach cannot be compiled."""
        program = self._model.program(self._draws, self._smooth)
        if program is None or not program.uncompiled.isdisjoint(self._order):
            return None
        return program.bind(self._applicant, self._factual, self.targets, self.moving, self._hidden, self._draws)

    @cached_property
    def _before(self) -> list[Array]:
        """Each `[1, 1]`, or `[1, F]` for an unknown value."""
        known = self._applicant[:, None, None]
        return [self._factual[None, :, i] if unknown else known[i] for i, unknown in enumerate(self._unknown)]

    def _uncompiled(self, values: Tensor, acted: Array, shifts: Mapping[int, Array]) -> Columns:
        xp, slots = namespace(values), {target: slot for slot, target in enumerate(self.targets)}
        columns = list(self._before) if xp is np else [xp.asarray(column.copy()) for column in self._before]
        in_use = np.asarray(acted.any(axis=0)).tolist()
        touched: dict[int, Array] = {}  # [B] rows in which the feature is acted on or downstream of an action
        result = Columns()
        for node in self._order:
            slot = slots.get(node)
            above = [touched[parent] for parent in self._model.graph.parents[node] if parent in touched]
            if above:
                follows = touched[node] = np.logical_or.reduce(above) if len(above) > 1 else above[0]
                if slot is not None:
                    follows = follows & ~acted[:, slot]
                if self._model.schema[node].spec.formula:
                    columns[node], lost = self._model.formula(node, columns, self._before, self._unknown, self._smooth)
                    if lost.any():
                        result.undefined = lost if result.undefined is None else result.undefined | lost
                elif follows.any():
                    columns[node] = self._follow(node, columns, follows)
                if node in shifts and follows.any():
                    columns[node] = columns[node] + xp.asarray(np.where(follows[:, None], shifts[node], 0.0))
            if slot is not None and in_use[slot]:
                chosen = acted[:, slot]
                touched[node] = touched[node] | chosen if node in touched else chosen
                value = values[:, slot] if values.ndim == 3 else values[:, slot, None]
                columns[node] = xp.where(xp.asarray(chosen[:, None].copy()), value, columns[node])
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
            is_sampled = self._unknown[[node, *self._model.graph.parents[node]]].any()
            factual = self._factual if is_sampled else self._factual[:1]
            self._responses[node] = self._model.response(node, factual, self._draws, self._smooth)
        return self._responses[node]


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
