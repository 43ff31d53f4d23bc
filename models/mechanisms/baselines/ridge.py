"""What the paper's point baselines share: one fitted function of the parents, plus additive noise (equation 3)."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.arrays import Array, Tensor, namespace
from models.draws import Draws
from models.mechanisms.base import Mechanism, Response
from models.mechanisms.regression.axes import Axes
from models.spec import Noise

_NOISE_QUANTILES = 256


@dataclass(frozen=True)
class Ridge(Mechanism):
    inputs: Axes
    intercept: float
    penalty: float
    residuals: Array  # [k] evenly spaced quantiles of the leave-one-out residuals

    @abstractmethod
    def predict(self, parents: Sequence[Tensor]) -> Tensor:
        """The fitted function, in the broadcast shape of the `p` parent columns."""

    def bind(self, parents: Array, value: Array, draws: Draws, noise: Noise) -> Response:
        if noise == "kept":
            offset = value[None] - self.predict(list(parents.T[:, None]))
        else:
            offset = np.interp(draws.uniform(1).T, _levels(len(self.residuals)), self.residuals)
        return lambda columns: self.predict(columns) + namespace(*columns).asarray(offset)


def noise_quantiles(residuals: Array) -> Array:
    return np.quantile(residuals, _levels(min(_NOISE_QUANTILES, len(residuals))), method="hazen")


def _levels(count: int) -> Array:
    return (np.arange(count) + 0.5) / count
