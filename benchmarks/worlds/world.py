"""A world: a structural causal model that is known exactly, so that plans can be checked against the truth.

Shapes: `n` people, `d` features in the world's order, `B` actions.
"""

import io
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy.special import expit

from models.arrays import Array, Tensor
from models.dataset import Dataset, prepare
from models.files.table import Table
from models.spec import ModelSpec

LABEL = "approved"

Sampler: TypeAlias = Callable[[np.random.Generator, int], Array]


@dataclass(frozen=True)
class Equation:
    """`name := assign(noise, *parents)`, on NumPy arrays or torch tensors."""

    name: str
    parents: tuple[str, ...]
    noise: Sampler
    assign: Callable[..., Tensor] = lambda u: u


@dataclass(frozen=True)
class People:
    names: tuple[str, ...]
    values: Array  # [n, d]
    noise: Array  # [n, d] what the model never sees
    labels: Array  # [n] 1 for an approval

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Array | slice) -> "People":
        return People(self.names, self.values[rows], self.noise[rows], self.labels[rows])

    def applicant(self, row: int) -> dict[str, Any]:
        """One person as a request's `applicant`."""
        return dict(zip(self.names, self.values[row].tolist(), strict=True))

    def ordered(self, names: tuple[str, ...]) -> Array:
        """`[n, d]` in another order, such as a model's `schema.names`."""
        return self.values[:, [self.names.index(name) for name in names]]

    def csv(self) -> bytes:
        import pyarrow
        import pyarrow.csv

        sink = io.BytesIO()
        pyarrow.csv.write_csv(pyarrow.table([*self.values.T, self.labels], names=[*self.names, LABEL]), sink)
        return sink.getvalue()

    def table(self) -> Table:
        return Table.from_columns({**dict(zip(self.names, self.values.T, strict=True)), LABEL: self.labels})


@dataclass(frozen=True)
class World:
    name: str
    equations: tuple[Equation, ...]  # causes before their effects
    actionable: tuple[str, ...]
    logit: Callable[[Mapping[str, Array]], Array]  # of an approval; labels only train the classifier

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(equation.name for equation in self.equations)

    @property
    def edges(self) -> list[tuple[str, str]]:
        return [(parent, equation.name) for equation in self.equations for parent in equation.parents]

    def sample(self, n: int, seed: int | list[int] | np.random.Generator = 0) -> People:
        rng = np.random.default_rng(seed)
        noise = np.column_stack([equation.noise(rng, n) for equation in self.equations]).astype(float)
        columns: dict[str, Array] = {}
        for equation, u in zip(self.equations, noise.T, strict=True):
            columns[equation.name] = equation.assign(u, *(columns[parent] for parent in equation.parents))
        labels = (rng.random(n) < expit(self.logit(columns))).astype(int)
        return People(self.names, np.column_stack(list(columns.values())), noise, labels)

    def counterfactuals(self, noise: Array, actions: Mapping[str, Array]) -> Array:
        """`[B, d]`: the person with `noise` `[d]` after do(name := value `[B]`); NaN leaves a feature to its causes."""
        columns: dict[str, Array] = {}
        for equation, u in zip(self.equations, noise[:, None], strict=True):
            column = equation.assign(u, *(columns[parent] for parent in equation.parents))
            if (value := actions.get(equation.name)) is not None:
                column = np.where(np.isnan(value), column, value)
            columns[equation.name] = column
        return np.array(np.broadcast_arrays(*columns.values())).T

    def counterfactual(self, noise: Array, actions: Mapping[str, float]) -> Array:
        """`[d]`: the person with `noise` `[d]` after one plan."""
        return self.counterfactuals(noise, {name: np.array([value], float) for name, value in actions.items()})[0]

    def spec(self, classifier: str | dict[str, Any] = "logistic", **fields: Any) -> ModelSpec:
        """The true graph and roles. `fields` are further spec fields; `features` adds to each feature's."""
        features: dict[str, dict[str, Any]] = {name: {"actionable": True} for name in self.actionable}
        for name, extra in fields.pop("features", {}).items():
            features[name] = {**features.get(name, {}), **extra}
        document = {
            "name": self.name,
            "graph": {"edges": self.edges, "nodes": list(self.names)},
            "features": features,
            "label": {"column": LABEL, "favourable": 1},
            "classifier": {"kind": classifier} if isinstance(classifier, str) else classifier,
        }
        return ModelSpec.model_validate({**document, **fields})

    def dataset(self, people: People, classifier: str | dict[str, Any] = "logistic", **fields: Any) -> Dataset:
        return prepare(self.spec(classifier, **fields), people.table())


def normal(variance: float) -> Sampler:
    return lambda rng, n: rng.normal(0, np.sqrt(variance), n)
