"""The `robustness` of a plan."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from models.answer import Robustness
from models.assess.robustness.confounding import least_confounding
from models.assess.robustness.retraining import SUREST, approval_probit
from models.assess.robustness.shortfall import Shortfall, largest_shortfall
from models.assess.robustness.variants import expected_margin
from models.search.outcome import Outcome
from models.search.problem import SAMPLES, Problem
from models.search.sampler import Batch, Sampler
from models.search.simulator import FRESH

_REDRAWN_SAMPLES = 256


def robustness_of(problem: Problem, outcome: Outcome) -> Robustness:
    model, fresh = problem.simulator.model, outcome.batch
    room = float(expected_margin(fresh)[0])
    noisy = _noisy(problem, outcome)
    # Variants of a plan share their draws, so the search's few samples show how they differ from it.
    if noisy or not outcome.is_certain:
        few = _untimed(problem.sampler(SAMPLES, problem.simulator.is_smooth)).run(
            fresh.values, fresh.acted, fresh.months
        )
    else:
        few = replace(fresh, sampler=_untimed(problem.sampler(1)))
    retraining = None
    if model.stand_ins is not None:
        retraining = min(float(ndtr(approval_probit(problem.simulator, fresh)[0])), SUREST)
    is_kept = any(problem.simulator.causal.mechanisms[node][1] == "kept" for node in noisy)
    asked = next((each.share for each in problem.constraints.conditions if isinstance(each, Shortfall)), None)
    chance = problem.constraints.chance
    return Robustness(
        shortfall=largest_shortfall(problem.space, few, room, asked) if room >= 0 else 0.0,
        retraining=retraining,
        retraining_counted=chance is not None and bool(chance.retrained(problem.space, fresh)[0]),
        confounding=least_confounding(problem.simulator, few, room) if noisy else None,
        noise_redrawn=_redrawn_success(problem, few) if is_kept else outcome.success_probability,
    )


def _untimed(sampler: Sampler) -> Sampler:
    """A plan that was found in time is not lost for the sake of its figures."""
    return replace(sampler, deadline=math.inf)


def _noisy(problem: Problem, outcome: Outcome) -> list[int]:
    """The features that follow the plan through a learned mechanism."""
    _, is_set = problem.simulator.drift.intervention(outcome.values[None], outcome.acted[None], outcome.months)
    targets = [problem.simulator.targets[slot] for slot in np.flatnonzero(is_set[0])]
    mechanisms = problem.simulator.causal.mechanisms
    return [
        node
        for node in problem.simulator.model.graph.descendants(targets)
        if node in mechanisms and node not in targets
    ]


def _redrawn_success(problem: Problem, batch: Batch) -> float:
    sampler = _untimed(problem.sampler(_REDRAWN_SAMPLES, stream=FRESH, noise="redrawn"))
    redrawn = sampler.run(batch.values, batch.acted, batch.months)
    return problem.constraints.probability(problem.simulator, problem.space, redrawn)
