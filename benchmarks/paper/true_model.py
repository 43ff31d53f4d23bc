"""The paper's oracles M* and CATE*: the true equations in place of fitted mechanisms, under the same optimiser."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NoReturn

import numpy as np

from benchmarks.worlds.world import Equation, World
from models.arrays import Array, Tensor, namespace
from models.artefact import State
from models.draws import Draws
from models.mechanisms.base import Mechanism, Observations, Response
from models.model import RecourseModel
from models.spec import Noise

_NOISE_DRAWS = 100_000


def with_true_equations(model: RecourseModel, world: World, noise: Array) -> RecourseModel:
    """`model` for the one person with `noise` `[d]`: every method follows the world's own equations."""
    mechanisms = {}
    for node, family in model.mechanisms:
        index = world.names.index(model.schema.names[node])
        parents = [model.schema.names[parent] for parent in model.graph.parents[node]]
        order = [parents.index(name) for name in world.equations[index].parents]
        mechanisms[node, family] = _TrueMechanism(world.equations[index], order, float(noise[index]))
    return replace(model, mechanisms=dict(mechanisms))


@dataclass(frozen=True)
class _TrueMechanism(Mechanism):
    kind = "true"

    equation: Equation
    order: list[int]  # where the equation's parents stand among the model's
    own_noise: float

    def bind(self, parents: Array, value: Array, draws: Draws, noise: Noise) -> Response:
        if noise == "kept":
            u = np.full((1, 1), self.own_noise)
        else:
            u = _sorted_noise(self.equation)[(draws.uniform(1).T * (_NOISE_DRAWS - 1)).round().astype(int)]

        def response(columns: Sequence[Tensor]) -> Tensor:
            return self.equation.assign(namespace(*columns).asarray(u), *(columns[index] for index in self.order))

        return response

    def describe(self) -> dict[str, Any]:
        return {}

    @classmethod
    def fit(cls, data: Observations) -> NoReturn:
        raise TypeError("a true equation is given, not fitted")

    def state(self) -> NoReturn:
        raise TypeError("a true equation is code, and cannot be stored")

    @classmethod
    def from_state(cls, state: State) -> NoReturn:
        raise TypeError("a true equation is code, and cannot be stored")


@cache
def _sorted_noise(equation: Equation) -> Array:
    return np.sort(equation.noise(np.random.default_rng(0), _NOISE_DRAWS))
