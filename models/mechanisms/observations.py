"""The training rows of one feature's mechanism."""

import numpy as np

from models.dataset.preparation import MIN_ROWS, Dataset
from models.mechanisms.base import Observations


def observations(dataset: Dataset, node: int) -> Observations:
    """The rows in which `node` and its own parents are known, whatever else is blank."""
    schema, parents = dataset.blueprint.schema, list(dataset.blueprint.graph.parents[node])
    x, y = dataset.rows[:, parents], dataset.rows[:, node]
    usable = ~np.isnan(y)
    whole = usable & ~np.isnan(x).any(axis=1)
    if whole.sum() >= MIN_ROWS:
        usable = whole
    else:
        # Too few rows have every parent, so a typical value stands in for each blank.
        x = np.where(np.isnan(x), np.nanquantile(x, 0.5, axis=0, method="lower"), x)
    seed = int(np.random.SeedSequence([dataset.blueprint.spec.seed, node]).generate_state(1)[0])
    return Observations(schema[node], tuple(schema[parent] for parent in parents), x[usable], y[usable], seed)
