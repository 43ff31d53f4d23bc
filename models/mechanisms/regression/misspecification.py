"""Model discrepancy: a curved function seldom has exactly the shape of a few dictionary terms.

Knots and widths lie on a grid, so a term that happens to fit would otherwise claim to know where the bend is.
Every kink and step on an axis gets a small Gaussian weight r besides the sparse weights s, in proportion to how
much the function bends along that axis, and a little even where it looks straight. So do the terms that come
with a fitted term, in proportion to its effect.

Shapes: `K` terms, `L` terms with such a weight.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from models.arrays import Array
from models.mechanisms.regression.dictionary import Dictionary
from models.mechanisms.regression.terms import Shape

# In units of the function's own bend. A step needs more, as its place and its width are both rounded.
_BEND_STD, _STEP_STD = 0.6, 2.0
# In units of a line's own effect: a bend this slight often does not show in the data.
_LINE_STD = 0.15
# In units of a fitted term's weight, for all its neighbours together.
_NEIGHBOUR_STD = 1.0
_MOST_DEVIATION = 4.0  # in variances of the noise


@dataclass(frozen=True)
class ModelDiscrepancy:
    gram: Array  # [K, K]
    moment: Array  # [K] the terms times the target
    indices: Array  # [L] of the terms that have r
    inverse: Array  # [L, L] of their penalised Gram matrix

    @classmethod
    def of(
        cls, dictionary: Dictionary, weights: Array, gram: Array, moment: Array, noise_variance: float, count: float
    ) -> Self:
        """Around the function with `weights` `[K]`. The first term must be the constant."""
        terms, variance = dictionary.terms, np.zeros(len(moment))
        local = np.isin(terms.shape, (Shape.KINK, Shape.STEP))
        lines = np.flatnonzero(terms.shape == Shape.LINE)
        for near, around in dictionary.fitted:
            own = np.zeros(len(weights))
            own[near] = weights[near]
            variance[near] = (_NEIGHBOUR_STD * own.sum()) ** 2 / len(near)
            # A deviation much larger than the noise would have been found.
            variance[around] = min(
                _bend(own, lines, gram), _MOST_DEVIATION * noise_variance * count / gram[0, 0]
            ) / len(around)
            local[near] = local[around] = False
        bent = local | ((terms.shape == Shape.PRODUCT) & (terms.other == terms.axis))
        bends = weights * bent * np.where(terms.shape == Shape.STEP, _STEP_STD, _BEND_STD)
        for axis in np.unique(terms.axis[local]) if dictionary.has_discrepancy else ():
            own = terms.axis == axis
            curve, line = bends * own, np.union1d([0], np.flatnonzero(own & (terms.shape == Shape.LINE)))
            bend = _bend(curve, line, gram)
            for index in line[1:]:
                spread = max(gram[index, index] / gram[0, 0] - (gram[0, index] / gram[0, 0]) ** 2, 0.0)
                bend += (_LINE_STD * weights[index]) ** 2 * spread
            share = dictionary.further * (own & local)
            variance += bend * share / share.sum()
        # Weights far below what the rows could reveal change nothing.
        indices = np.flatnonzero(variance * gram.diagonal() > 1e-4 * noise_variance)
        ridge = noise_variance / variance[indices] + 1e-9 * gram.diagonal()[indices]
        return cls(gram, moment, indices, np.linalg.inv(gram[np.ix_(indices, indices)] + np.diag(ridge)))

    def integrated_out(self, total: float) -> tuple[Array, Array, float]:
        """The Gram matrix, moment and sum of squares `total` of the regression on s alone."""
        rows, moment = self.gram[self.indices], self.moment[self.indices]
        taken = rows.T @ self.inverse
        return self.gram - taken @ rows, self.moment - taken @ moment, float(total - moment @ self.inverse @ moment)

    def added_to(self, mean: Array, covariance: Array, noise_variance: float) -> tuple[Array, Array]:
        """The moments of s + r from those of s, as r is a ridge regression on what s leaves unexplained."""
        carry = np.eye(len(mean))
        carry[self.indices] -= self.inverse @ self.gram[self.indices]
        mean, covariance = carry @ mean, carry @ covariance @ carry.T
        mean[self.indices] += self.inverse @ self.moment[self.indices]
        covariance[np.ix_(self.indices, self.indices)] += noise_variance * self.inverse
        return mean, covariance


def _bend(weights: Array, lines: Array, gram: Array) -> float:
    """The mean square of what the terms `lines` leave of the function with `weights` `[K]`."""
    along = gram[lines] @ weights
    straight = along @ np.linalg.lstsq(gram[np.ix_(lines, lines)], along, rcond=None)[0]
    return max(float(weights @ gram @ weights - straight), 0.0) / gram[0, 0]
