"""The last step of every classifier: from raw outputs to h."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from models.arrays import Array, Tensor, namespace

_SATURATED = 300.0  # the logistic function is flat beyond this, and its gradient would overflow


def logistic(z: Tensor) -> Tensor:
    xp = namespace(z)
    return 1 / (1 + xp.exp(-xp.clip(z, -_SATURATED, _SATURATED)))


@dataclass(frozen=True)
class Link:
    """h = shape(output / divisor + shift). A negative divisor turns a logistic link towards the other class."""

    shape: Literal["identity", "probability", "logistic", "softmax", "interpolated"]
    divisor: float = 1.0
    shift: float = 0.0
    output: int = 0  # softmax: the favourable class
    knots: Array | None = None  # interpolated: [2, k], outputs and their h

    def __call__(self, outputs: Tensor) -> Tensor:
        """`[classes, ...]` to h `[...]`; one output serves two classes."""
        xp = namespace(outputs)
        if self.shape == "softmax":
            gaps = (outputs - outputs[self.output]) / self.divisor
            return 1 / xp.exp(xp.clip(gaps, -_SATURATED, _SATURATED)).sum(0)
        z = outputs[0] if (self.divisor, self.shift) == (1, 0) else outputs[0] / self.divisor + self.shift
        if self.knots is not None:
            return np.interp(z, self.knots[0], self.knots[1])
        if self.shape == "probability":
            return xp.clip(z, 0.0, 1.0)
        return logistic(z) if self.shape == "logistic" else z


def log_odds_link(n_outputs: int, favourable: int, divisor: float = 1.0) -> Link:
    """For a score per class, or a single log-odds of the second of two classes."""
    if n_outputs > 1:
        return Link("softmax", divisor, output=favourable)
    return Link("logistic", divisor if favourable else -divisor)
