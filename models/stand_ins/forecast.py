"""What every kind of stand-in gives: where the classifier's score would fall if it were trained again.

A margin is a score less its threshold, in log-odds. Shapes: `n` rows, `d` features, `P` simulated lenders.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from models.arrays import Array

FLOOR = 0.005  # forests give 0 and 1, which have no log-odds


class Forecast(NamedTuple):
    """All of one shape."""

    own: Array  # the margin under the classifier that the plan was made for
    mean: Array  # an estimate of the mean margin under its refits
    spread: Array  # their standard deviation
    start: Array  # `mean` for the applicant as they stand, which no search has selected; 0 where it is not used


class Simulation(NamedTuple):
    """Lenders who each hold half of the table. Every array is `[P, n]`."""

    forecast: Forecast  # from the lender's half alone
    retrained: Array  # the margin under a model of the other half


# From the moving features' columns, and h in their broadcast shape, to a forecast of that shape.
Forecaster: TypeAlias = Callable[[Mapping[int, Array], Array], Forecast]
# From rows `[n, d]`, and the applicants as they stand, each of whom has an equal stretch of those rows.
Simulator: TypeAlias = Callable[[Array, Array], Simulation]


def mixed_rows(rows: Array, count: int, rng: np.random.Generator) -> Array:
    """`[count, d]`, each with the columns of two of `rows`, since a model's scores for its own rows are too extreme."""
    first, second = rows[rng.integers(len(rows), size=(2, count))]
    return np.where(rng.random(first.shape) < 0.5, first, second)


def log_odds(h: Array | float, floor: float) -> Array:
    """Finite, since h is first squeezed into `floor` to 1 − `floor`."""
    squeezed = floor + (1 - 2 * floor) * np.asarray(h)
    return np.log(squeezed / (1 - squeezed))
