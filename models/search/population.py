"""The actions that the piecewise search has scored on samples, and how they rank.

Shapes: `n` actions, `A` variables.
"""

import math
from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.compiled.jit import kernel
from models.search.actions import Actions
from models.search.choice import copies_of
from models.search.problem import Problem

# Falling short by the whole of the applicant's gap counts as this many times the best cost.
PENALTY = 2.0
# Room to spare counts as a saving at this rate, up to this share of the best cost.
ROOM_BONUS, MOST_BONUS = 0.3, 0.1
# No target set fills more than this share of a selection while others wait.
TARGET_SET_SHARE = 1 / 3


class Members(NamedTuple):
    actions: Actions
    costs: Array  # [n] with the penalty for each action
    margins: Array  # [n] the best estimate
    biases: Array  # [n, 2] by how much the point estimate and the small sample overstate it, as measured or inherited
    is_confirmed: Array  # [n] whether that estimate is from the large sample


class Population:
    def __init__(self, problem: Problem, gap: float) -> None:
        """`gap` is by how much doing nothing falls short."""
        self._space, self._gap = problem.space, gap
        self.chosen = Actions.waiting(problem.space, ())  # the plans that are set aside
        self.members = Members(self.chosen, np.empty(0), np.empty(0), np.empty((0, 2)), np.empty(0, bool))
        self.is_open = np.empty(0, bool)  # [n] whether each differs from the chosen plans
        self.bound = np.inf  # the cost of the cheapest open member that is known to pass

    def add(self, new: Members) -> None:
        joined = (np.concatenate(pair) for pair in zip(self.members[1:], new[1:], strict=True))
        self.members = Members(Actions.join(self.members.actions, new.actions), *joined)
        self.is_open = np.concatenate([self.is_open, np.ones(new.actions.size, bool)])

    def confirm(self, rows: Array, margins: Array) -> None:
        self.members.biases[rows] += (self.members.margins[rows] - margins)[:, None]
        self.members.margins[rows], self.members.is_confirmed[rows] = margins, True
        self._update_bound()

    def record(self) -> float:
        """Falls as the search gains: the logarithm of `bound` or, far above that, the least shortfall."""
        if self.bound < np.inf:
            return math.log(self.bound + 1e-300)
        return 1e3 - float(self.members.margins[self.is_open & self.members.is_confirmed].max(initial=-1e6))

    def set_aside_best(self) -> None:
        """So that later generations look for a plan that differs from it."""
        best = np.flatnonzero(self.is_open & self.members.is_confirmed & (self.members.costs == self.bound))[:1]
        self.chosen = Actions.join(self.chosen, self.members.actions.take(best))
        self.is_open = ~copies_of(self._space, self.members.actions, self.chosen)
        self._update_bound()

    def scores(self, costs: Array, margins: Array) -> Array:
        """An exact penalty function, in units of the best cost. Until something passes, only the margin counts."""
        if self.bound == np.inf:
            return 1e-3 * costs - margins
        rates = np.where(margins < 0, PENALTY / self._gap, ROOM_BONUS / self._gap)
        return costs / max(self.bound, 1e-300) - np.minimum(margins * rates, MOST_BONUS)

    def _update_bound(self) -> None:
        _, costs, margins, _, is_confirmed = self.members
        self.bound = float(costs[self.is_open & is_confirmed & (margins >= 0)].min(initial=np.inf))


def fittest(acted: Array, scores: Array, count: int) -> Array:
    """The rows with the `count` lowest `scores`, of which each target set has its share before any has more."""
    return _by_quota(acted, scores.argsort(kind="stable"), count, max(round(count * TARGET_SET_SHARE), 1))


@kernel
def _by_quota(acted: Array, order: Array, count: int, quota: int) -> Array:
    chosen, size = np.empty(min(count, len(order)), np.int64), 0
    is_left = np.ones(len(order), np.bool_)
    for most in (quota, count):
        for row in order:
            if size < len(chosen) and is_left[row]:
                alike = 0
                for other in chosen[:size]:
                    is_same = True
                    for k in range(acted.shape[1]):
                        is_same &= acted[row, k] == acted[other, k]
                    alike += is_same
                if alike < most:
                    chosen[size], is_left[row], size = row, False, size + 1
    return chosen
