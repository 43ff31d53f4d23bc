"""The `robustness` of a plan."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from models.answer import Robustness
from models.robustness.confounding import least_confounding
from models.robustness.retraining import approval_probit
from models.robustness.shortfall import largest_shortfall
from models.robustness.variants import expected_margin, keeps_rules
from models.scm.draws import Draws
from models.search.outcome import Outcome, sample_count
from models.search.problem import FRESH, SAMPLES, Batch, Problem, Sampler

_REDRAWN_SAMPLES = 256
_SUREST = 0.999  # no stand-in shows that the next model is certain to approve


def robustness_of(problem: Problem, outcome: Outcome) -> Robustness:
    model, action = problem.model, (outcome.values[None], outcome.acted[None], outcome.months)
    fresh = Batch(problem.sampler(sample_count(problem.query), stream=FRESH), *action, outcome.columns, outcome.h[None])
    room = float(expected_margin(problem, fresh)[0])
    noisy = _noisy(problem, outcome)
    # Variants of a plan share their draws, so the search's few samples show how they differ from it.
    if noisy or not outcome.is_certain:
        few = _untimed(problem, SAMPLES).run(*action)
    else:
        few = fresh._replace(sampler=_untimed(problem, 1))
    retraining = None
    if model.stand_ins is not None:
        retraining = min(float(ndtr(approval_probit(problem, fresh)[0])), _SUREST)
    is_kept = any(model.causal(problem.query.method).mechanisms[node][1] == "kept" for node in noisy)
    success = outcome.success_probability(model.classifier.threshold)
    return Robustness(
        shortfall=largest_shortfall(problem, few, room) if room >= 0 else 0.0,
        retraining=retraining,
        confounding=least_confounding(problem, few, room) if noisy else None,
        noise_redrawn=_redrawn_success(problem, few) if is_kept else success,
    )


def _untimed(problem: Problem, size: int) -> Sampler:
    """A plan that was found in time is not lost for the sake of its figures."""
    return replace(problem.sampler(size, problem.is_smooth and size > 1), deadline=math.inf)


def _noisy(problem: Problem, outcome: Outcome) -> list[int]:
    """The features that follow the plan through a learned mechanism."""
    _, is_set = problem.drift.intervention(outcome.values[None], outcome.acted[None], outcome.months)
    targets = [problem.targets[slot] for slot in np.flatnonzero(is_set[0])]
    mechanisms = problem.model.causal(problem.query.method).mechanisms
    return [node for node in problem.model.graph.descendants(targets) if node in mechanisms and node not in targets]


def _redrawn_success(problem: Problem, batch: Batch) -> float:
    model, query = problem.model, problem.query
    draws = Draws(_REDRAWN_SAMPLES, (query.seed, FRESH))
    world = model.counterfactual(problem.applicant, query.method, problem.targets, draws, noise="redrawn")
    sampler = replace(batch.sampler, size=draws.size, counterfactual=world)
    redrawn = sampler.run(batch.values, batch.acted, batch.months)
    approved, kept = redrawn.h >= model.classifier.threshold, keeps_rules(problem, redrawn.columns)
    chance = float((approved if kept is None else approved & kept).mean())
    # Samples that differ cannot show that approval is certain.
    return min(chance, draws.size / (draws.size + 1)) if np.ptp(redrawn.h) else chance
