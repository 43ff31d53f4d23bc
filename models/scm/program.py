"""A causal model traced into code, and bound to one applicant.

Shapes: `d` features, `S` samples, `F` factual rows (1 or `S`).
"""

import logging
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from models.arrays import Array
from models.compiled.assembler import Assembler, Routine
from models.compiled.interpreter import Person
from models.compiled.sampling import Graph, Roles, Scoring, sample
from models.compiled.tape import Op, Tape, UntraceableError
from models.compiled.traced import Namespace, Traced
from models.compiled.tracing import NO_CODE, sources
from models.compiled.walk import NO_TREES
from models.draws import Draws, Request
from models.scm.equations import Equations

_REMEMBERED_DRAWS, _REMEMBERED_ROLES = 8, 256
_NO_GOAL = 0.0, 0.0, 0.0, False
_NO_SHIFTS = np.empty((0, 0, 0))
_log = logging.getLogger(__name__)

_Nodes: TypeAlias = tuple[int, ...]


class _TracedDraws(Draws):
    """Notes each call in `requests`, and gives a symbol for one sample."""

    def __init__(self, tape: Tape, requests: list[Request], is_central: bool) -> None:
        super().__init__(1 if is_central else 2)
        self._tape, self._requests = tape, requests

    def numbers(self, request: Request) -> Any:
        first = sum(earlier.columns for earlier in self._requests)
        self._requests.append(request)
        return Traced(self._tape, [[self._tape.record(Op.DRAW, (), first + i) for i in range(request.columns)]])


class Program:
    """Every formula and mechanism of a model, for sampled draws or for the point estimate."""

    def __init__(self, model: Equations, is_central: bool, smooth: bool) -> None:
        self._requests: list[Request] = []
        self.uncompiled: set[int] = set()
        assembler, routines = Assembler(), np.zeros((len(model.schema), len(Routine._fields)), np.int64)
        formulas = (node for node, feature in enumerate(model.schema) if feature.spec.formula)
        for node in sorted({*model.mechanisms, *formulas}):
            try:
                routines[node] = assembler.add(*self._trace(model, node, is_central, smooth))
            except (TypeError, AttributeError, IndexError, ValueError) as error:
                _log.debug("'%s' runs uncompiled: %s", model.schema.names[node], error, exc_info=True)
                self.uncompiled.add(node)
        parents = np.array([parent for own in model.graph.parents for parent in own], np.int64)
        self.graph = Graph(np.cumsum([0, *map(len, model.graph.parents)]), parents, routines)
        self.code, self._saved, self._saved_samples = assembler.code(), assembler.saved, assembler.saved_samples
        requests = self._requests
        # Most requests leave the seed alone, and so ask for the same numbers.
        self._draws = lru_cache(_REMEMBERED_DRAWS)(lambda size, seed: _numbers(requests, Draws(size, seed)))

    def _trace(self, model: Equations, node: int, is_central: bool, smooth: bool) -> tuple[Tape, list[int]]:
        # A formula keeps its order of operations, as its value may lie exactly on a split or a limit.
        tape, parents, size = Tape(not model.schema[node].spec.formula), model.graph.parents[node], len(model.schema)
        columns = sources(tape, Op.COLUMN, parents, size)[:, None, None]
        factual = sources(tape, Op.FACTUAL, [*model.inputs(node), node], 2 * size)
        if model.schema[node].spec.formula:
            unknown = sources(tape, Op.UNKNOWN, [*parents, node], size)
            value, is_undefined = model.formula(node, columns, factual[:, None, None], unknown, smooth)
            outputs = [value, is_undefined | Traced(tape, tape.record(Op.COLUMN, (), size))]
        elif model.mechanisms[node][0].traceable:
            response = model.response(node, factual[None], _TracedDraws(tape, self._requests, is_central), smooth)
            outputs = [response([columns[parent] for parent in parents])]
        else:
            raise UntraceableError("its mechanism is not marked `traceable`")
        return tape, [Namespace(tape).positions(output).item() for output in outputs]

    def bind(
        self, applicant: Array, factual: Array, targets: _Nodes, moving: _Nodes, hidden: _Nodes, draws: Draws
    ) -> "Bound":
        """`factual` `[F, d]` has plausible values in place of those that are unknown in `applicant` `[d]`.

        Where mechanisms have lagged inputs it is `[F, 2d]`.
        """
        unknown, roles = np.isnan(applicant), _roles(len(applicant), targets, moving, hidden)
        if len(lagged := factual.T[len(applicant) :]):
            unknown = np.append(unknown, (lagged != lagged[:, :1]).any(axis=1))
        is_sampled = np.count_nonzero(unknown)
        varying = self._saved if is_sampled else self._saved_samples
        saved, places = np.empty(1 + self._saved + varying * draws.size), np.ones(self._saved + 1, np.int64)
        rows = np.empty((len(unknown), draws.size if is_sampled else 1))
        rows[:] = factual.T
        numbers = self._draws(draws.size, draws.key)
        person = Person(rows, unknown, numbers, np.zeros(len(applicant), bool), saved, places)
        return Bound(self, person, roles, Scoring(applicant.copy(), NO_TREES, NO_CODE, NO_CODE, unknown[:0], _NO_GOAL))


class Bound(NamedTuple):
    program: Program
    person: Person
    roles: Roles
    unscored: Scoring

    def __call__(
        self, values: Array, acted: Array, shifts: Mapping[int, Array] | None = None, scoring: Scoring | None = None
    ) -> tuple[Array, Array, Array]:
        """As `sampling.sample`."""
        program, person, roles, unscored = self
        added = _NO_SHIFTS
        if shifts:
            roles = roles._replace(shifted=_positions(list(shifts), len(roles.shifted)))
            width = max(np.atleast_2d(shift).shape[1] for shift in shifts.values())
            added = np.empty((len(shifts), len(values), width))
            for slot, shift in enumerate(shifts.values()):
                added[slot] = shift
        # Copies, as any other layout or type would have the kernel compiled again.
        values = np.array(values if values.ndim == 3 else values[..., None], float, order="C")
        acted = np.array(acted, bool, order="C")
        # The kernel checks no index.
        widths = {values.shape[2], added.shape[2] or 1} - {1, person.draws.shape[1]}
        if widths or not values.shape[:2] == acted.shape == (len(values), roles.targets):
            raise ValueError("the actions or shifts do not fit the targets and samples")
        return sample(program.code, program.graph, person, roles, values, acted, added, scoring or unscored)


@lru_cache(_REMEMBERED_ROLES)
def _roles(size: int, targets: _Nodes, moving: _Nodes, hidden: _Nodes) -> Roles:
    """Remembered, since most applicants of a model have the same."""
    target, row, shifted = (_positions(nodes, size) for nodes in (targets, moving + hidden, ()))
    return Roles(target, row, shifted, len(targets), len(moving), len(moving + hidden))


def _numbers(requests: Sequence[Request], draws: Draws) -> Array:
    """`[draws, S]`."""
    return np.ascontiguousarray(np.hstack([np.empty((draws.size, 0)), *map(draws.numbers, requests)]).T)


def _positions(nodes: Sequence[int], size: int) -> Array:
    positions = np.full(size, -1)
    positions[list(nodes)] = np.arange(len(nodes))
    return positions
