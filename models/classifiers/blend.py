"""A weighted mean of classifiers: the folds of a calibrated model, or soft votes."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from models.arrays import Array, Tensor
from models.artefact import State, restore, state_of
from models.classifiers.base import Classifier, Scorer
from models.classifiers.links import Link
from models.classifiers.registry import load_classifier, save_classifier
from models.schema.features import Schema


class Blend(Classifier):
    kind = "blend"

    def __init__(self, members: Sequence[Classifier], weights: Sequence[float], calibrations: Sequence[Link]) -> None:
        """Each member's output goes through its calibration, and need not be a probability before that."""
        self.schema, self.threshold = members[0].schema, members[0].threshold
        self.members, self.weights = list(members), [float(weight) for weight in weights]
        self.calibrations = list(calibrations)

    def score(self, rows: Array) -> Array:
        return self._mean([member.score(rows) for member in self.members])

    def bind(self, applicant: Array, moving: Sequence[int]) -> Scorer:
        scorers = [member.bind(applicant, moving) for member in self.members]
        return lambda columns: self._mean([scorer(columns) for scorer in scorers])

    def _mean(self, outputs: Sequence[Tensor]) -> Tensor:
        parts = zip(self.weights, self.calibrations, outputs, strict=True)
        return sum(weight * calibrate(output[None]) for weight, calibrate, output in parts) / sum(self.weights)

    @property
    def differentiable(self) -> bool:
        is_smooth = all(calibration.knots is None for calibration in self.calibrations)
        return is_smooth and all(member.differentiable for member in self.members)

    @property
    def scored(self) -> Sequence[int]:
        return sorted({index for member in self.members for index in member.scored})

    def accepts_missing(self, feature: int) -> bool:
        return all(member.accepts_missing(feature) for member in self.members)

    def splits(self, feature: int) -> Array:
        return np.unique(np.concatenate([member.splits(feature) for member in self.members]))

    def state(self) -> State:
        members = [save_classifier(member) for member in self.members]
        return {"members": members, "weights": self.weights, "calibrations": state_of(self.calibrations)}

    @classmethod
    def from_state(cls, state: State, schema: Schema) -> Self:
        members = [load_classifier(member, schema) for member in state["members"]]
        return cls(members, state["weights"], [restore(Link, link) for link in state["calibrations"]])
