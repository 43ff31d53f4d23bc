"""Makes a posterior respect the spec's `signs`, so that the other terms adapt to them.

The causal model enforces the signs in every sample in any case; see `models.scm.domain`.

Shapes: `q` axes, `P` pairs of points, `m` terms.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from models.arrays import Array
from models.mechanisms.base import Observations, is_code
from models.mechanisms.regression.axes import Axes
from models.mechanisms.regression.posterior import Posterior

_PAIRS = 600
_GRID = np.linspace(0, 1, 31)
_MOST_UPDATES = 300
# In posterior standard deviations: a smaller violation is left alone.
_TOLERANCE = 0.05


@dataclass(frozen=True)
class Monotonicity:
    """Pairs of points that differ in one parent, and at which f(upper) ≥ f(lower)."""

    lower: Array  # [q, P]
    upper: Array  # [q, P]

    @classmethod
    def of(cls, data: Observations, axes: Axes) -> Self | None:
        """Random rows, with a signed parent at neighbouring quantiles. None where there are no signs."""
        rng, signs, pairs = np.random.default_rng(data.seed), data.feature.signs, []
        for slot, parent in enumerate(data.parents):
            amounts = data.x[:, slot][~is_code(parent, data.x[:, slot])]
            if parent.name not in signs or not len(amounts) or not np.ptp(amounts):
                continue
            # Ends are cut finer, since that is where plans take people.
            grid = np.unique(np.quantile(amounts, (1 - np.cos(np.pi * _GRID)) / 2, method="nearest"))
            count = max(_PAIRS // len(signs), 2 * len(_GRID))
            step, ends = (
                np.arange(count) % (len(grid) - 1),
                np.stack([data.x[rng.integers(len(data.y), size=count)]] * 2),
            )
            ends[:, :, slot] = grid[step], grid[step + 1]
            pairs.append(ends[:: signs[parent.name]])
        return cls(*map(axes.of_rows, np.concatenate(pairs, axis=1))) if pairs else None

    def imposed_on(self, posterior: Posterior) -> Posterior:
        """Conditions on the worst violation being about zero, again and again until none is left.

        `posterior` has no kernel.
        """
        rises = (posterior.terms(self.upper) - posterior.terms(self.lower)).T  # [P, m]
        weights, covariance = posterior.weights.copy(), posterior.covariance.copy()
        variances = np.einsum("pm,pm->p", rises @ covariance, rises)
        least = 1e-10 * variances.max() + 1e-300
        for _ in range(_MOST_UPDATES):
            scores = np.where(variances > least, rises @ weights / np.sqrt(np.maximum(variances, least)), 0.0)
            worst = int(scores.argmin())
            if scores[worst] > -_TOLERANCE:
                break
            direction = covariance @ rises[worst] / np.sqrt(variances[worst])
            # The pair's rise moves to zero, and keeps about the variance of a normal truncated there.
            weights -= scores[worst] * direction
            lost = 1 - 1 / (1 + scores[worst] ** 2)
            covariance -= lost * np.outer(direction, direction)
            variances -= lost * (rises @ direction) ** 2
        return replace(posterior, weights=weights, covariance=covariance)
