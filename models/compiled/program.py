"""A causal model traced into code, and bound to one applicant.

Shapes: `d` features, `T` targets, `B` actions, `S` samples, `F` factual rows (1 or `S`), `M` moving features.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from models.arrays import Array, Tensor
from models.compiled.assembler import Assembler, Code, Routine
from models.compiled.interpreter import Person
from models.compiled.sampling import Graph, Roles, sample
from models.compiled.tape import Op, Tape, UntraceableError
from models.compiled.traced import Namespace, Traced
from models.scm.draws import Draws, Request

if TYPE_CHECKING:
    from models.scm.counterfactual import CausalModel

_REMEMBERED_DRAWS = 8
_NO_CODE = Assembler().code()
_NO_SHIFTS = np.empty((0, 0, 0))
_log = logging.getLogger(__name__)


def sources(tape: Tape, op: Op, indices: Sequence[int], size: int) -> Traced:
    """`[size]`, read by `op` at `indices`. The rest are 0."""
    values = Namespace(tape).zeros(size)
    values.positions[list(indices)] = [tape.record(op, (), index) for index in indices]
    return values


def trace(function: Callable[[dict[int, Tensor]], Sequence[Tensor]], nodes: Sequence[int]) -> Code | None:
    """Code for a `function` from the columns of `nodes`, each `[1, 1]`, to some outputs. None if it is untraceable."""
    tape, assembler = Tape(), Assembler()
    try:
        outputs = function({node: Traced(tape, [[tape.record(Op.COLUMN, (), node)]]) for node in nodes})
    except UntraceableError:
        return None
    assembler.add(tape, [Namespace(tape).positions(output).item() for output in outputs])
    return assembler.code()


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

    def __init__(self, model: "CausalModel", is_central: bool, smooth: bool) -> None:
        self._requests: list[Request] = []
        self.uncompiled: set[int] = set()
        assembler, routines = Assembler(), np.zeros((len(model.schema), len(Routine._fields)), np.int64)
        is_formula = np.array([bool(feature.spec.formula) for feature in model.schema])
        for node in sorted({*model.mechanisms, *is_formula.nonzero()[0].tolist()}):
            try:
                routines[node] = assembler.add(*self._trace(model, node, is_central, smooth))
            except (TypeError, AttributeError, IndexError, ValueError) as error:
                _log.debug("'%s' runs uncompiled: %s", model.schema.names[node], error, exc_info=True)
                self.uncompiled.add(node)
        parents = np.array([parent for own in model.graph.parents for parent in own], np.int64)
        self.graph = Graph(np.cumsum([0, *map(len, model.graph.parents)]), parents, routines, is_formula)
        self.code, self._saved, self._saved_samples = assembler.code(), assembler.saved, assembler.saved_samples
        requests = self._requests
        # Most requests leave the seed alone, and so ask for the same numbers.
        self._draws = lru_cache(_REMEMBERED_DRAWS)(lambda size, seed: _numbers(requests, Draws(size, seed)))

    def _trace(self, model: "CausalModel", node: int, is_central: bool, smooth: bool) -> tuple[Tape, list[int]]:
        # A formula keeps its order of operations, as its value may lie exactly on a split or a limit.
        tape, parents, size = Tape(not model.schema[node].spec.formula), model.graph.parents[node], len(model.schema)
        columns = sources(tape, Op.COLUMN, parents, size)[:, None, None]
        factual = sources(tape, Op.FACTUAL, [*parents, node], size)
        if model.schema[node].spec.formula:
            unknown = sources(tape, Op.UNKNOWN, [*parents, node], size)
            outputs: Sequence[Tensor] = model.formula(node, columns, factual[:, None, None], unknown, smooth)
        elif model.mechanisms[node][0].traceable:
            response = model.response(node, factual[None], _TracedDraws(tape, self._requests, is_central), smooth)
            outputs = [response([columns[parent] for parent in parents])]
        else:
            raise UntraceableError("its mechanism is not marked `traceable`")
        return tape, [Namespace(tape).positions(output).item() for output in outputs]

    def bind(
        self,
        factual: Array,
        unknown: Array,
        targets: Sequence[int],
        reached: Sequence[int],
        moving: Sequence[int],
        draws: Draws,
    ) -> "Bound | None":
        """For the `factual` rows `[F, d]` of an applicant with `unknown` `[d]` values."""
        if not self.uncompiled.isdisjoint(reached):
            return None
        size, varying = len(unknown), self._saved if unknown.any() else self._saved_samples
        saved, places = np.empty(1 + self._saved + varying * draws.size), np.ones(self._saved + 1, np.int64)
        rows = np.empty((size, draws.size if unknown.any() else 1))
        rows[:] = factual.T
        person = Person(rows, unknown, self._draws(draws.size, draws.key), np.zeros(size, bool), saved, places)
        return Bound(
            self,
            person,
            Roles(*(_positions(nodes, size) for nodes in (targets, moving, ()))),
            len(targets),
            len(moving),
        )


@dataclass(frozen=True)
class Bound:
    program: Program
    person: Person
    roles: Roles
    targets: int
    moving: int

    def __call__(
        self, values: Array, acted: Array, shifts: Mapping[int, Array] | None = None, classifier: Code | None = None
    ) -> tuple[Array, list[int]]:
        """As `sampling.sample`."""
        roles, added = self.roles, _NO_SHIFTS
        if shifts:
            roles = roles._replace(shifted=_positions(list(shifts), len(roles.shifted)))
            width = max(np.atleast_2d(shift).shape[1] for shift in shifts.values())
            added = np.empty((len(shifts), len(values), width))
            for slot, shift in enumerate(shifts.values()):
                added[slot] = shift
        # Copies, as any other layout or type would have the kernel compiled again.
        actions = (
            np.array(values if values.ndim == 3 else values[..., None], float, order="C"),
            np.array(acted, bool, order="C"),
        )
        # The kernel checks no index.
        widths = {actions[0].shape[2], added.shape[2] or 1} - {1, self.person.draws.shape[1]}
        if widths or not actions[0].shape[:2] == acted.shape == (len(values), self.targets):
            raise ValueError("the actions or shifts do not fit the targets and samples")
        code, graph = self.program.code, self.program.graph
        result, held = sample(code, graph, self.person, roles, *actions, added, self.moving, classifier or _NO_CODE)
        return result, held.tolist()


def _numbers(requests: Sequence[Request], draws: Draws) -> Array:
    """`[draws, S]`."""
    return np.ascontiguousarray(np.hstack([np.empty((draws.size, 0)), *map(draws.numbers, requests)]).T)


def _positions(nodes: Sequence[int], size: int) -> Array:
    positions = np.full(size, -1)
    positions[list(nodes)] = np.arange(len(nodes))
    return positions
