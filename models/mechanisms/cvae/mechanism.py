"""The paper's conditional VAE: the feature is a deterministic decoder of its parents and a Gaussian latent.

With the noise "kept" the latent comes from the encoder's posterior for the applicant, a pseudo-counterfactual. With it
"redrawn" the latent comes from the prior, which gives the interventional distribution behind the CATE.

The networks model what a linear fit leaves over, so that the trend carries on past the edge of the data.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from models.arrays import Array, Tensor, namespace
from models.artefact import State
from models.mechanisms.base import Mechanism, Observations, Response
from models.mechanisms.baselines.linear import Linear
from models.mechanisms.cvae.network import Network
from models.scm.draws import Draws
from models.spec import Noise

# Training takes a fixed number of minibatches, which would not reach more rows than this.
_MAX_ROWS = 50_000
_FOLDS = 5
LOG_STD_BOUNDS = (-7.0, 2.0)


class Design(NamedTuple):
    width: int
    depth: int
    latent: int
    beta: float  # the weight of the KL term, against squared error in units of the trend's residual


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
        from models.mechanisms.cvae.training import select

        trend, spread, x, y = _detrended(data)
        best, squared_mmd = select(x, y, data.seed)
        return cls(trend, spread, best.design, best.encoder, best.decoder, max(squared_mmd, 0.0) ** 0.5)

    def refit(self, data: Observations) -> Self:
        from models.mechanisms.cvae.training import train

        trend, spread, x, y = _detrended(data)
        (trained,) = train(self.design, x, y, np.arange(len(y))[None], data.seed)
        return replace(self, trend=trend, spread=spread, encoder=trained.encoder, decoder=trained.decoder)

    def held_out(self, data: Observations, samples: int) -> Array:
        """The folds train as one batched network. They share the trend, whose few weights hardly overfit."""
        from models.mechanisms.cvae.training import train

        x = self.trend.inputs.matrix(data.x)
        y = (data.y - self.trend.predict(list(data.x.T))) / self.spread
        folds = np.array_split(np.random.default_rng(data.seed).permutation(len(y)), _FOLDS)
        rest = [np.setdiff1d(np.arange(len(y)), fold) for fold in folds]
        rows = np.array([np.resize(others, max(map(len, rest))) for others in rest])
        drawn = np.empty((len(y), samples))
        for fold, trained in zip(folds, train(self.design, x, y, rows, data.seed), strict=True):
            mechanism = replace(self, decoder=trained.decoder)
            response = mechanism.bind(data.x[:1], data.y[:1], Draws(samples, data.seed), "redrawn")
            drawn[fold] = response([column[:, None] for column in data.x[fold].T])
        return drawn

    def bind(self, parents: Array, value: Array, draws: Draws, noise: Noise) -> Response:
        latent = draws.normal(self.design.latent)  # [S, z]
        if noise == "kept":
            residual = (value - self.trend.predict(list(parents.T))) / self.spread
            mean, log_std = np.split(self.encoder(np.column_stack([self.trend.inputs.matrix(parents), residual])), 2, 1)
            latent = mean + np.exp(np.clip(log_std, *LOG_STD_BOUNDS)) * latent

        def response(columns: Sequence[Tensor]) -> Tensor:
            xp, x = namespace(*columns), self.trend.inputs.stack(columns)
            shape = (x.shape[0], max(x.shape[1], len(latent)))
            parts = [xp.broadcast_to(part, (*shape, part.shape[-1])) for part in (x, xp.asarray(latent))]
            return self.trend.predict(columns) + self.spread * self.decoder(xp.concatenate(parts, -1))[..., 0]

        return response

    def describe(self) -> dict[str, Any]:
        width, depth, latent, beta = self.design
        return {"hidden_layers": [width] * depth, "latent_size": latent, "beta": beta, "held_out_mmd": self.mmd}

    def state(self) -> State:
        parts = {"encoder": vars(self.encoder), "decoder": vars(self.decoder)}
        return {**vars(self), **parts, "trend": self.trend.state(), "design": self.design._asdict()}

    @classmethod
    def from_state(cls, state: State) -> Self:
        encoder, decoder = Network(**state["encoder"]), Network(**state["decoder"])
        trend, design = Linear.from_state(state["trend"]), Design(**state["design"])
        return cls(trend, state["spread"], design, encoder, decoder, state["mmd"])


def _detrended(data: Observations) -> tuple[Linear, float, Array, Array]:
    """The trend, its residuals' spread, and shuffled rows of standardised inputs `[n, q]` and residuals `[n]`."""
    trend = Linear.fit(data)
    rows = np.random.default_rng(data.seed).permutation(len(data.y))[:_MAX_ROWS]
    residuals = data.y[rows] - trend.predict(list(data.x[rows].T))
    spread = float(residuals.std()) or 1e-12
    return trend, spread, trend.inputs.matrix(data.x[rows]), residuals / spread
