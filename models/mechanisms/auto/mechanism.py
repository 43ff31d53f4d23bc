"""The default mechanism: a weighted set of equations, with counterfactuals from their joint posterior."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from models.arrays import Array, Tensor, detach, namespace
from models.draws import Draws
from models.mechanisms.auto.equation import Equation, Sampler
from models.mechanisms.auto.selection import least_squares, membership, select
from models.mechanisms.base import Mechanism, Observations, Response, replacement
from models.mechanisms.regression.axes import Axes
from models.spec import Noise


@dataclass(frozen=True)
class Auto(Mechanism):
    """The equations are competing models or segments of people. Either way, each sample follows one of them."""

    kind = "auto"
    traceable = True

    axes: Axes
    equations: list[Equation]
    weights: Array  # [equations]
    log_score: float  # per row, held out
    description: dict[str, Any]
    replaces: str | None = None

    @property
    def has_jumps(self) -> bool:
        return any(equation.thresholds is not None for equation in self.equations)

    @classmethod
    def fit(cls, data: Observations) -> Self:
        axes = Axes.fit(data)
        return cls(axes, **vars(select(data, axes)))

    @classmethod
    def linear(cls, data: Observations) -> Self:
        """A line in each parent, with the same noise for everyone."""
        axes = Axes.fit(data, logs=False)
        return cls(axes, **vars(least_squares(data, axes)))

    def bind(self, parents: Array, value: Array, draws: Draws, noise: Noise) -> Response:
        normal, old = draws.normal(3).T[:, None], self.axes.of_rows(parents)[:, None]
        if noise == "redrawn":
            uniform = draws.uniform(1).T
            mixture = _mix([e.interventional(normal, uniform) for e in self.equations], draws.choice(self.weights))
            return lambda columns: mixture(self.axes(columns))
        if len(self.equations) == 1:
            sample = self.equations[0].counterfactual(old, value, normal)
        else:
            chosen = draws.choice(membership(self.equations, self.weights, old[:, 0], value))
            sample = _mix([equation.counterfactual(old, value, normal) for equation in self.equations], chosen)

        def counterfactual(columns: Sequence[Tensor]) -> Tensor:
            xp, new = namespace(*columns), self.axes(columns)
            # Rounding errors must not move a feature whose parents stay put.
            moved = (np.abs(detach(new) - old) > 1e-12).any(axis=0)
            samples = sample(new)
            if moved.all():
                return samples
            exact = xp.where(xp.asarray(moved), samples, xp.asarray(value[None]))
            return exact if xp is np else samples + (exact - samples).detach()

        return counterfactual

    def held_out(self, data: Observations, samples: int) -> Array:
        z, draws = self.axes.of_rows(data.x), Draws(samples, data.seed)
        shares = np.ones((len(self.equations), len(data.y)))
        if self.description["segments"] > 1:
            shares = membership(self.equations, self.weights, z, data.y)
        drawn = [e.held_out(z, data.y, share, draws) for e, share in zip(self.equations, shares, strict=True)]
        return np.choose(draws.choice(self.weights), drawn)

    def describe(self) -> dict[str, Any]:
        return {**self.description, **replacement(self.replaces)}


def _mix(samplers: list[Sampler], chosen: Array) -> Sampler:
    """Sample `s` comes from `samplers[chosen[s]]`."""
    first, *others = [index for index in range(len(samplers)) if (chosen == index).any()]

    def sample(new: Tensor) -> Tensor:
        xp, samples = namespace(new), samplers[first](new)
        for index in others:
            samples = xp.where(xp.asarray(chosen == index), samplers[index](new), samples)
        return samples

    return sample
