"""Stand-ins for the lender's next model, as they are stored, and the chance that it approves."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from models.arrays import Array
from models.artefact import Stored
from models.stand_ins.forecast import Forecast
from models.stand_ins.halves import HalfRefits
from models.stand_ins.linear import LinearRefits


@dataclass(frozen=True)
class Calibration(Stored):
    """The next model's margin is normal. Its mean is linear in the forecast, and its deviation is in proportion."""

    own: float
    mean: float
    spread: float  # negative where the search favours the forecast's errors in the applicant's favour
    deviation: float
    start: float = 0.0  # where positive, a gain that the search found counts for less than a standing that it did not
    discount: float = 0.0  # the most that is taken off a favourable probit

    def probit(self, forecast: Forecast) -> Array:
        """Φ of this is the chance that the margin is at least 0."""
        expected = self.own * forecast.own + self.mean * forecast.mean + self.start * forecast.start
        expected = expected / forecast.spread + self.spread
        probit = expected / self.deviation
        return probit - self.discount * np.tanh(np.maximum(probit, 0))


@dataclass(frozen=True)
class StandIns(Stored):
    calibration: Calibration
    halves: HalfRefits | None = None
    linear: LinearRefits | None = None

    def bind(self, applicant: Array, moving: Sequence[int]) -> Callable[[Mapping[int, Array], Array], Array]:
        """From the columns of `moving`, and h in their broadcast shape, to the probit of approval after retraining."""
        refits = self.halves or self.linear
        assert refits is not None
        forecast = refits.bind(applicant, moving)
        return lambda columns, h: self.calibration.probit(forecast(columns, h))
