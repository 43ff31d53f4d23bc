"""From a problem to verified plans."""

from importlib import import_module
from typing import NamedTuple

import numpy as np

from models.search.finish import Finish
from models.search.outcome import Outcome, judge
from models.search.problem import Problem

# Imported on demand, since `lagrangian` needs torch.
_OPTIMISERS = {
    "auto": "models.search.auto",
    "lagrangian": "models.search.paper.lagrangian",
    "grid": "models.search.paper.grid",
}


class Solution(NamedTuple):
    outcomes: list[Outcome]  # those that pass, cheapest first; or else the cheapest of those that come nearest
    proved: bool = False  # the first is the cheapest there is or, if it does not pass, none does
    strongest: Outcome | None = None  # where none passes, the one with the highest margin: it shows what binds


def solve(problem: Problem) -> Solution:
    if not len(problem.space):
        outcome = judge(problem, problem.space.before, np.zeros(0, bool))
        return Solution([outcome], not problem.space.ages, outcome)
    finish = Finish(problem, import_module(_OPTIMISERS[problem.query.optimizer]).optimise(problem))
    outcomes = finish.plans() or [finish.closest()]
    return Solution(outcomes, False, None if outcomes[0].passes else outcomes[0])
