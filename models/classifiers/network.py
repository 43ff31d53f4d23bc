"""Logistic regressions, scorecards and perceptrons: a curve of each feature, then dense layers, then a link."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from models.arrays import Array, Tensor, broadcast_shape, namespace
from models.artefact import State, restore, state_of
from models.classifiers.base import Classifier, Scorer
from models.classifiers.curves import Curve
from models.classifiers.links import Link, logistic
from models.schema.features import Schema

if TYPE_CHECKING:
    from models.compiled.assembler import Code

ACTIVATIONS: dict[str, Callable[[Tensor], Tensor]] = {
    "identity": lambda z: z,
    "logistic": logistic,
    "relu": lambda z: np.maximum(z, 0.0, out=z) if namespace(z) is np else z.relu(),
    "tanh": lambda z: namespace(z).tanh(z),
}
_BLOCK = 32_768  # hidden values worked on at a time, so that they stay in the cache


class Network(Classifier):
    kind = "network"

    def __init__(
        self,
        schema: Schema,
        threshold: float,
        curves: Sequence[Curve],
        layers: Sequence[tuple[Array, Array]],
        link: Link,
        activation: str = "identity",
    ) -> None:
        """Each layer is weights `[out, in]` and a bias `[out]`; the first takes the curves' outputs end to end."""
        self.schema, self.threshold = schema, threshold
        self.layers, self.link, self.activation = list(layers), link, activation
        self.curves = {curve.feature: curve for curve in curves}
        ends = np.cumsum([len(curve.unknown) for curve in curves])
        self._weights = dict(zip(self.curves, np.split(self.layers[0][0], ends[:-1], axis=1), strict=True))
        # Each feature's whole effect, where the first layer is the only one.
        self.effects = {i: c.times(self._weights[i]) for i, c in self.curves.items()} if len(layers) == 1 else {}
        # Where those effects are straight and there is one output, each is a slope and the effect at zero.
        self._lines = {
            index: (effect.slopes.item(), effect.values.item() - effect.slopes.item() * effect.starts.item())
            for index, effect in self.effects.items()
            if effect.values.size == 1
        }
        self._scored = tuple(sorted(i for i, c in self.curves.items() if self._weights[i].any() and not c.is_constant))

    def score(self, rows: Array) -> Array:
        h = np.empty(len(rows))
        for start in range(0, len(rows), _BLOCK):
            columns = rows[start : start + _BLOCK].T
            h[start : start + _BLOCK] = self._forward(self.layers[0][1], {i: columns[i] for i in self.curves})
        return h

    def bind(self, applicant: Array, moving: Sequence[int]) -> Scorer:
        live = [index for index in self.curves if index in moving]
        bias = self.layers[0][1].copy()
        for index, curve in self.curves.items():
            if index not in live:
                bias += self._weights[index] @ curve(applicant[index : index + 1])[:, 0]

        def scorer(columns: Mapping[int, Tensor]) -> Tensor:
            xp = namespace(*columns.values())
            shape = broadcast_shape(columns.values())
            padded = {}
            for index in live:
                column = columns[index] if index in columns else applicant[index : index + 1].copy()
                column = xp.asarray(column) if isinstance(column, np.ndarray) else column
                padded[index] = column.reshape((1,) * (len(shape) - column.ndim) + tuple(column.shape))
            h = self._forward(bias, padded)
            h = h if namespace(h) is xp else xp.asarray(h)
            return h if tuple(h.shape) == shape else h + xp.asarray(np.zeros(shape))

        return scorer

    def _forward(self, bias: Array, columns: Mapping[int, Tensor]) -> Tensor:
        """h in the broadcast shape of `columns`, given the first layer's `bias` for every other feature."""
        if not columns:
            return self._finish(bias[:, None].copy()).reshape(())
        xp = namespace(*columns.values())
        if xp is np and self._lines:
            total = self._sum(bias.item(), columns)
            if not np.isnan(total.sum()):  # an unknown value needs its curve
                return self.link(total[None])
        shape = broadcast_shape(columns.values())
        if self.effects:
            total = xp.asarray(bias.reshape(-1, *(1,) * len(shape)))
            # Small columns first, so that few sums are done at full size.
            for index in sorted(columns, key=lambda index: columns[index].shape[::-1]):
                total = total + self.effects[index](columns[index])
            return self.link(total)
        parts = [self.curves[index](column) for index, column in columns.items()]
        inputs = xp.concatenate([xp.broadcast_to(part, (len(part), *shape)) for part in parts])
        inputs = inputs.reshape(len(inputs), -1)
        weights, offset = xp.asarray(np.hstack([self._weights[index] for index in columns])), xp.asarray(bias[:, None])
        step = max(256, _BLOCK // len(bias))
        starts = range(0, max(inputs.shape[1], 1), step)
        return xp.concatenate([self._finish(weights @ inputs[:, i : i + step] + offset) for i in starts]).reshape(shape)

    def _sum(self, offset: float, columns: Mapping[int, Array]) -> Array:
        """The one output in as few NumPy calls as can be, since a search makes many calls on small arrays."""
        terms = []
        for index, column in columns.items():
            if line := self._lines.get(index):
                terms.append(column * line[0])
                offset += line[1]
            else:
                terms.append(self.effects[index](column)[0])
        return np.asarray(sum(sorted(terms, key=np.size), offset))

    def _finish(self, z: Tensor) -> Tensor:
        """The first layer's output `[width, n]` to h `[n]`."""
        xp = namespace(z)
        for weights, bias in self.layers[1:]:
            z = xp.asarray(weights) @ ACTIVATIONS[self.activation](z) + xp.asarray(bias[:, None])
        return self.link(z)

    @cached_property
    def code(self) -> "Code | None":
        from models.compiled.tracing import trace  # Numba is slow to import, and a fit does not need it

        return trace(lambda columns: [self._forward(self.layers[0][1], columns)], list(self.curves))

    @property
    def differentiable(self) -> bool:
        return self.link.knots is None and not any(map(len, self._jumps.values()))

    @cached_property
    def _jumps(self) -> dict[int, Array]:
        """By numeric feature. A special code is a piece of one point, to which no plan goes, so it is no jump."""
        jumps = {}
        for index, curve in self.curves.items():
            if (feature := self.schema[index]).is_numeric:
                isolated = [code for code in feature.special if np.nextafter(code, np.inf) in curve.starts]
                jumps[index] = curve.without(isolated).jumps
        return jumps

    @property
    def scored(self) -> Sequence[int]:
        return self._scored

    def accepts_missing(self, feature: int) -> bool:
        return feature not in self.curves or self.curves[feature].accepts_missing

    def splits(self, feature: int) -> Array:
        return self._jumps.get(feature, np.empty(0))

    def state(self) -> State:
        return {
            "threshold": self.threshold,
            "curves": state_of(list(self.curves.values())),
            "layers": self.layers,
            "link": state_of(self.link),
            "activation": self.activation,
        }

    @classmethod
    def from_state(cls, state: State, schema: Schema) -> Self:
        curves = [restore(Curve, curve) for curve in state["curves"]]
        link = restore(Link, state["link"])
        return cls(schema, state["threshold"], curves, state["layers"], link, state["activation"])
