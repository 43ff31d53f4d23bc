"""What a plan's variables come to in terms of features."""

import numpy as np

from models.search.outcome import Outcome, judge
from models.search.problem import Problem
from models.search.variables import tidy


def set_values(problem: Problem, outcome: Outcome) -> dict[int, float]:
    """The encoded value, on the day, of each feature that an action or an act sets."""
    drift, space = problem.simulator.drift, problem.space
    slots = np.flatnonzero(outcome.acted).tolist()
    values = {space.nodes[slot]: float(outcome.after[slot]) for slot in slots if slot < len(space.nodes)}
    if by_acts := [node for slot in slots if slot >= len(space.nodes) for node in space.sets[slot]]:
        (whole,), _ = drift.intervention(outcome.values[None], outcome.acted[None], outcome.months)
        values.update((node, tidy(float(whole[drift.targets.index(node)]))) for node in by_acts)
    return values


def without_overridden(problem: Problem, outcome: Outcome) -> Outcome:
    """Drops any action on a feature that one of the acts sets, since it does nothing."""
    space, count = problem.space, len(problem.space.nodes)
    by_acts = {node for slot in np.flatnonzero(outcome.acted[count:]) for node in space.sets[count + slot]}
    if not (idle := [slot for slot, node in enumerate(space.nodes) if outcome.acted[slot] and node in by_acts]):
        return outcome
    action = outcome.action.copy()
    action[idle] = np.nan
    return judge(problem, action)
