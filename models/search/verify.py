"""Rounds the candidates of any optimiser, and verifies them on fresh samples with the lender's own classifier.

Candidates are taken cheapest first, until no other could save anything. Each is rounded and scored on fresh samples.
The search's own samples, corrected by that score, then rate its rounded neighbours. These are cheaper if it passed; if
it failed they are stronger, or lie around the root of a smooth margin. The cheapest that is expected to pass is scored
next, until there is none.
"""

from collections.abc import Sequence

import numpy as np

from models.arrays import Array
from models.search.actions import Candidates, unpack
from models.search.choice import choose, copies_of, penalised
from models.search.neighbours import neighbours
from models.search.outcome import Outcome, judge
from models.search.problem import Problem
from models.search.rounding import PRECISION, rounded
from models.search.smooth.linear import step

ATTEMPTS, TRIES = 4, 6  # candidates for each plan, and scorings on fresh samples for each candidate
# Savings below these shares of the cost are within the sampling error: for another candidate, and for another try.
CANDIDATE_SAVING, TRY_SAVING = 0.005, 0.001
# A correction overshoots by this share of itself for each failure, so that the tries come to an end.
OVERSHOOT = 0.05
_SIZES = np.geomspace(PRECISION, 0.6, 11)  # shares by which a change shrinks or grows
SMALLER, LARGER = np.r_[1 - _SIZES, 0, 1, np.nan], np.r_[1 + _SIZES, 2.2]
AROUND = np.array([0.9999, 1.0001, 1.002])  # a root, so that each value is rounded either way


def verified_plans(problem: Problem, candidates: Candidates, plans: Sequence[Outcome] = ()) -> list[Outcome]:
    """Really different actions that pass, cheapest first. `plans` are verified already."""
    wanted, actions, passed, chosen = problem.settings.alternatives, candidates.actions, list(plans), list(plans)
    costs = penalised(problem.space, candidates.costs, actions)
    for _ in range(ATTEMPTS * wanted):
        for position, plan in enumerate(chosen, 1):
            beaten = costs > (1 - CANDIDATE_SAVING) * penalised(problem.space, plan.cost, plan.action)
            costs[beaten & copies_of(problem.space, actions, plan.action) if position < wanted else beaten] = np.inf
        if not len(costs) or costs[index := int(costs.argmin())] == np.inf:
            break
        costs[index] = np.inf
        if outcome := verified(problem, actions[index]):
            passed.append(outcome)
            chosen = best_of(problem, passed)
    return chosen


def best_of(problem: Problem, plans: list[Outcome]) -> list[Outcome]:
    """As many different `plans` as were asked for, cheapest first."""
    if len(plans) < 2:
        return plans
    actions, costs = np.array([plan.action for plan in plans]), np.array([plan.cost for plan in plans])
    rows = choose(problem.space, actions, costs, problem.settings.alternatives)
    return sorted((plans[row] for row in rows), key=lambda plan: plan.cost)


def verified(problem: Problem, action: Array) -> Outcome | None:
    """The cheapest rounded action near `action` `[A + 1]` that passes, if there is one."""
    space, grid, best, bound, failures = problem.space, problem.space.grid, None, np.inf, 0
    floor = -1.0  # the cost of the last failure, until something passes
    tried, (cost,) = rounded(grid, action[None])
    while cost < np.inf:
        last = judge(problem, tried[0])
        if last.passes:
            # Beside a switch of category an amount hardly shows in the cost, yet someone must find it.
            share = float(space.length(space.efforts(last.values) * space.numeric) / (last.cost or 1)) ** space.power
            best, bound = last, cost * (1 - 1e-12 - TRY_SAVING * share * (last.std > 0))
        elif best is None:
            floor = cost
        if len(tried) == TRIES:
            break
        near, costs = neighbours(grid, tried[0], SMALLER if last.passes else LARGER, tried, last.passes)
        if problem.simulator.is_smooth and not last.passes:
            root = step(problem, problem.search_sampler(), tried[:1], last.margins)[0][0]
            near, costs = map(np.concatenate, zip((near, costs), neighbours(grid, root, AROUND, tried), strict=True))
        rows = ((costs < bound) & (costs > floor)).nonzero()[0]
        margins = problem.margins(problem.search_sampler(), *unpack(space, np.concatenate([tried[:1], near[rows]])))
        failures += not last.passes
        offset = last.margins - margins[0]
        offset[0] -= OVERSHOOT * failures**2 * abs(last.margins[0]) * (last.std > 0)
        expected = problem.constraints.overall(margins + offset)
        # Until something passes, the strongest neighbour will do, as the samples may be wrong about it.
        least = 0.0 if best else min(0.0, max(expected.max(), np.nextafter(expected[0], 1)))
        if not len(rows := rows[expected[1:] >= least]):
            break
        row = rows[costs[rows].argmin()]
        tried, cost = np.concatenate([near[row, None], tried]), costs[row]
    return best
