"""The doubt that a bent function has exactly the shape of a few dictionary terms.

Knots and widths lie on a grid, so a term that happens to fit would otherwise claim to know where the bend is.
Every kink and step on an axis gets a small Gaussian weight r besides the sparse weights s, in proportion to how
much the function bends along that axis, and a little even where it looks straight.

Shapes: `K` terms, `L` loose terms.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from models.arrays import Array
from models.mechanisms.regression.dictionary import Dictionary
from models.mechanisms.regression.terms import Shape

# In units of the function's own bend. A step needs more, as its place and its width are both rounded.
_SLACK, _STEP_SLACK = 0.6, 2.0
# In units of a line's own effect: a bend this slight often does not show in the data.
_LINE_SLACK = 0.15


@dataclass(frozen=True)
class Slack:
    gram: Array  # [K, K]
    pull: Array  # [K]
    loose: Array  # [L] indices of terms
    inverse: Array  # [L, L] of their penalised Gram matrix

    @classmethod
    def of(cls, dictionary: Dictionary, weights: Array, gram: Array, pull: Array, noise_variance: float) -> Self:
        """Around the function with `weights` `[K]`. The first term must be the constant."""
        terms, variance = dictionary.terms, np.zeros(len(pull))
        local = np.isin(terms.shape, (Shape.KINK, Shape.STEP))
        bent = local | ((terms.shape == Shape.PRODUCT) & (terms.other == terms.axis))
        doubted = weights * bent * np.where(terms.shape == Shape.STEP, _STEP_SLACK, _SLACK)
        for axis in np.unique(terms.axis[local]) if dictionary.slack else ():
            own = terms.axis == axis
            curve, line = doubted * own, np.union1d([0], np.flatnonzero(own & (terms.shape == Shape.LINE)))
            along = gram[line] @ curve
            straight = along @ np.linalg.lstsq(gram[np.ix_(line, line)], along, rcond=None)[0]
            bend = max(curve @ gram @ curve - straight, 0.0) / gram[0, 0]
            for index in line[1:]:
                spread = max(gram[index, index] / gram[0, 0] - (gram[0, index] / gram[0, 0]) ** 2, 0.0)
                bend += (_LINE_SLACK * weights[index]) ** 2 * spread
            share = dictionary.further * (own & local)
            variance += bend * share / share.sum()
        # Weights far below what the rows could reveal change nothing.
        loose = np.flatnonzero(variance * gram.diagonal() > 1e-4 * noise_variance)
        ridge = noise_variance / variance[loose] + 1e-9 * gram.diagonal()[loose]
        return cls(gram, pull, loose, np.linalg.inv(gram[np.ix_(loose, loose)] + np.diag(ridge)))

    def integrated_out(self, total: float) -> tuple[Array, Array, float]:
        """The Gram matrix, pull and sum of squares `total` of the regression on s alone."""
        rows, pull = self.gram[self.loose], self.pull[self.loose]
        taken = rows.T @ self.inverse
        return self.gram - taken @ rows, self.pull - taken @ pull, float(total - pull @ self.inverse @ pull)

    def added_to(self, mean: Array, covariance: Array, noise_variance: float) -> tuple[Array, Array]:
        """The moments of s + r from those of s, as r is a ridge regression on what s leaves unexplained."""
        carry = np.eye(len(mean))
        carry[self.loose] -= self.inverse @ self.gram[self.loose]
        mean, covariance = carry @ mean, carry @ covariance @ carry.T
        mean[self.loose] += self.inverse @ self.pull[self.loose]
        covariance[np.ix_(self.loose, self.loose)] += noise_variance * self.inverse
        return mean, covariance
