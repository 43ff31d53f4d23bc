"""The one chance of a plan: over its effects, doubt about their mechanisms, and the lender's next model.

Shapes: `B` candidate actions, `S` samples.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from models.arrays import Array
from models.assess.doubts import failure_rates
from models.assess.robustness.retraining import LOGITS_A_DEVIATION, SUREST, approval_probit
from models.cache import per_model
from models.model import RecourseModel
from models.search.sampler import Batch
from models.search.simulator import Simulator
from models.search.space import ActionSpace
from models.spec import Method

_GOLDEN = (5**0.5 - 1) / 2


def chance_of(model: RecourseModel, method: Method | None) -> "JointChance | None":
    """None where the share of samples that today's model approves is the whole chance."""
    every = model.blueprint.spec.retrained_every if model.stand_ins is not None else None
    rates = _failure_rates(model)[method or model.blueprint.methods[0]]
    return JointChance(every, rates) if every or rates else None


@per_model
def _failure_rates(model: RecourseModel) -> dict[Method, dict[int, float]]:
    # What a history forecasts does not rest on a mechanism, and has a backtest of its own.
    dated = model.history.dynamics.nodes if model.history else ()
    rates = {method: failure_rates(model.blueprint, model.diagnostics, method) for method in model.blueprint.methods}
    return {method: {node: rate for node, rate in own.items() if node not in dated} for method, own in rates.items()}


@dataclass(frozen=True)
class JointChance:
    retrained_every: float | None
    failure_rates: dict[int, float]  # by feature, the share of people for whom its forecast change does not come

    def probability(self, simulator: Simulator, space: ActionSpace, batch: Batch) -> float:
        doubted, share = self._doubted(simulator, batch), float(self.retrained(space, batch)[0])
        today = min(batch.success_probability(), doubted.success_probability())
        if not share:
            return today
        return (1 - share) * today + share * min(float(ndtr(approval_probit(simulator, doubted)[0])), SUREST)

    def margin(self, simulator: Simulator, space: ActionSpace, batch: Batch, asked: float) -> Array:
        doubted, share = self._doubted(simulator, batch), self.retrained(space, batch)
        margin = np.minimum(batch.margins[:, 0], doubted.margins[:, 0])
        if not share.any():
            return margin
        # Where today's model falls short, `margin` says so already, and with a better slope.
        today = np.maximum(np.minimum(_approved_share(batch), _approved_share(doubted)), asked)
        needed = np.clip(today - (today - asked) / np.maximum(share, 1e-9), 0, 1) + 1e-12
        probit = np.minimum(approval_probit(simulator, doubted), np.where(needed > SUREST, ndtri(SUREST), np.inf))
        room = LOGITS_A_DEVIATION * (probit - ndtri(np.minimum(needed, 1 - 1e-12)))
        return np.where(share > 0, np.minimum(margin, room), margin)

    def retrained(self, space: ActionSpace, batch: Batch) -> Array:
        """`[B]`: the chance that the classifier is trained again before the applicant comes back."""
        count = len(batch.values)
        if not self.retrained_every or not space.has_time:
            return np.full(count, float(bool(self.retrained_every)))
        # Nothing says how long a step without a pace takes, so its plan has no date to go by.
        undated = (space.pace == np.inf) & ~space.is_choice
        share = np.minimum(np.broadcast_to(batch.months, count) / self.retrained_every, 1.0)
        return np.where((batch.acted & undated).any(1), 1.0, share)

    def _doubted(self, simulator: Simulator, batch: Batch) -> Batch:
        """`batch`, with each doubted feature left as it was in its share of the samples, one feature to a sample."""
        size, applicant = batch.h.shape[1], simulator.applicant
        rates = {n: rate for n, rate in self.failure_rates.items() if n in batch.columns and not np.isnan(applicant[n])}
        if size == 1 or not rates:
            return batch
        place, start, shifts = (0.5 + _GOLDEN * np.arange(size)) % 1 * max(sum(rates.values()), 1), 0.0, {}
        for node, rate in rates.items():
            fails = (start <= place) & (place < start + rate)
            shifts[node], start = np.where(fails, applicant[node] - batch.columns[node], 0.0), start + rate
        # The batch was drawn in time, and is not lost for the sake of its chance.
        return replace(batch.sampler, deadline=np.inf).run(batch.values, batch.acted, batch.months, shifts)


def _approved_share(batch: Batch) -> Array:
    """`[B]`, as `Batch.success_probability` gives it for one action."""
    size, rules = batch.h.shape[1], batch.slacks[batch.sampler.criteria.is_rule]
    varies = (batch.h != batch.h[:, :1]).any(1) | (rules != rules[..., :1]).any((0, 2))
    return np.minimum(batch.approved().mean(1), np.where(varies, size / (size + 1), 1.0))
