"""The conditional VAE of equation (12): a deterministic decoder of the parents and a Gaussian latent.

With the noise "kept" the latent comes from the encoder's posterior for the applicant, the pseudo-counterfactual of
Remark 8 and equation (13). With it "redrawn" the latent comes from the prior, which gives the interventional
distribution of Proposition 7, behind the CATE.

The networks model what a linear fit leaves over, so that the trend carries on past the edge of the data.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from models.arrays import Array, Tensor, namespace
from models.draws import Draws
from models.mechanisms.base import Mechanism, Observations, Response
from models.mechanisms.baselines.linear import Linear
from models.mechanisms.cvae.network import LOG_STD_BOUNDS, Design, Network
from models.spec import Noise

# Training takes a fixed number of minibatches, which would not reach more rows than this.
_MAX_ROWS = 50_000
_FOLDS = 5


@dataclass(frozen=True)
class CVAE(Mechanism):
    kind = "cvae"

    trend: Linear
    spread: float  # of the trend's residuals
    design: Design
    encoder: Network
    decoder: Network
    mmd: float  # on the rows held out to choose the design

    @classmethod
    def fit(cls, data: Observations) -> Self:
        from models.mechanisms.cvae.training import select  # imports torch

        trend, spread, x, y = _detrended(data)
        best, squared_mmd = select(x, y, data.seed)
        return cls(trend, spread, best.design, best.encoder, best.decoder, max(squared_mmd, 0.0) ** 0.5)

    def refit(self, data: Observations) -> Self:
        from models.mechanisms.cvae.training import train  # imports torch

        trend, spread, x, y = _detrended(data)
        (trained,) = train(self.design, x, y, np.arange(len(y))[None], data.seed)
        return replace(self, trend=trend, spread=spread, encoder=trained.encoder, decoder=trained.decoder)

    def held_out(self, data: Observations, samples: int) -> Array:
        """The folds train as one batched network. They share the trend, whose few weights hardly overfit."""
        from models.mechanisms.cvae.training import train  # imports torch

        x = self.trend.inputs.of_rows(data.x).T
        y = (data.y - self.trend.predict(list(data.x.T))) / self.spread
        folds = np.array_split(np.random.default_rng(data.seed).permutation(len(y)), _FOLDS)
        rest = [np.setdiff1d(np.arange(len(y)), fold) for fold in folds]
        rows = np.array([np.resize(others, max(map(len, rest))) for others in rest])
        drawn = np.empty((len(y), samples))
        for fold, trained in zip(folds, train(self.design, x, y, rows, data.seed), strict=True):
            drawn[fold] = replace(self, decoder=trained.decoder).redrawn(data.x[fold], samples, data.seed)
        return drawn

    def bind(self, parents: Array, value: Array, draws: Draws, noise: Noise) -> Response:
        latent = draws.normal(self.design.latent)  # [S, z]
        if noise == "kept":
            residual = (value - self.trend.predict(list(parents.T))) / self.spread
            mean, log_std = np.split(
                self.encoder(np.column_stack([self.trend.inputs.of_rows(parents).T, residual])), 2, 1
            )
            latent = mean + np.exp(np.clip(log_std, *LOG_STD_BOUNDS)) * latent

        def response(columns: Sequence[Tensor]) -> Tensor:
            xp = namespace(*columns)
            x = xp.moveaxis(self.trend.inputs(columns), 0, -1)
            shape = (x.shape[0], max(x.shape[1], len(latent)))
            parts = [xp.broadcast_to(part, (*shape, part.shape[-1])) for part in (x, xp.asarray(latent))]
            return self.trend.predict(columns) + self.spread * self.decoder(xp.concatenate(parts, -1))[..., 0]

        return response

    def describe(self) -> dict[str, Any]:
        width, depth, latent, beta = self.design
        return {"hidden_layers": [width] * depth, "latent_size": latent, "beta": beta, "held_out_mmd": self.mmd}


def _detrended(data: Observations) -> tuple[Linear, float, Array, Array]:
    """The trend, its residuals' spread, and shuffled rows of standardised inputs `[n, q]` and residuals `[n]`."""
    trend = Linear.fit(data)
    rows = np.random.default_rng(data.seed).permutation(len(data.y))[:_MAX_ROWS]
    residuals = data.y[rows] - trend.predict(list(data.x[rows].T))
    spread = float(residuals.std()) or 1e-12
    return trend, spread, trend.inputs.of_rows(data.x[rows]).T, residuals / spread
