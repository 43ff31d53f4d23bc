"""Trains perceptrons like the upload, with scikit-learn.

A file does not say how its network was regularised. Each stand-in is therefore trained until it fits its own rows as
closely as the upload fits the table.

Shapes: `n` rows, `d` features.
"""

from collections.abc import Sequence

import numpy as np
from sklearn.neural_network import MLPClassifier

from models.arrays import Array
from models.classifiers.network import Network
from models.stand_ins.networks import Networks, inputs

_WIDEST, _MOST_HIDDEN_LAYERS = 32, 2
_RATE, _BATCH, _ROWS_A_ROUND, _MOST_ROUNDS = 0.01, 128, 2048, 15


def train_networks(
    like: Network, rows: Array, labels: Array, loss: float, rng: np.random.Generator, parts: Sequence[Array]
) -> Networks:
    """One network on each of `parts`, which index `rows` `[n, d]`, until its log loss on them is down to `loss`."""
    curves = [like.curves[node] for node in like.scored]
    x = inputs(curves, rows)
    centres, units = x.mean(0), np.where(((x == 0) | (x == 1)).all(0) | (np.ptp(x, axis=0) == 0), 1.0, x.std(0))
    x = ((x - centres) / units).astype(np.float32)
    widths = [min(len(bias), _WIDEST) for _, bias in like.layers[:-1][:_MOST_HIDDEN_LAYERS]]
    trained = []
    for part in parts:
        settings = {"batch_size": _BATCH, "learning_rate_init": _RATE, "random_state": int(rng.integers(2**31))}
        network = MLPClassifier(widths, like.activation, shuffle=False, **settings)
        for _ in range(_MOST_ROUNDS):
            drawn = np.resize(rng.permutation(part), _ROWS_A_ROUND)
            if network.partial_fit(x[drawn], labels[drawn], classes=[0.0, 1.0]).loss_ <= loss:
                break
        trained.append(
            [each for w, b in zip(network.coefs_, network.intercepts_, strict=True) for each in (w, b[None])]
        )
    return Networks(curves, centres, units, [np.array(layer) for layer in zip(*trained, strict=True)], like.activation)
