"""The chance that the lender's next model approves, from the stand-ins that were made at fit time.

Shapes: `B` candidate actions, `S` samples.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp

from models.arrays import Array
from models.search.sampler import Batch
from models.search.simulator import Simulator
from models.search.space import ActionSpace

# The chance is smooth in the sampled features, so some of the samples settle it.
_FEWEST_SAMPLES, _WIDEST_STRIDE = 32, 4
# About the deviation of a retrained model's log-odds, which puts a margin in the search's units.
LOGITS_A_DEVIATION = 0.4
SUREST = 0.999  # no stand-in shows that the next model is certain to approve
_FURTHEST = 30.0  # deviations
_bound: WeakKeyDictionary[Simulator, Callable[..., Array]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Retraining:
    """The classifier, trained again, approves with at least this `chance`."""

    name: ClassVar[str] = "retraining"
    chance: float

    def margin(self, simulator: Simulator, space: ActionSpace, batch: Batch) -> Array:
        return LOGITS_A_DEVIATION * (approval_probit(simulator, batch) - ndtri(self.chance))


def approval_probit(simulator: Simulator, batch: Batch) -> Array:
    """`[B]`: Φ of this is the chance. A sample that breaks a rule is denied by any model."""
    if simulator not in _bound:
        assert simulator.model.stand_ins is not None
        _bound[simulator] = simulator.model.stand_ins.bind(simulator.applicant, list(batch.columns))
    # A stride that divides half of the samples keeps their antithetic pairs.
    stride = min(max(1, batch.h.shape[1] // _FEWEST_SAMPLES), _WIDEST_STRIDE)
    columns = {node: column[:, ::stride] for node, column in batch.columns.items()}
    probits = np.clip(_bound[simulator](columns, batch.h[:, ::stride]), -_FURTHEST, _FURTHEST)
    possible = batch.keeps_rules()
    if batch.columns.undefined is not None:
        possible = ~batch.columns.undefined if possible is None else possible & ~batch.columns.undefined
    if probits.shape[1] == 1 and possible is None:
        return probits[:, 0]
    logs = log_ndtr(probits)
    top = logs.max(1)
    log_chance = top + np.log(np.exp(logs - top[:, None]).mean(1))
    if possible is not None:
        log_chance = log_chance + np.log(np.maximum(possible.mean(1), 1e-9))
    # Near certainty the chance rounds to 1, where the least probit still gives the search a slope.
    return np.where(log_chance > -1e-12, probits.min(1), ndtri_exp(np.minimum(log_chance, -1e-12)))
