"""Perceptrons like the upload, all trained side by side.

A file does not say how its network was regularised. Each stand-in is therefore trained until it fits its own rows as
closely as the upload fits the table.

Shapes: `n` rows, `d` features, `p` inputs, `K` networks.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import expit

from models.arrays import Array
from models.artefact import Stored
from models.classifiers.curves import Curve
from models.classifiers.network import ACTIVATIONS, Network

_WIDEST, _MOST_HIDDEN_LAYERS = 32, 2
_BATCH, _MOST_STEPS, _STEPS_A_CHECK, _CHECKED_ROWS = 64, 600, 20, 1000
# Adam's step and decay rates, and the decay of the average of the weights that is kept.
_RATE, _MOMENTUM, _SQUARES, _AVERAGE = 0.01, 0.9, 0.99, 0.9
# Each activation's slope, from its output.
_SLOPES: dict[str, Callable[[Array], Array | float]] = {
    "identity": lambda a: 1.0,
    "logistic": lambda a: a * (1 - a),
    "relu": lambda a: a > 0,
    "tanh": lambda a: 1 - a * a,
}


@dataclass(frozen=True)
class Networks(Stored):
    curves: list[Curve]  # the inputs, as the upload codes them
    centres: Array  # [p]
    units: Array  # [p]
    layers: list[Array]  # weights `[K, in, out]` and biases `[K, 1, out]`, in turn
    activation: str

    def bind(self, applicant: Array, moving: Sequence[int]) -> Callable[[Mapping[int, Array]], Array]:
        """From the columns of `moving` to log-odds `[K, ...]`."""
        fixed = _inputs(self.curves, applicant[None])
        ends = np.cumsum([len(curve.unknown) for curve in self.curves])

        def scores(columns: Mapping[int, Array]) -> Array:
            shape = np.broadcast_shapes(*(column.shape for column in columns.values()))
            x = np.tile(fixed[0], (*shape, 1))
            for curve, end in zip(self.curves, ends, strict=True):
                if curve.feature in columns:
                    x[..., end - len(curve.unknown) : end] = np.moveaxis(curve(columns[curve.feature]), 0, -1)
            x = (x.reshape(-1, len(self.units)) - self.centres) / self.units
            return _forward(self.layers, self.activation, x)[-1].reshape(-1, *shape)

        return scores


def train_networks(
    like: Network, rows: Array, labels: Array, loss: float, rng: np.random.Generator, parts: Sequence[Array]
) -> Networks:
    """One network on each of `parts`, which index `rows` `[n, d]`, until its log loss on them is down to `loss`."""
    curves = [like.curves[node] for node in like.scored]
    x = _inputs(curves, rows)
    centres, units = x.mean(0), np.where(((x == 0) | (x == 1)).all(0) | (np.ptp(x, axis=0) == 0), 1.0, x.std(0))
    x, y = ((x - centres) / units).astype(np.float32), labels.astype(np.float32)[:, None]
    own = np.array([part[: min(map(len, parts))] for part in parts])  # [K, rows of each]
    widths = [x.shape[1], *(min(len(bias), _WIDEST) for _, bias in like.layers[:-1][:_MOST_HIDDEN_LAYERS]), 1]
    layers = [
        (np.sqrt(6 / (before + after)) * rng.uniform(-1, 1, (len(parts), height, after))).astype(np.float32)
        for before, after in pairwise(widths)
        for height in (before, 1)
    ]
    means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    averaged = [layer.copy() for layer in layers]
    for step in range(1, _MOST_STEPS + 1):
        batch = own[:, rng.integers(own.shape[1], size=_BATCH)]
        rate = _RATE * (1 - _SQUARES**step) ** 0.5 / (1 - _MOMENTUM**step)
        for index, gradient in enumerate(_gradients(layers, like.activation, x[batch], y[batch])):
            means[index] += (1 - _MOMENTUM) * (gradient - means[index])
            squares[index] += (1 - _SQUARES) * (gradient * gradient - squares[index])
            layers[index] -= rate * means[index] / (np.sqrt(squares[index]) + 1e-7)
            averaged[index] += (1 - _AVERAGE) * (layers[index] - averaged[index])
        if step % _STEPS_A_CHECK == 0:
            checked = own[:, :_CHECKED_ROWS]
            if log_loss(_forward(averaged, like.activation, x[checked])[-1], y[checked]) <= loss:
                break
    return Networks(curves, centres, units, averaged, like.activation)


def log_loss(scores: Array, labels: Array) -> float:
    return float((np.logaddexp(0, scores) - labels * scores).mean())


def _inputs(curves: Sequence[Curve], rows: Array) -> Array:
    return np.vstack([curve(rows[:, curve.feature]) for curve in curves]).T


def _forward(layers: Sequence[Array], activation: str, x: Array) -> list[Array]:
    """`x` `[n, p]` or `[K, n, p]`, then each layer's output `[K, n, out]`."""
    outputs = [x]
    for index in range(0, len(layers), 2):
        z = outputs[-1] @ layers[index] + layers[index + 1]
        outputs.append(ACTIVATIONS[activation](z) if index + 2 < len(layers) else z)
    return outputs


def _gradients(layers: Sequence[Array], activation: str, x: Array, y: Array) -> list[Array]:
    """Of the log loss, by backpropagation, in the order of `layers`."""
    outputs, gradients = _forward(layers, activation, x), list[Array]()
    error = (expit(outputs.pop()) - y) / y.shape[1]
    for weights in layers[-2::-2]:
        below = outputs.pop()
        gradients[:0] = below.transpose(0, 2, 1) @ error, error.sum(1, keepdims=True)
        if outputs:
            error = error @ weights.transpose(0, 2, 1) * _SLOPES[activation](below)
    return gradients
