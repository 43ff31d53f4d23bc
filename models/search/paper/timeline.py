"""Runs one of the paper's optimisers, which know nothing of time, once for each wait."""

from importlib import import_module

import numpy as np

from models.search.actions import Candidates, pack, unpack, waiting
from models.search.choice import cost_to_beat
from models.search.goal import extrapolate
from models.search.problem import Problem

# Imported on demand, since `lagrangian` needs torch.
_MODULES = {"lagrangian": "models.search.paper.lagrangian", "grid": "models.search.paper.grid"}
# An action that falls short is worth repairing if that is expected to cost less than this many times as much.
_REPAIRABLE = 2.0


def optimise_each_month(problem: Problem) -> Candidates:
    """Each wait's candidates, nearest to passing first, until waiting alone costs more than the plans."""
    space, optimise = problem.space, import_module(_MODULES[problem.settings.optimizer]).optimise
    sampler = problem.search_sampler()
    actions = waiting(space, space.waits if space.ages else (0,))
    margins, costs = problem.margin(sampler, *unpack(space, actions)), actions[:, -1] * space.wait_price
    for months in space.waits.tolist():
        passing = np.where(margins >= 0, costs, np.inf)
        if months * space.wait_price > cost_to_beat(space, actions, passing, problem.settings.alternatives):
            break
        narrowed = problem.within(space.at(months)) if space.has_time else problem
        if len(narrowed.space):
            values, acted = optimise(narrowed, months)
            found = waiting(space, [months] * len(values))
            kept = {variable.feature.name for variable in narrowed.space.variables}
            found[:, [*(variable.feature.name in kept for variable in space.variables), True]] = pack(
                values, acted, months
            )
            values, acted, _ = unpack(space, found)
            actions, costs = np.concatenate([actions, found]), np.append(costs, space.cost(values, months))
            margins = np.append(margins, problem.margin(sampler, values, acted, months))

    estimates = extrapolate(costs, margins, min(margins[0], -1e-6))
    # The optimiser's own samples may have passed what these just fail, and across a jump a line misleads.
    repaired = np.where(estimates < _REPAIRABLE * costs, estimates, np.inf)
    costs = np.where(
        margins >= 0, np.maximum(estimates, 0.8 * costs) if problem.simulator.is_smooth else costs, repaired
    )
    order = np.argsort(-margins, kind="stable")
    return Candidates(actions[order], costs[order])
