"""How well scores rank the good outcomes above the bad."""

import numpy as np

from models.arrays import Array

# Below this, a classifier ranks the label's good outcomes under its bad ones by more than chance would.
BACKWARDS_AUC = 0.4


def auc(h: Array, labels: Array) -> float | None:
    """The chance that a favourable row outscores an unfavourable one, with ties as half; NaN in either is skipped."""
    good, bad = (np.sort(h[(labels == label) & ~np.isnan(h)]) for label in (1, 0))
    if not (len(good) and len(bad)):
        return None
    return float((np.searchsorted(bad, good, "left") + np.searchsorted(bad, good, "right")).mean() / (2 * len(bad)))
