"""A history's rows by person and date, and pairs of one person's rows.

Shapes: `n` rows, `d` features, `m` pairs.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.arrays import Array
from models.artefact import Stored

# Pairs lie at most this many months apart, or this many steps where those are long.
_MOST_MONTHS, _MOST_STEPS = 36, 3
# A horizon counts as seen if this many people, or half of all, were followed over it.
_FOLLOWED = 30
_TRIES = 6  # random draws for each pair that is wanted


@dataclass(frozen=True)
class Pairs:
    """Each `[m]`."""

    first: Array  # rows
    later: Array
    months: Array  # between them, whole

    def __len__(self) -> int:
        return len(self.first)

    def take(self, which: Array | slice) -> "Pairs":
        return Pairs(self.first[which], self.later[which], self.months[which])


@dataclass(frozen=True)
class Panel(Stored):
    """Sorted by person, then date."""

    rows: Array  # [n, d] encoded; NaN throughout for a feature that the history lacks
    person: Array  # [n] numbered at random, so that no id is kept
    month: Array  # [n]

    def take(self, rows: Array) -> "Panel":
        return Panel(self.rows[rows], self.person[rows], self.month[rows])

    @cached_property
    def continued(self) -> Array:
        """The rows that are not their person's last."""
        return np.flatnonzero(self.person[1:] == self.person[:-1])

    @cached_property
    def step(self) -> float:
        """The usual months from one row to the next."""
        gaps = self.month[self.continued + 1] - self.month[self.continued]
        return max(float(np.median(gaps)), 1.0) if len(gaps) else 1.0

    def pairs(self, most: int, seed: int = 0) -> Pairs:
        """Up to `most` different pairs in random order, with short horizons about as common as long ones."""
        rng, longest = np.random.default_rng(seed), max(_MOST_MONTHS, _MOST_STEPS * self.step)
        if not len(self.continued):
            return Pairs(self.continued, self.continued, self.continued)
        first = rng.choice(self.continued, _TRIES * min(most, 20 * len(self.continued)))
        last = np.searchsorted(self.person, self.person[first], "right") - 1
        order = self.person * (np.ptp(self.month) + longest + 1) + self.month
        left = np.minimum(self.month[last] - self.month[first], longest)
        wanted = order[first] + left * rng.random(len(first)) ** 1.5
        later = np.clip(np.searchsorted(order, wanted), first + 1, last)
        kept = np.sort(np.unique(first * len(order) + later, return_index=True)[1])
        pairs = Pairs(first, later, np.round(self.month[later] - self.month[first]).astype(int)).take(kept)
        return pairs.take((pairs.months >= 1) & (pairs.months <= longest + 1)).take(slice(most))

    def horizons(self, pairs: Pairs) -> tuple[int, int]:
        """The shortest and the longest time over which enough people were followed."""
        people = np.unique(self.person[pairs.first], return_inverse=True)[1]
        least, most = np.full(people.max() + 1, np.inf), np.zeros(people.max() + 1)
        np.minimum.at(least, people, pairs.months)
        np.maximum.at(most, people, pairs.months)
        rank = min(_FOLLOWED, (len(least) + 1) // 2)
        return int(np.sort(least)[rank - 1]), int(np.sort(most)[-rank])
