"""How well scores rank the good outcomes above the bad."""

import numpy as np

from models.arrays import Array
from models.errors import InputError
from models.spec.classifier import ClassifierSpec

# Below this, a classifier ranks the label's good outcomes under its bad ones by more than chance would.
BACKWARDS_AUC = 0.4


def auc(h: Array, labels: Array) -> float | None:
    """The chance that a favourable row outscores an unfavourable one, with ties as half; NaN in either is skipped."""
    good, bad = (np.sort(h[(labels == label) & ~np.isnan(h)]) for label in (1, 0))
    if not (len(good) and len(bad)):
        return None
    return float((np.searchsorted(bad, good, "left") + np.searchsorted(bad, good, "right")).mean() / (2 * len(bad)))


def check_direction(spec: ClassifierSpec, points: Array, labels: Array | None) -> None:
    """Asks which way `points` `[n]` run, where the spec does not say and the label says that they measure risk."""
    ranking = None if labels is None else auc(points, labels)
    if ranking is not None and ranking < BACKWARDS_AUC and "lower_is_better" not in spec.model_fields_set:
        raise InputError(
            f"classifier.lower_is_better: the label's good outcomes have the fewer points (AUC {ranking:.2f}). Set it "
            "to true if `cutoff` is the most that you approve, or to false if it is the fewest."
        )
