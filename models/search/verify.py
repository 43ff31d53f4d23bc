"""Rounds the candidates of any optimiser, and verifies them on fresh samples with the lender's own classifier.

Candidates are taken cheapest first, until no other could save anything. Each is rounded and scored. The search's own
samples, corrected by that score, then propose a rounded neighbour: a cheaper one if it passed, a stronger one if it
failed. Last, any action that does not pay for itself is dropped.
"""

from collections.abc import Sequence

import numpy as np

from models.arrays import Array
from models.search.actions import Actions, Candidates
from models.search.choice import choose, copies_of, ranking_cost
from models.search.goal import extrapolate
from models.search.neighbours import actions_of, scaled, without_each
from models.search.outcome import Outcome, judge
from models.search.problem import Problem
from models.search.rounding import NEAREST, OUTWARD, Rounding
from models.search.smooth.linear import Linearisation, linearise, rounded_roots

ATTEMPTS = 8  # candidates that may be tried for each plan
TRIES, FAILURES = 6, 3  # scorings on fresh samples for each candidate, and failures after which slopes are given up
# Savings below these shares of the cost are within the sampling error: for another candidate, and for another try.
CANDIDATE_SAVING, TRY_SAVING = 0.005, 0.001
BISECTED = 0.02  # as a share of the cost
# A correction overshoots by this share of itself for each failure, so that the tries come to an end.
OVERSHOOT = 0.05
# As shares of the cost: an action this small may well be needless, and candidates this close end in the same place.
SMALL, SAME = 0.2, 0.1
SMALLER = 1 - np.array([0.004, 0.008, 0.015, 0.025, 0.04, 0.07, 0.12, 0.2, 0.35, 0.6, 1.0])
LARGER = 1 + np.array([0.004, 0.008, 0.015, 0.025, 0.04, 0.07, 0.12, 0.2, 0.35, 0.6, 1.2])


def verified_plans(problem: Problem, candidates: Candidates, plans: Sequence[Outcome] = ()) -> list[Outcome]:
    """Really different actions that pass, cheapest first. `plans` are verified already."""
    space, wanted, actions = problem.space, problem.query.alternatives, candidates.actions
    ranks, passed, chosen = ranking_cost(problem, candidates.costs, actions.acted), list(plans), list(plans)
    for _ in range(ATTEMPTS * wanted):
        for position, plan in enumerate(chosen, 1):
            beaten = ranks > (1 - CANDIDATE_SAVING) * _rank(problem, plan)
            ranks[beaten & copies_of(space, actions, actions_of(plan)) if position < wanted else beaten] = np.inf
        if np.isinf(ranks.min(initial=np.inf)):
            break
        index = int(ranks.argmin())
        ranks[index] = np.inf
        if outcome := verified(problem, actions.take([index])):
            apart = space.length((actions.values - actions.values[index]) * space.price)
            ranks[(actions.acted == actions.acted[index]).all(1) & (apart <= SAME * outcome.cost)] = np.inf
            passed.append(outcome)
            costs = np.array([each.cost for each in passed])
            chosen = [passed[i] for i in choose(problem, actions_of(*passed), costs)] if len(passed) > 1 else [outcome]
    return sorted(chosen, key=lambda outcome: outcome.cost)


def verified(problem: Problem, action: Actions) -> Outcome | None:
    """The cheapest rounded action near one `action` that passes, if there is one."""
    outcome = _line_search(problem, action)
    return outcome and without_needless(problem, outcome)


def without_needless(problem: Problem, outcome: Outcome) -> Outcome:
    """Drops each action that the others can make up for at almost no cost."""
    space, action = problem.space, actions_of(outcome)
    if outcome.acted.sum() + bool(outcome.months) < 2 or not outcome.acted.any():
        return outcome
    if problem.is_smooth and np.abs(space.efforts(outcome.values)[outcome.acted]).min() > SMALL * outcome.cost:
        return outcome
    fewer = without_each(problem, action)
    margins = problem.margins(problem.search_sampler(), *Actions.join(action, Actions.waiting(space), fewer))
    start, margins = problem.overall(margins[1:2])[0], problem.overall(margins[2:] + outcome.margins - margins[0])
    costs = fewer.costs(space)
    costs = np.where(margins >= 0, costs, extrapolate(costs, margins, min(start, -1e-6)))
    ranks = ranking_cost(problem, costs, fewer.acted)
    for index in np.argsort(ranks, kind="stable"):
        if ranks[index] > _rank(problem, outcome):
            break
        simpler = _line_search(problem, fewer.take([index]))
        # Among alternatives, an action also pays for itself if it shortens the wait.
        if simpler is None or (simpler.months > outcome.months and problem.query.alternatives > 1):
            continue
        if simpler.acted.sum() < outcome.acted.sum() and _rank(problem, simpler) <= _rank(problem, outcome):
            return without_needless(problem, simpler)
    return outcome


def _line_search(problem: Problem, action: Actions) -> Outcome | None:
    best, failures, tried = None, 0, list[Outcome]()
    linear = linearise(problem, problem.search_sampler(), action) if problem.is_smooth else None
    proposals = rounded_roots(problem, linear) if linear else action.take([])
    if not proposals.size:
        proposals = Rounding.of(problem)(action, OUTWARD if linear else NEAREST)
    for _ in range(TRIES):
        chosen = _cheapest(problem, proposals, tried, best) or (best and _halfway(problem, best, tried))
        if not chosen:
            break
        tried.append(last := judge(problem, *(part[0] for part in chosen)))
        best, failures = last if last.passes else best, failures + (not last.passes)
        proposals = action.take([])
        if linear and failures < FAILURES:
            proposals = _by_slopes(problem, linear, last, failures)
        # Slopes know nothing of what a rounded value leaves to spare in the wait, nor of a condition's own jumps.
        if not linear or not (best or proposals.size) or last.months or problem.conditions:
            proposals = Actions.join(proposals, _by_samples(problem, last, failures))
    return best


def _cheapest(problem: Problem, proposals: Actions, tried: list[Outcome], best: Outcome | None) -> Actions | None:
    """The cheapest of `proposals` that is new, and enough cheaper than `best` to be worth a try."""
    ranks = ranking_cost(problem, proposals.costs(problem.space), proposals.acted)
    for each in tried:
        ranks[(proposals.values == each.values).all(1) & (proposals.months == each.months)] = np.inf
    is_worth_it = ranks.min(initial=np.inf) < (_worth_trying(problem, best) if best else np.inf)
    return proposals.take([int(ranks.argmin())]) if is_worth_it else None


def _halfway(problem: Problem, best: Outcome, tried: list[Outcome]) -> Actions | None:
    """Bisection, between `best` and the dearest try that failed, where these are still far apart."""
    failed = [each for each in tried if each.cost < best.cost and (each.acted == best.acted).all()]
    short = max(failed, key=lambda each: each.cost, default=None)
    if short is None or short.cost > (1 - BISECTED) * best.cost:
        return None
    middle = Actions.one((best.values + short.values) / 2, best.acted, (best.months + short.months) // 2)
    return _cheapest(problem, Rounding.of(problem)(middle), tried, best)


def _by_slopes(problem: Problem, linear: Linearisation, last: Outcome, failures: int) -> Actions:
    """Rounded actions that the slopes, from `last`, expect to pass."""
    overshoot = OVERSHOOT * (failures**2 + (not last.is_certain)) * abs(last.margins.min())
    margins = last.margins - overshoot * linear.slopes[0].any(1)
    waiting = linear.waiting
    if waiting is not None:
        waiting = waiting - waiting[:, [np.abs(problem.space.waits - last.months).argmin()]]
    return rounded_roots(problem, Linearisation(actions_of(last), margins[None], linear.slopes, waiting))


def _by_samples(problem: Problem, last: Outcome, failures: int) -> Actions:
    """The neighbours of `last` that the search's samples, corrected by it, expect to pass."""
    action = actions_of(last)
    near = Actions.join(action, scaled(problem, action, SMALLER if last.passes else LARGER, finest=True))
    margins: Array = problem.margins(problem.search_sampler(), *near)
    margins += last.margins - margins[0]
    if not last.is_certain:
        margins[:, 0] -= OVERSHOOT * failures**2 * abs(last.margins[0])
    return near.take(problem.overall(margins) >= 0)


def _rank(problem: Problem, outcome: Outcome) -> float:
    return float(ranking_cost(problem, outcome.cost, outcome.acted))


def _worth_trying(problem: Problem, best: Outcome) -> float:
    """The rank to beat. Beside a switch of category an amount hardly shows in the cost, yet someone must find it."""
    space = problem.space
    share = float(space.length(space.efforts(best.values) * space.numeric) / (best.cost or 1)) ** space.power
    return _rank(problem, best) * (1 - 1e-12 - (0 if best.is_certain else TRY_SAVING * share))
