"""One of the `other_classifiers` as a rule that one applicant's plans must keep.

Shapes: `d` features, `B` candidate actions, `S` samples, `K` plausible versions of the applicant.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, reduce

import numpy as np

from models.arrays import Array, Tensor, namespace
from models.classifiers.base import Scorer
from models.classifiers.other import OtherClassifier
from models.draws import Draws
from models.model import RecourseModel
from models.scm.unknowns import impute

# Versions of an applicant with a blank that it cannot score: to decide on today, and for a plan to pass in.
_DECIDING, _PLANNING = 200, 16
# A denial turns on unknown values if this share of the plausible ones would be approved.
_PLAUSIBLE = 0.025


@dataclass(frozen=True, eq=False)
class Approval:
    other: OtherClassifier
    model: RecourseModel
    applicant: Array  # [d] encoded
    _scorers: dict[tuple[int, ...], list[Scorer]] = field(default_factory=dict, init=False, repr=False)

    @property
    def text(self) -> str:
        return self.other.text

    @property
    def reason(self) -> str:
        return self.other.reason

    @cached_property
    def row(self) -> Array:
        """The applicant `[d]` in its codes."""
        return self.other.recoded(self.applicant[None])[0]

    @cached_property
    def lacking(self) -> list[int]:
        return self.other.lacks(self.row)

    @cached_property
    def _passing(self) -> float:
        classifier = self.other.classifier
        return float(np.mean(classifier.score(self._versions(_DECIDING, self.lacking)) >= classifier.threshold))

    @property
    def denies(self) -> bool:
        return self._passing < _PLAUSIBLE

    @property
    def is_undecided(self) -> bool:
        return _PLAUSIBLE <= self._passing < 1

    def slack(self, columns: Mapping[int, Tensor]) -> Tensor:
        """In logits, broadcastable to `[B, S]`. Where `columns` has no samples of a blank, in the worst version."""
        classifier = self.other.classifier
        # It scores a blank of its own as such, and an unseen category is not in its codes.
        moving = tuple(
            node
            for node in self.other.nodes
            if node in columns and (self.row[node] == self.applicant[node] or node in self.lacking)
        )
        if moving not in self._scorers:
            versions = self._versions(_PLANNING, [node for node in self.lacking if node not in moving])
            self._scorers[moving] = [
                classifier.bind(row, moving) if moving else self._constant(row) for row in versions
            ]
        scores = [scorer({node: columns[node] for node in moving}) for scorer in self._scorers[moving]]
        xp, threshold = namespace(*scores), min(classifier.threshold + classifier.margin, 1 - 1e-15)
        h = xp.clip(reduce(xp.minimum, scores), 1e-200, 1 - 1e-15)
        return xp.log(h * (1 - threshold) / (threshold * (1 - h)))

    def _constant(self, row: Array) -> Scorer:
        h = self.other.classifier.score(row[None])[None]
        return lambda _: h

    def _versions(self, count: int, unknown: list[int]) -> Array:
        """`[K, d]` with plausible values for the `unknown` features; just the applicant if there are none."""
        if not unknown:
            return self.row[None]
        known = self.applicant.copy()
        known[[n for n in self.model.schema.open_ended if self.model.schema[n].is_unseen(known[n])]] = math.nan
        rows = np.tile(self.row, (count, 1))
        rows[:, unknown] = impute(self.model.blueprint, self.model.sample, known, Draws(count))[:, unknown]
        return rows
