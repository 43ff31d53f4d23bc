"""Scores a feature's parents by a penalised Gaussian likelihood on basis functions.

Each feature becomes a block of a few columns. Since the effect is expanded as well as its causes, the score also
sees curves, and causes that change only the spread.

Shapes: `n` rows, `d` features, `k` candidate parents of one feature, `B` columns in a block.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy.special import chdtri, ndtri
from scipy.stats import rankdata

from models.arrays import Array

Parents: TypeAlias = frozenset[int]

BLOCK = 3
MOST_PARENTS = 8
_MOST_CANDIDATES = 12
_RIDGE = 1e-4  # keeps copies of a column, and the empty columns of a small block, from making a matrix singular
_RARE = 10  # rows; a category with fewer gets no column
# How many each feature would have by chance, were all independent.
_FALSE_EDGES, _FALSE_CANDIDATES = 0.02, 0.5


def basis(values: Array, categorical: bool) -> Array:
    """`[n]` to `[n, B]`: uncorrelated columns of variance 1, or of zeros. An unknown value stands at the mean.

    A number gives its normal score and the second and third Legendre polynomials of its rank. A category gives
    indicators of its commonest values.
    """
    known = ~np.isnan(values)
    block = np.zeros((len(values), BLOCK))
    if known.sum() < _RARE:
        return block
    if categorical:
        levels, counts = np.unique(values[known], return_counts=True)
        raw = (values[known, None] == levels[np.argsort(-counts, kind="stable")[:BLOCK]]).astype(float)
    else:
        rank = (rankdata(values[known]) - 0.5) / known.sum()
        raw = np.c_[ndtri(rank), (2 * rank - 1) ** 2, (2 * rank - 1) ** 3]
    for index, column in enumerate((raw - raw.mean(axis=0)).T):
        rest = column - block[known] @ (block[known].T @ column) / len(values)
        # A column that rests on a few rows would make them look like strong evidence.
        if rest @ rest > 1e-8 * len(values) and (rest @ rest) ** 2 >= _RARE * np.sum(rest**4):
            block[known, index] = rest * np.sqrt(len(values) / (rest @ rest))
    return block


def indices(nodes: Sequence[int]) -> Array:
    """The columns of these features' blocks."""
    return (BLOCK * np.array(nodes, int)[:, None] + np.arange(BLOCK)).ravel()


class Evidence:
    """The blocks of all features, and what an edge between any two must gain to be kept."""

    def __init__(self, values: Array, categorical: Sequence[bool]) -> None:
        self.values = values  # [n, d]
        blocks = [basis(column, flag) for column, flag in zip(values.T, categorical, strict=True)]
        self.columns = np.hstack(blocks)  # [n, d * B]
        self.n, self.d = len(self.columns), len(blocks)
        self.covariance = self.columns.T @ self.columns / self.n
        width = np.array([np.count_nonzero(block.any(axis=0)) for block in blocks])
        # The likelihood-ratio statistic of a false edge is chi-squared, with a degree of freedom for each slope.
        self._freedom = np.maximum(np.outer(width, width), 1)
        self.penalty = chdtri(self._freedom, _FALSE_EDGES / max(self.d, 10))  # [d, d]

    def neighbours(self, node: int, among: Array) -> list[int]:
        """Forward selection among the features `among` `[d]`, with a lenient penalty: those worth searching over."""
        lenient = chdtri(self._freedom[node], _FALSE_CANDIDATES / max(self.d, 10))
        scorer = LocalScore(self.covariance, self.n, node, lenient)
        return sorted(scorer.grow(frozenset(), among, _MOST_CANDIDATES))


class LocalScore:
    """Chooses one feature's parents. `covariance` `[k * B, k * B]` covers it, at `node`, and its candidates.

    For `given` alone, `covariance` may also be a stack of such matrices, and the results are then stacked too.
    """

    def __init__(self, covariance: Array, n: int, node: int, penalty: Array) -> None:
        self._covariance, self._n, self._node, self._penalty = covariance, n, node, penalty
        k = covariance.shape[-1] // BLOCK
        self._shape = (*covariance.shape[:-2], k, BLOCK)
        blocks = covariance.reshape(*self._shape, k, BLOCK)
        self._own = np.einsum("...iaib->...iab", blocks) + _RIDGE * np.eye(BLOCK)  # [k, B, B]
        self._cross = blocks[..., node, :]  # [k, B, B]
        self._cache: dict[Parents, tuple[Any, Array]] = {}

    def given(self, parents: Parents) -> tuple[Any, Array]:
        """The score of `parents`, and what adding each candidate `[k]` would gain."""
        if parents not in self._cache:
            own, cross, chosen, node = self._own, self._cross, sorted(parents), slice(self._node, self._node + 1)
            if chosen:
                index = indices(chosen)
                rows = self._covariance[..., index, :]
                root = np.linalg.cholesky(rows[..., index] + _RIDGE * np.eye(len(index)))
                explained = (np.linalg.inv(root) @ rows).mT.reshape(*self._shape, -1)
                own = own - explained @ explained.mT
                cross = cross - explained @ explained[..., node, :, :].mT
            left = own[..., node, :, :]
            now, after = np.linalg.slogdet(left)[1], np.linalg.slogdet(left - cross.mT @ np.linalg.solve(own, cross))[1]
            gains = self._n * (now - after) - self._penalty
            gains[..., [*chosen, self._node]] = -np.inf
            self._cache[parents] = -self._n * now[..., 0] - self._penalty[chosen].sum(), gains
        return self._cache[parents]

    def grow(self, parents: Parents, allowed: Array, most: int = MOST_PARENTS) -> Parents:
        while len(parents) < most:
            gains = np.where(allowed, self.given(parents)[1], -np.inf)
            if gains.max() <= 0:
                break
            parents |= {int(gains.argmax())}
        return parents

    def best(self, required: Parents, allowed: Array) -> tuple[float, Parents]:
        """Adds candidates among `allowed` `[k]` while that helps, and then removes any that no longer do."""
        parents = self.grow(required, allowed, len(required) + MOST_PARENTS)
        while smaller := [parents - {parent} for parent in sorted(parents - required)]:
            fewer = max(smaller, key=lambda option: self.given(option)[0])
            if self.given(fewer)[0] <= self.given(parents)[0]:
                break
            parents = fewer
        return self.given(parents)[0], parents
