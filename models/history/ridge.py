"""Ridge regression with a penalty for each group of columns, chosen on held-out people.

Shapes: `n` rows, `p` columns, `q` targets.
"""

from itertools import product

import numpy as np
from scipy.linalg import solve

from models.arrays import Array

FOLDS = 5
# Group 0 is hardly penalised. Each of groups 1 and 2 takes one of these, in rows' worth of evidence for 0.
_LIGHT, _PENALTIES = 1.0, (10.0, 300.0, 1e4, 1e6)


class Ridge:
    """On the `usable` rows of `x` `[n, p]`. All of one person's rows share their `fold` `[n]`."""

    def __init__(self, x: Array, groups: Array, fold: Array, usable: Array) -> None:
        self._x, self._groups, self._fold = x, groups, fold
        self._rows = [np.flatnonzero(usable & (fold == index)) for index in range(FOLDS)]
        self._parts = [x[rows] for rows in self._rows]
        self._grams = np.array([part.T @ part for part in self._parts])

    def fit(self, y: Array) -> tuple[Array, Array]:
        """The weights `[p, q]`, and each row's prediction `[n, q]` from the other folds."""
        moments = np.array([part.T @ y[rows] for part, rows in zip(self._parts, self._rows, strict=True)])
        gram, moment = self._grams.sum(0), moments.sum(0)
        least, best = np.inf, (np.empty(0), list[Array]())
        for pair in product(_PENALTIES, repeat=2):
            penalty = np.diag(np.array([_LIGHT, *pair])[self._groups])
            folds = list(zip(self._grams, moments, strict=True))
            weights = [solve(gram - own + penalty, moment - part, assume_a="pos") for own, part in folds]
            error = sum(np.sum(w * (own @ w - 2 * part)) for w, (own, part) in zip(weights, folds, strict=True))
            if error < least:
                least, best = error, (penalty, weights)
        predicted = np.empty(y.shape)
        for index, own in enumerate(best[1]):
            predicted[self._fold == index] = self._x[self._fold == index] @ own
        return solve(gram + best[0], moment, assume_a="pos"), predicted
