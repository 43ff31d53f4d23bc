"""Trains conditional VAEs on the β-weighted ELBO, and chooses among them by MMD on held-out rows.

The candidates are tiny, so they train side by side as one batched network, each masked down to its own architecture,
and successive halving spends the later steps on the best few.

Shapes: `K` candidates, `n` rows, `q` inputs, `z` latent dimensions, `S` samples.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import torch
from torch.optim.adam import adam

from models.arrays import Array
from models.errors import FitError
from models.mechanisms.cvae.network import LOG_STD_BOUNDS, Design, Network

DESIGNS = [
    Design(width, depth, latent, beta)
    for (width, depth), latent, beta in product([(4, 1), (12, 1), (16, 2)], [1, 2], [0.3, 0.1, 0.03, 0.01])
]


class _Rung(NamedTuple):
    candidates: int
    steps: int
    rate: float


_RUNGS = (_Rung(len(DESIGNS), 400, 0.02), _Rung(8, 400, 0.01), _Rung(3, 1400, 0.012))
_BATCH = 96
_WARM_BETA = 0.7  # β falls from here, so that the decoder learns the parents' part before the latent can carry it
_WEIGHT_PRIOR = 1.0  # the variance of a Gaussian prior on the weights, which matters only on small tables
_HELD_OUT_SHARE, _HELD_OUT_ROWS = 0.2, 1000
_MMD_SAMPLES = 24


@dataclass(frozen=True)
class Trained:
    design: Design
    encoder: Network  # inputs and value to the latent's mean and log standard deviation
    decoder: Network  # inputs and latent to the value


def select(x: Array, y: Array, seed: int) -> tuple[Trained, float]:
    """The best CVAE for `y` `[n]` given `x` `[n, q]`, both standardised and shuffled, and its squared MMD."""
    held = min(round(_HELD_OUT_SHARE * len(y)), _HELD_OUT_ROWS)
    discrepancy = Discrepancy(x[:held], y[:held], seed)
    batch = _Batch(DESIGNS, x, y, np.tile(np.arange(held, len(y)), (len(DESIGNS), 1)), seed)
    best: Trained | None = None
    least, scores = math.inf, np.zeros(len(DESIGNS))
    for index, rung in enumerate(_RUNGS):
        batch.keep(np.argsort(scores, kind="stable")[: rung.candidates])
        batch.train(rung.steps, rung.rate, warm_up=index == 0)
        trained = batch.export()
        scores = np.array([discrepancy(candidate) for candidate in trained])
        # An earlier rung's winner stands if more training only overfits.
        if scores.min() < least:
            best, least = trained[scores.argmin()], float(scores.min())
    if best is None:
        raise FitError("training diverged for every architecture. Check the column for extreme values.")
    return best, least


def train(design: Design, x: Array, y: Array, rows: Array, seed: int) -> list[Trained]:
    """One CVAE of `design` on each of `K` sets of `rows` `[K, m]`, with no search."""
    batch = _Batch([design] * len(rows), x, y, rows, seed)
    for index, rung in enumerate(_RUNGS[:2]):
        batch.train(rung.steps, rung.rate, warm_up=index == 0)
    return batch.export()


class Discrepancy:
    """The squared MMD between real rows and rows whose value is decoded from the prior, given the same parents.

    The kernel is a product: an RBF on the parents, and on the value a heavy-tailed mixture of cosines, which sees both
    narrow modes and the overall spread.
    """

    def __init__(self, x: Array, y: Array, seed: int) -> None:
        self._x = np.repeat(x[:, None], _MMD_SAMPLES, axis=1)
        squares = (x**2).sum(axis=1)
        self._near = np.exp(-(squares[:, None] + squares - 2 * x @ x.T) / (0.2 * x.shape[1]))  # [n, n]
        self._frequencies = np.geomspace(0.4, 10, 12, dtype=np.float32)
        self._real = self._embed(y[:, None])
        self._latent = np.random.default_rng(seed).standard_normal((len(y), _MMD_SAMPLES // 2, 2))
        self._latent = np.concatenate([self._latent, -self._latent], axis=1)

    def __call__(self, candidate: Trained) -> float:
        inputs = np.concatenate([self._x, self._latent[..., : candidate.design.latent]], axis=2)
        samples = candidate.decoder(inputs)[..., 0]
        if not (np.abs(samples) < 1e6).all():
            return math.inf
        gap = self._real - self._embed(samples)
        return float((gap * (self._near @ gap)).sum() / len(gap) ** 2)

    def _embed(self, values: Array) -> Array:
        """`[n, S]` to each row's mean embedding `[n, features]`."""
        angles = values.astype(np.float32)[..., None] * self._frequencies
        return np.hstack([np.cos(angles).mean(axis=1), np.sin(angles).mean(axis=1)]) / math.sqrt(angles.shape[2])


class _Batch:
    """`K` CVAEs in float32. A candidate's unused weights start at zero and get no gradient, so they stay there."""

    def __init__(self, designs: Sequence[Design], x: Array, y: Array, rows: Array, seed: int) -> None:
        self._designs, self._rows = list(designs), torch.as_tensor(rows)
        self._table = torch.as_tensor(np.column_stack([x, y]), dtype=torch.float32)
        self._generator = torch.Generator().manual_seed(seed)
        self._inputs, self._latent = x.shape[1], max(design.latent for design in designs)
        q, z = self._inputs, self._latent
        used = torch.arange(z) < torch.tensor([design.latent for design in designs])[:, None]  # [K, z]
        ones = torch.ones(len(designs), q + 1, dtype=torch.bool)
        self._masks = [
            *self._network_masks(ones, torch.cat([used, used], 1)),
            *self._network_masks(torch.cat([ones[:, :q], used], 1), ones[:, :1]),
        ]
        gains = [0.0, 1.0, 0.5, 0.5, 0.1, 0.1, 0.0] * 2
        self._weights = [
            gain * mask * torch.randn(mask.shape, generator=self._generator) / math.sqrt(mask.shape[1])
            for gain, mask in zip(gains, self._masks, strict=True)
        ]
        # Each starts near the linear Gaussian model, whose first latent is the value itself.
        self._weights[0][:, q, 0] = self._weights[7][:, q, 0] = 0.8
        self._weights[6][:, 0, z] = -0.5

    def _network_masks(self, inputs: torch.Tensor, outputs: torch.Tensor) -> list[torch.Tensor]:
        """Which weights each candidate has, in the order of `Network`'s fields, with biases as `[K, 1, units]`."""
        widths, depths = torch.tensor([(design.width, design.depth) for design in self._designs]).T
        units = torch.arange(int(widths.max())) < widths[:, None]
        deep, one = units & (depths[:, None] > 1), torch.ones(len(widths), 1, dtype=torch.bool)
        pairs = [(inputs, outputs), (inputs, units), (one, units), (deep, deep), (one, deep), (units, outputs)]
        return [(below[:, :, None] & above[:, None]).float() for below, above in [*pairs, (one, outputs)]]

    def keep(self, candidates: Array) -> None:
        self._designs, self._rows = [self._designs[index] for index in candidates], self._rows[candidates]
        self._masks = [mask[candidates] for mask in self._masks]
        self._weights = [weights.detach()[candidates] for weights in self._weights]

    def train(self, steps: int, rate: float, warm_up: bool) -> None:
        weights = [tensor.requires_grad_() for tensor in self._weights]
        means, squares = ([torch.zeros_like(tensor) for tensor in weights] for _ in range(2))
        counts = [torch.zeros(()) for _ in weights]
        betas = torch.tensor([design.beta for design in self._designs])
        for step in range(steps):
            progress = step / steps
            annealing = max(0.0, 1 - progress / 0.6) if warm_up else 0.0
            gradients = torch.autograd.grad(self._loss(betas ** (1 - annealing) * _WARM_BETA**annealing), weights)
            with torch.no_grad():
                # The functional form, as the optimiser classes import torch's compiler, which takes seconds.
                adam(
                    weights,
                    [gradient * mask for gradient, mask in zip(gradients, self._masks, strict=True)],
                    means,
                    squares,
                    [],
                    counts,
                    fused=True,
                    amsgrad=False,
                    beta1=0.9,
                    beta2=0.99,
                    lr=rate * min(1, 20 * progress + 0.05, 2 * (1 - progress)),
                    weight_decay=1 / (_WEIGHT_PRIOR * self._rows.shape[1]),
                    eps=1e-8,
                    maximize=False,
                )

    def _loss(self, beta: torch.Tensor) -> torch.Tensor:
        """The sum over candidates of (squared error + β × KL) / β on one minibatch."""
        picks = torch.randint(self._rows.shape[1], (_BATCH,), generator=self._generator)
        table = self._table[self._rows[:, picks]]  # [K, batch, q + 1]
        x, y = table.split([self._inputs, 1], dim=2)
        mean, log_std = _forward(self._weights[:7], table).chunk(2, dim=2)
        log_std = log_std.clamp(*LOG_STD_BOUNDS)
        std = log_std.exp()
        latent = torch.addcmul(mean, std, torch.randn(_BATCH, self._latent, generator=self._generator))
        error = (_forward(self._weights[7:], torch.cat([x, latent], 2)) - y).square().sum((1, 2))
        divergence = (0.5 * (mean * mean + std * std - 1) - log_std).sum()
        return ((error / beta).sum() + divergence) / _BATCH

    def export(self) -> list[Trained]:
        trained = []
        for index, design in enumerate(self._designs):
            arrays: list[Array | None] = []
            for position, (weights, masks) in enumerate(zip(self._weights, self._masks, strict=True)):
                mask = masks[index].numpy() > 0
                array = weights[index].detach().double().numpy()[np.ix_(mask.any(axis=1), mask.any(axis=0))]
                is_bias = position % 7 in (2, 4, 6)
                arrays.append(None if not array.size else array[0] if is_bias else array)
            trained.append(Trained(design, Network(*arrays[:7]), Network(*arrays[7:])))  # type: ignore[arg-type]
        return trained


def _forward(weights: Sequence[torch.Tensor], inputs: torch.Tensor) -> torch.Tensor:
    """`Network` for `K` candidates at once: `[K, n, i]` to `[K, n, o]`."""
    skip, first, first_bias, second, second_bias, last, last_bias = weights
    hidden = torch.baddbmm(first_bias, inputs, first).relu_()
    hidden = hidden + torch.baddbmm(second_bias, hidden, second).relu_()
    return torch.baddbmm(torch.baddbmm(last_bias, inputs, skip), hidden, last)
