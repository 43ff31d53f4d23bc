"""The rows on which a conversion is compared with the lender's model."""

import numpy as np

from models.arrays import Array
from models.classifiers.base import Classifier
from models.importers.probing import InputDomain
from models.moved import moved_names

_MIXED_ROWS = 2000
_UNKNOWN_SHARE = 0.03


def trial_rows(domain: InputDomain, rows: Array, classifier: Classifier | None = None) -> Array:
    """The table's rows, and mixtures of them with unknown values, new values, and values on and beside each split."""
    generator = np.random.default_rng(0)
    mixed = np.empty((_MIXED_ROWS, rows.shape[1]))
    for index, feature in enumerate(domain.schema):
        pools = [rows[:, index]] * 4 + [domain.probes[index]]
        if feature.is_numeric and index not in domain.listed:
            splits = np.empty(0) if classifier is None else classifier.splits(index)
            # Near zero, float32 graphs differ in what they flush away, which no applicant's value comes close to.
            splits = splits[(splits > feature.low) & (splits < feature.high) & (np.abs(splits) > 1e-9)]
            inside = generator.uniform(feature.low, feature.high, _MIXED_ROWS)
            pools[-1] = np.r_[splits, np.nextafter(splits, np.inf), np.nextafter(splits, -np.inf), inside[:1]]
            pools.append(inside)
        drawn = np.array([generator.choice(pool, _MIXED_ROWS) for pool in pools])
        mixed[:, index] = drawn[generator.integers(len(pools), size=_MIXED_ROWS), np.arange(_MIXED_ROWS)]
    mixed[generator.random(mixed.shape) < _UNKNOWN_SHARE] = np.nan
    return domain.filled(np.vstack([rows, mixed]))


__getattr__ = moved_names(__name__)
