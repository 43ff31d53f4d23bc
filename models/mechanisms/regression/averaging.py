"""Bayesian model averaging over the sparse sums of a dictionary's terms.

Each model is a ridge regression on a few terms, which has the same posterior as a Gaussian process whose kernel
is the sum of their outer products. A model is a row of slots, each holding a term or nothing; Gibbs sampling
redraws one slot at a time from all terms at once. The average is summed up by its first two moments.

Shapes: `q` axes, `n` rows, `K` terms, `k` terms in one model.
"""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.mechanisms.regression.dictionary import Dictionary
from models.mechanisms.regression.misspecification import ModelDiscrepancy
from models.mechanisms.regression.posterior import Posterior, blocks

_EMPTY = -1
_BURN_IN, _WARM_BURN_IN = 4, 1
_CONSTANT_VARIANCE = 100.0  # in units of the other terms' prior variance


class Average(NamedTuple):
    posterior: Posterior
    noise_variance: float  # of a row whose weight is 1
    inclusion: Array  # [K] each term's posterior probability
    plain: float  # the probability that there is no further term


@dataclass(frozen=True)
class _Fit:
    """A model's regression, and for every term the regression with that term added."""

    inverse: Array  # [k, k] of the penalised Gram matrix
    weights: Array  # [k]
    projection: Array  # [k, K] each term regressed on the model's terms
    residual_norm: Array  # [K] the penalised squared norm of what is left of it
    added: Array  # [K] its weight
    noise: Array  # [K + 1] the noise variance with each term added, and last with none
    evidence: Array  # [K + 1] likewise, the log marginal likelihood up to a constant


class Averager:
    """Keeps its slots between calls, so that reweighted fits of one feature start warm."""

    def __init__(self, dictionary: Dictionary, seed: int) -> None:
        self._dictionary, self._rng = dictionary, np.random.default_rng(seed)
        self._free = min(8 + 3 * dictionary.parents, 32) if dictionary.further.any() else 0
        first = dictionary.first.argmax(axis=1).tolist()
        further = [term for term in dictionary.start if term not in first] + [_EMPTY] * self._free
        self._slots = first + further[: self._free]
        self._is_warm = False

    def fit(
        self,
        z: Array,
        y: Array,
        weight: Array,
        count: float,
        prior_std: float,
        sweeps: int,
        noise_variance: float | None = None,
    ) -> Average:
        """Regresses `y` `[n]` on `z` `[q, n]`, with row weights `[n]` that stand for `count` observations.

        Each term's weight has the prior N(0, `prior_std`²). The noise variance is integrated out unless given.
        """
        terms, centre = self._dictionary.terms, float(np.average(y, weights=weight))
        self._gram, self._moment = np.zeros((len(terms), len(terms))), np.zeros(len(terms))
        target = (y - centre) / prior_std * np.sqrt(weight)
        for block in blocks(len(y)):
            phi = terms(z[:, block]) * np.sqrt(weight[block])
            self._gram += phi @ phi.T
            self._moment += phi @ target[block]
        self._total, self._count = float(target @ target), max(count, 4.0)
        self._known = None if noise_variance is None else noise_variance / prior_std**2
        self._floor = 1e-8 * float(weight.mean())
        self._penalty = self._known or self._total / self._count + self._floor

        self._fits: dict[tuple[int, ...], _Fit] = {}
        burn_in, self._is_warm = _WARM_BURN_IN if self._is_warm else _BURN_IN, True
        for _ in range(burn_in):
            # The prior is on the scale of y, so the ridge penalty follows the noise until that settles.
            penalty = float(self._regress(self._model(None)).noise[-1])
            if not 0.7 < penalty / self._penalty < 1.4:
                self._penalty, self._fits = penalty, {}
            self._sweep()
        sparse, _, _, needed, _ = self._sample(1)
        discrepancy = ModelDiscrepancy.of(
            self._dictionary, sparse, self._gram, self._moment, self._penalty, self._count
        )
        self._gram, self._moment, self._total = discrepancy.integrated_out(self._total)
        self._fits = {}
        mean, second, noise, inclusion, plain = self._sample(sweeps)
        mean, covariance = discrepancy.added_to(mean, second - np.outer(mean, mean), noise)
        for group in self._dictionary.fitted:
            inclusion[group.near] = needed[group.near]  # the discrepancy can stand in for a fitted term
        posterior = Posterior(terms, mean, covariance).rescaled(centre, prior_std)
        return Average(posterior, noise * prior_std**2, inclusion, plain)

    def _sample(self, sweeps: int) -> tuple[Array, Array, float, Array, float]:
        visits = Counter(visit for _ in range(sweeps) for visit in self._sweep())
        return self._moments(visits or Counter([(self._model(None), _EMPTY)]))

    def _model(self, without: int | None) -> tuple[int, ...]:
        held = (term for slot, term in enumerate(self._slots) if term != _EMPTY and slot != without)
        return (*self._dictionary.always, *sorted(held))

    def _sweep(self) -> list[tuple[tuple[int, ...], int]]:
        visits: list[tuple[tuple[int, ...], int]] = []
        edges = np.empty(0)
        for slot, uniform in enumerate(self._rng.random(len(self._slots))):
            visit = (self._model(slot), slot if slot < len(self._dictionary.first) else _EMPTY)
            if not visits or visit != visits[-1]:
                edges = np.cumsum(self._conditional(*visit))
            term = int(np.searchsorted(edges, uniform * edges[-1]))
            self._slots[slot] = term if term < len(self._moment) else _EMPTY
            visits.append(visit)
        return visits

    def _further(self, model: tuple[int, ...]) -> int:
        return len(model) - len(self._dictionary.always) - len(self._dictionary.first)

    def _conditional(self, model: tuple[int, ...], parent: int) -> Array:
        """`[K + 1]`: the probability of each term in a slot, and last of none, given the other slots' `model`."""
        if parent == _EMPTY:
            # Beta-binomial, so that a function that has needed terms readily gets more.
            filled = (self._further(model) + 1) / (self._free + self._free / self._dictionary.expected)
            prior = np.append(filled * self._dictionary.further, 1 - filled)
        else:
            prior = np.append(self._dictionary.first[parent], 0.0)
        prior[list(model)] = 0
        if not prior.any():
            prior[-1] = 1
        evidence = np.where(prior > 0, self._regress(model).evidence, -np.inf)
        odds = prior * np.exp(evidence - evidence.max())
        return odds / odds.sum()

    def _regress(self, model: tuple[int, ...]) -> _Fit:
        if model in self._fits:
            return self._fits[model]
        held, diagonal = list(model), self._gram.diagonal()
        rows = self._gram[held]
        ridge = self._penalty + 1e-11 * diagonal
        ridge[0] /= _CONSTANT_VARIANCE
        inverse = np.linalg.inv(rows[:, held] + np.diag(ridge[held]))
        weights, projection = inverse @ self._moment[held], inverse @ rows
        residual_norm = np.maximum(diagonal - np.einsum("kj,kj->j", rows, projection), 0) + ridge
        added = (self._moment - weights @ rows) / residual_norm
        explained = np.append(added**2 * residual_norm, 0.0)
        if self._known:
            noise, likelihood = np.full(len(explained), self._known), 0.5 * explained / self._known
        else:
            unexplained = np.maximum(self._total - weights @ self._moment[held] - explained, 0)
            noise = unexplained / max(self._count - len(model), self._count / 4) + self._floor
            likelihood = -0.5 * self._count * np.log(noise)
        evidence = likelihood - 0.5 * np.append(np.log(residual_norm / ridge), 0.0)
        fit = self._fits[model] = _Fit(inverse, weights, projection, residual_norm, added, noise, evidence)
        return fit

    def _moments(self, visits: Counter[tuple[tuple[int, ...], int]]) -> tuple[Array, Array, float, Array, float]:
        """Averages over each visited slot's whole conditional, not only the term that was drawn."""
        size = len(self._moment)
        mean, second, inclusion, own = np.zeros(size), np.zeros((size, size)), np.zeros(size), np.zeros(size)
        noise = plain = 0.0
        total = visits.total()
        for (model, parent), times in visits.items():
            fit, held, share = self._regress(model), list(model), times / total
            chance = share * (self._conditional(model, parent) if self._slots else np.eye(1, size + 1, size)[0])
            # A term that joins with weight w moves the model's own weights by −projection × w.
            first = chance[:-1] * fit.added
            square = chance[:-1] * (fit.added**2 + fit.noise[:-1] / fit.residual_norm)
            shift, spread = fit.projection @ first, fit.projection * square
            cross = np.outer(fit.weights, first) - spread
            mean += first
            mean[held] += share * fit.weights - shift
            own += square
            second[held] += cross
            second[:, held] += cross.T
            second[np.ix_(held, held)] += (
                np.outer(fit.weights, share * fit.weights - shift)
                - np.outer(shift, fit.weights)
                + spread @ fit.projection.T
                + (chance @ fit.noise) * fit.inverse
            )
            noise += float(chance @ fit.noise)
            inclusion += chance[:-1]
            inclusion[held] += share
            plain += float(chance[-1]) * (self._further(model) == 0) + share * (parent >= 0 > self._further(model))
        return mean, second + np.diag(own), noise, inclusion, plain
