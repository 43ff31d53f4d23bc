"""One trained network of a CVAE, evaluated on NumPy arrays or torch tensors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from models.arrays import Array, Tensor, namespace

# Rows in one pass: the hidden layers of this many stay in the processor's cache.
_CHUNK = 1024
LOG_STD_BOUNDS = (-7.0, 2.0)


class Design(NamedTuple):
    width: int
    depth: int
    latent: int
    beta: float  # the weight of the KL term, against squared error in units of the trend's residual


@dataclass(frozen=True)
class Network:
    """`i` inputs to `o` outputs: a linear map plus one or two ReLU layers of `w` units, the second residual."""

    skip: Array  # [i, o]
    first: Array  # [i, w]
    first_bias: Array  # [w]
    second: Array | None  # [w, w]
    second_bias: Array | None  # [w]
    last: Array  # [w, o]
    last_bias: Array  # [o]

    def __call__(self, inputs: Tensor) -> Tensor:
        """`[..., i]` to `[..., o]`."""
        rows = inputs.reshape(-1, inputs.shape[-1])
        if namespace(rows) is np and len(rows) > _CHUNK:
            outputs = np.concatenate(
                [self._pass(rows[start : start + _CHUNK]) for start in range(0, len(rows), _CHUNK)]
            )
        else:
            outputs = self._pass(rows)
        return outputs.reshape(*inputs.shape[:-1], len(self.last_bias))

    def _pass(self, rows: Tensor) -> Tensor:
        xp = namespace(rows)

        def layer(below: Tensor, weights: Array, bias: Array | None) -> Tensor:
            above = below @ xp.asarray(weights)
            above += xp.asarray(bias)
            return np.maximum(above, 0.0, out=above) if xp is np else above.relu()

        hidden = layer(rows, self.first, self.first_bias)
        if self.second is not None:
            hidden = hidden + layer(hidden, self.second, self.second_bias)
        return hidden @ xp.asarray(self.last) + rows @ xp.asarray(self.skip) + xp.asarray(self.last_bias)
