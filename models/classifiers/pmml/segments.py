"""Combines the results of a MiningModel's segments.

Shapes: `n` rows, and `k` outputs: 1 for a regression, or else the classes.
"""

from xml.etree.ElementTree import Element

import numpy as np

from models.arrays import Array
from models.classifiers.pmml.document import required, unsupported

VOTES = ("majorityVote", "weightedMajorityVote")
MEANS = ("average", "weightedAverage", *VOTES)
SUMS = ("sum", "weightedSum")
SELECTIONS = ("selectFirst", "modelChain")
METHODS = {
    "regression": ("average", "weightedAverage", "median", *SUMS, *SELECTIONS),
    "classification": (*MEANS, "median", "max", *SELECTIONS),
}


def segments_of(model: Element) -> tuple[str, list[Element]]:
    """How a MiningModel combines its segments, and those."""
    segmentation = required(model, "Segmentation")
    return segmentation.attrib["multipleModelMethod"], segmentation.findall("Segment")


def treatment_of(model: Element) -> str:
    """What a MiningModel does with a segment that gives no prediction."""
    return required(model, "Segmentation").get("missingPredictionTreatment", "continue")


def weight_of(segment: Element, method: str) -> float:
    if segment.find("VariableWeight") is not None:
        unsupported("a VariableWeight")
    return float(segment.get("weight", 1)) if "weighted" in method else 1.0


class Aggregate:
    """The sum, mean, vote, median or maximum of the segments that are added to it."""

    def __init__(self, model: Element, size: int, width: int) -> None:
        self._model, self._method = model, segments_of(model)[0]
        self._total, self._parts = np.zeros((size, width)), list[Array]()
        # Of the segments that predict and of those that abstain: as the method weighs them, and as they are written.
        self._weights, self._written = np.zeros((2, size)), np.zeros((2, size))

    def add(self, segment: Element, applies: Array, values: Array) -> None:
        """`applies` `[n]`; `values` `[n, k]` are NaN where it abstains."""
        abstains, weight = np.isnan(values[:, 0]), weight_of(segment, self._method)
        counted = np.array([applies & ~abstains, applies & abstains])
        self._weights += weight * counted
        self._written += float(segment.get("weight", 1)) * counted
        if self._method in ("median", "max"):
            self._parts.append(np.where(counted[0, :, None], values, np.nan))
        else:
            self._total += np.where(counted[0, :, None], weight * values, 0)

    def result(self) -> Array:
        """`[n, k]`, NaN where there is none."""
        treatment, (given, lacking) = treatment_of(self._model), self._weights
        most = float(required(self._model, "Segmentation").get("missingThreshold", 1))
        is_empty = (given + lacking if self._method in SUMS else given) <= 0  # skipped segments add up to 0
        is_void = is_empty | (self._written[1] > most * self._written.sum(axis=0))
        if treatment == "continue" and self._method in VOTES:  # abstentions are votes for no result
            is_void |= lacking > self._total.max(axis=1)
        elif treatment != "skipSegment":
            is_void |= lacking > 0
        if self._parts:
            total = _ranked(np.where(is_void[:, None], 0, self._parts), self._method)
        else:
            total = self._total / np.where(is_void, 1, given)[:, None] if self._method in MEANS else self._total
        return np.where(is_void[:, None], np.nan, total)


def _ranked(parts: Array, method: str) -> Array:
    """`[segments, n, k]` to `[n, k]`: the mean of the segments that give the winning class its median or maximum."""
    statistic = (np.nanmedian if method == "median" else np.nanmax)(parts, axis=0)
    if parts.shape[2] == 1:
        return statistic
    rows, winner = np.arange(parts.shape[1]), statistic.argmax(axis=1)
    shares, middle = parts[:, rows, winner], statistic[rows, winner]
    # With an even count, the median lies between two segments.
    nearest = (
        np.where(shares <= middle, shares, -np.inf).max(axis=0),
        np.where(shares >= middle, shares, np.inf).min(axis=0),
    )
    sides = [(shares == value)[:, :, None] for value in nearest]
    return np.mean([np.where(side, parts, 0).sum(axis=0) / side.sum(axis=0) for side in sides], axis=0)
