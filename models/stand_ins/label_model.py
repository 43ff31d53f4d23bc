"""A model of the label that is smooth where the classifier is noisy, and knows nothing of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from scipy.special import expit

from models.arrays import Array
from models.artefact import Stored
from models.stand_ins.trees import Ensembles


@dataclass(frozen=True)
class LabelModel(Stored):
    folds: Ensembles  # each left out one fold of the rows
    # From their mean log-odds to the label's, as the rows that were left out show.
    intercept: float
    slope: float
    auc: float | None = None  # on the rows that were left out

    def bind(self, applicant: Array, moving: Sequence[int]) -> Callable[[Mapping[int, Array]], Array]:
        """From the columns of `moving` to the chance of the favourable outcome, in their broadcast shape."""
        scores = self.folds.bind(applicant, moving)
        return lambda columns: expit(self.intercept + self.slope * scores(columns).mean(0))
