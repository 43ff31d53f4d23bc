"""Generated histories with lasting and passing noise, trends and gaps, in which the effect of an action is known.

Shapes: `n` people, `T` months, `d` features, `S` futures of one person.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from models.arrays import Array

NAMES = ("income", "savings", "debt", "late")
EDGES = (("income", "savings"), ("income", "debt"), ("savings", "late"), ("debt", "late"))
_TERMS = {"income": 0.0008, "savings": 0.0005, "debt": -0.0006, "late": -0.6}
_INTERCEPT = -2.5


@dataclass(frozen=True)
class PanelWorld:
    """Each feature's noise has a part that lasts, one that fades, and one that is new each month."""

    seed: int
    skewed: bool = False  # amounts are log-normal
    kept: float = 0.7  # the share of each person's months that have a row
    confounded: bool = False  # the lasting parts are correlated, which one day's table mistakes for effects

    @cached_property
    def _parameters(self) -> tuple[Array, Array, Array]:
        """The deviations `[3, d]` of the three parts, the monthly persistence `[d]`, and the trend `[d]`."""
        rng = np.random.default_rng([self.seed, 0])
        return np.sqrt(rng.dirichlet([4, 3, 1], 4).T), rng.uniform(0.6, 0.95, 4), rng.normal(0, 0.01, 4)

    def _values(self, noise: Array, actions: Mapping[str, Any]) -> dict[str, Array]:
        """From `noise` `[..., d]`."""
        u, x = np.moveaxis(noise, -1, 0), dict[str, Array]()

        def amount(name: str, centre: float, share: float, z: Array) -> Array:
            """Sets a feature, and gives it in deviations."""
            x[name] = centre * (np.exp(share * z) if self.skewed else 1 + share * z)
            x[name] = np.broadcast_to(actions.get(name, x[name]), z.shape)
            return (np.log(np.maximum(x[name], 1) / centre) if self.skewed else x[name] / centre - 1) / share

        wide = 1 + self.skewed
        income = amount("income", 3000, 0.2 * wide, u[0])
        savings = amount("savings", 6000, 0.2 * wide, 0.6 * income + 0.8 * u[1])
        debt = amount("debt", 4000, 0.2 * wide, -0.4 * income + 0.9 * u[2])
        x["late"] = np.digitize(0.4 * debt - 0.4 * savings + 0.8 * u[3], [0.5, 1.2, 1.9])
        return x

    def _start(self, people: int, rng: np.random.Generator) -> tuple[Array, Array]:
        lasting = rng.normal(size=(people, 4))
        if self.confounded:
            lasting = np.sqrt(0.5) * (lasting + rng.normal(size=(people, 1)))
        return lasting * self._parameters[0][0], rng.normal(size=(people, 4)) * self._parameters[0][1]

    def _advance(self, fading: Array, months: int, rng: np.random.Generator) -> Array:
        left = self._parameters[1] ** months
        return left * fading + np.sqrt(1 - left**2) * self._parameters[0][1] * rng.normal(size=fading.shape)

    def _noise(self, lasting: Array, fading: Array, month: int, rng: np.random.Generator) -> Array:
        deviations, _, trend = self._parameters
        return lasting + fading + deviations[2] * rng.normal(size=fading.shape) + trend * month

    def history(self, people: int, months: int, stream: int = 1) -> tuple[pd.DataFrame, Array]:
        """The rows, and each person's hidden state `[n, 2, d]` in the last month, which everyone has a row for."""
        rng, frames = np.random.default_rng([self.seed, stream]), []
        lasting, fading = self._start(people, rng)
        for month in range(months):
            fading = self._advance(fading, 1, rng)
            frame = pd.DataFrame(self._values(self._noise(lasting, fading, month - months // 2, rng), {})).round(2)
            frame = frame.assign(person=np.arange(people), month=month)
            frames.append(frame[(rng.random(people) < self.kept) | (month == months - 1)])
        return pd.concat(frames, ignore_index=True), np.stack([lasting, fading], axis=1)

    def chance(self, state: Array, month: int, wait: int, actions: Mapping[str, Any], futures: int = 2000) -> float:
        """Of approval `wait` months after the `month` of a `state` `[2, d]`, counted from the history's middle."""
        rng = np.random.default_rng([self.seed, 99])
        fading = self._advance(np.tile(state[1], (futures, 1)), wait, rng)
        return float(np.mean(self.h(self._values(self._noise(state[0], fading, month + wait, rng), actions)) >= 0.5))

    def h(self, values: Any) -> Array:
        return expit(_INTERCEPT + sum(weight * values[name] for name, weight in _TERMS.items()))

    def spec(self) -> dict[str, Any]:
        return {
            "graph": {"edges": EDGES},
            "features": {
                "income": {"actionable": True, "direction": "increase"},
                "debt": {"actionable": True, "direction": "decrease"},
            },
            "classifier": {"kind": "scorecard", "terms": _TERMS, "intercept": _INTERCEPT},
            "history": {"person": "person", "date": "month"},
        }
