"""What every reader makes of its file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from models.classifiers.base import Classifier
from models.classifiers.importers.probing import InputDomain, Score


@dataclass(frozen=True)
class LoadedModel:
    score: Score  # h by the lender's own library, on the file as it came
    # Ways to a classifier that can be stored, best first. The first that agrees with `score` is kept.
    conversions: Sequence[Callable[[InputDomain], Classifier]]
