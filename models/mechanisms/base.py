"""The contract of a mechanism: one feature given its parents.

Shapes: `n` training rows, `p` parents, `B` candidate actions, `S` Monte Carlo samples.
"""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from models.arrays import Array, Tensor
from models.artefact import Stored
from models.draws import Draws
from models.schema.features import Feature
from models.spec import Noise

# From `p` encoded parent columns to the feature's samples. Each column broadcasts to `[B, S]`: it is `[1, 1]` where
# the parent stays put and `[B, 1]` where it is certain. The result broadcasts to `[B, S]` too, and sample `s`
# depends only on sample `s` of the parents.
Response: TypeAlias = Callable[[Sequence[Tensor]], Tensor]

# The form of a simple mechanism is surely wrong, so none of its effects is known better than this share of itself.
SIMPLE_RELATIVE_STD = 0.15

_FOLDS = 4
_NOISE_DRAWS = 200


def codes(feature: Feature) -> tuple[float, ...]:
    """The encoded values that are states, not amounts: the spec's special values, and numbers that look like them."""
    return feature.special + feature.suspects


def is_code(feature: Feature, values: Array) -> Array:
    """A mask in the shape of `values`."""
    return reduce(operator.or_, (values == code for code in codes(feature)), np.zeros(values.shape, bool))


def amount_range(feature: Feature) -> tuple[float, float]:
    """The least and greatest training value that is no code."""
    return feature.extent or (feature.low, feature.high)


def replacement(kind: str | None, ignores_parents: bool = False) -> dict[str, Any]:
    """For the description of a simple mechanism that stands in for one of `kind`, which lost to it."""
    return {"replaces": kind, "ignores_parents": ignores_parents} if kind else {}


@dataclass(frozen=True)
class Observations:
    """One mechanism's training rows, encoded and with no unknown value."""

    feature: Feature
    parents: tuple[Feature, ...]
    x: Array  # [n, p]
    y: Array  # [n]
    seed: int = 0

    def take(self, rows: Array) -> Self:
        return replace(self, x=self.x[rows], y=self.y[rows])

    def without_codes(self) -> Self:
        """The rows in which the feature itself is an amount, if there are any."""
        coded = is_code(self.feature, self.y)
        return self.take(~coded) if coded.any() and not coded.all() else self

    def subsample(self, most: int) -> Self:
        """At most `most` random rows, the same on every run."""
        if len(self.y) <= most:
            return self
        return self.take(np.random.default_rng(self.seed).choice(len(self.y), most, replace=False))


class Mechanism(Stored, ABC):
    """One structural equation, X = f(parents, U) in equation (1) of the paper. A dataclass is stored by its fields."""

    kind: ClassVar[str]  # names the class in stored models, so it never changes
    differentiable: ClassVar[bool] = True  # whether its responses also take torch tensors
    # Whether `bind` and its response can be traced and compiled: they branch on no value of the applicant or the
    # parents, and reduce over no sample axis. Any other mechanism runs in NumPy.
    traceable: ClassVar[bool] = False

    @property
    def has_jumps(self) -> bool:
        """Whether a response may stay flat and then jump, so that its slope is no guide."""
        return not self.differentiable

    @classmethod
    @abstractmethod
    def fit(cls, data: Observations) -> Self: ...

    @abstractmethod
    def bind(self, parents: Array, value: Array, draws: Draws, noise: Noise) -> Response:
        """Abduction: condition on an applicant's factual `parents` `[F, p]` and `value` `[F]`.

        `F` is 1, or `S` where an unknown factual value is sampled. With `noise` "kept" the response is a
        counterfactual; with "redrawn" it is the interventional distribution, which ignores the applicant.
        The causal model rounds and clips what a numeric feature's response gives.
        """

    def refit(self, data: Observations) -> Self:
        """The same choices with weights from `data`. Subclasses skip their search here."""
        return self.fit(data)

    def held_out(self, data: Observations, samples: int) -> Array:
        """`[n, samples]` draws of the feature in each of the training rows `data`, from a fit without that row."""
        fold = np.random.default_rng(data.seed).permutation(len(data.y)) % _FOLDS
        drawn = np.empty((len(data.y), samples))
        for index in np.unique(fold):
            out = fold == index
            drawn[out] = self.refit(data.take(~out)).redrawn(data.x[out], samples, data.seed)
        return drawn

    def redrawn(self, parents: Array, samples: int, seed: int = 0) -> Array:
        """`[n, samples]` draws of the feature among people with each row of `parents` `[n, p]`."""
        response = self.bind(parents[:1], np.zeros(1), Draws(samples, seed), "redrawn")
        return np.broadcast_to(response([column[:, None] for column in parents.T]), (len(parents), samples))

    def noise_std(self, parents: Array) -> Array:
        """`[n]`: the standard deviation of the feature among people with each row of `parents` `[n, p]`."""
        return self.redrawn(parents, _NOISE_DRAWS).std(axis=1)

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """What was chosen, as JSON for the model's report."""
