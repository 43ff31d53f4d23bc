"""Perceptrons like the upload, scored side by side.

Shapes: `n` rows, `d` features, `p` inputs, `K` networks.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from models.arrays import Array
from models.artefact import Stored
from models.classifiers.curves import Curve
from models.classifiers.network import ACTIVATIONS


@dataclass(frozen=True)
class Networks(Stored):
    curves: list[Curve]  # the inputs, as the upload codes them
    centres: Array  # [p]
    units: Array  # [p]
    layers: list[Array]  # weights `[K, in, out]` and biases `[K, 1, out]`, in turn
    activation: str

    def bind(self, applicant: Array, moving: Sequence[int]) -> Callable[[Mapping[int, Array]], Array]:
        """From the columns of `moving` to log-odds `[K, ...]`."""
        fixed = inputs(self.curves, applicant[None])
        ends = np.cumsum([len(curve.unknown) for curve in self.curves])

        def scores(columns: Mapping[int, Array]) -> Array:
            shape = np.broadcast_shapes(*(column.shape for column in columns.values()))
            x = np.tile(fixed[0], (*shape, 1))
            for curve, end in zip(self.curves, ends, strict=True):
                if curve.feature in columns:
                    x[..., end - len(curve.unknown) : end] = np.moveaxis(curve(columns[curve.feature]), 0, -1)
            x = (x.reshape(-1, len(self.units)) - self.centres) / self.units
            return _forward(self.layers, self.activation, x).reshape(-1, *shape)

        return scores


def inputs(curves: Sequence[Curve], rows: Array) -> Array:
    return np.vstack([curve(rows[:, curve.feature]) for curve in curves]).T


def _forward(layers: Sequence[Array], activation: str, x: Array) -> Array:
    """`x` `[n, p]` to log-odds `[K, n, 1]`."""
    for index in range(0, len(layers) - 2, 2):
        x = ACTIVATIONS[activation](x @ layers[index] + layers[index + 1])
    return x @ layers[-2] + layers[-1]
