"""How many people who started out like an applicant made changes as large as a plan's, as quickly.

Shapes: `n` pairs of one person's rows, `A` actionable features.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from models.arrays import Array
from models.artefact import Stored
from models.classifiers.base import Classifier
from models.dataset.panel import Panel
from models.schema.blueprint import Blueprint
from models.schema.features import Schema

_CELLS, _MOST_PAIRS = 200_000, 40_000
# Alike means within this share of all rows, in rank, on the score and on each feature that the plan changes.
_CALIPERS = (0.05, 0.1, 0.2, 0.3)
_ENOUGH, _FEWEST = 200, 30


@dataclass(frozen=True)
class Precedents(Stored):
    """The pairs are sorted by person, and then from the longest."""

    nodes: list[int]  # [A]
    person: Array  # [n] numbered from 0
    months: Array  # [n]
    starts: Array  # [A + 1, n] the features, then h
    ends: Array  # [A, n]

    @classmethod
    def of(cls, blueprint: Blueprint, panel: Panel, classifier: Classifier, sample: Array) -> Self:
        """The middle of `sample` `[rows, d]` stands in for what the classifier needs and the history lacks."""
        schema, nodes = blueprint.schema, [n for n in blueprint.settable if not blueprint.schema[n].spec.choice]
        pairs = panel.pairs(min(_MOST_PAIRS, _CELLS // max(len(nodes), 1)), blueprint.spec.seed)
        pairs = pairs.take(np.lexsort((-pairs.months, panel.person[pairs.first])))
        before, middle = panel.rows[pairs.first], [feature.middle(sample[:, n]) for n, feature in enumerate(schema)]
        h = classifier.score(np.where(np.isnan(before), middle, before))
        person = np.unique(panel.person[pairs.first], return_inverse=True)[1].astype(np.int32)
        starts, ends = np.vstack([before[:, nodes].T, h]), panel.rows[pairs.later][:, nodes].T
        return cls(nodes, person, pairs.months.astype(np.int16), starts, ends)

    @cached_property
    def _sorted(self) -> list[Array]:
        return [np.sort(row[~np.isnan(row)]) for row in self.starts]

    def count(
        self, schema: Schema, applicant: Array, h: float, targets: Mapping[int, float], months: int
    ) -> tuple[float, int] | None:
        """The share who reached the encoded `targets`' changes, and of how many people. None where there are too few.

        Each person counts once, by their last row within `months`, if they were followed for over half of that.
        """
        slots = {slot: targets[node] for slot, node in enumerate(self.nodes) if node in targets}
        known = [slot for slot in slots if len(self._sorted[slot])]
        if not any(slots[slot] != applicant[self.nodes[slot]] for slot in known):
            return None
        followed = np.flatnonzero((self.months <= months) & (2 * self.months > months))
        for caliper in _CALIPERS:
            rows = followed[self._is_near(-1, h, caliper, followed)]
            for slot in known:
                feature, now = schema[self.nodes[slot]], float(applicant[self.nodes[slot]])
                rows = rows[self._is_near(slot, now, caliper * (feature.type != "categorical"), rows)]
                rows = rows[feature.is_plain(self.ends[slot, rows])]
            rows = rows[np.unique(self.person[rows], return_index=True)[1]]
            if len(rows) >= _ENOUGH:
                break
        if len(rows) < _FEWEST:
            return None
        managed = np.ones(len(rows), bool)
        for slot in known:
            feature, change = schema[self.nodes[slot]], slots[slot] - applicant[self.nodes[slot]]
            made = self.ends[slot, rows] - self.starts[slot, rows]
            if feature.type == "categorical":
                managed &= made == change
            else:
                # Holding a feature is managed by anyone who did not let it slip.
                way = np.sign(change) or {"increase": 1, "decrease": -1, "any": 0}[feature.spec.direction]
                managed &= way * made >= abs(change) * (1 - 1e-9)
        return float(managed.mean()), len(rows)

    def _is_near(self, slot: int, value: float, caliper: float, rows: Array) -> Array:
        ordered, starts = self._sorted[slot], self.starts[slot, rows]
        if not caliper:
            return starts == value
        rank = (ordered.searchsorted(value) + ordered.searchsorted(value, "right")) / 2
        low, high = ordered[
            np.clip(rank + np.array([-caliper, caliper]) * len(ordered), 0, len(ordered) - 1).astype(int)
        ]
        return (low <= starts) & (starts <= high)
