"""Screens `N` branches on the point estimate, and the best of them on samples."""

import numpy as np

from models.arrays import Array
from models.search.actions import RESERVE, Actions, Candidates
from models.search.choice import cost_to_beat, ranking_cost
from models.search.goal import extrapolate
from models.search.moves import single_moves
from models.search.problem import Problem
from models.search.sampler import Sampler
from models.search.smooth.branches import Branches
from models.search.smooth.linear import linearise, project

_HUGE = 1e300  # stands for an infinite cost in a branch that ranks last, but may still get its turn
MOVES = 5  # sizes of change at which each number is first tried alone
EXHAUSTIVE = 400  # branches; past this, beam search
BEAM_WIDTH, BEAM_DEPTH = 6, 3  # past that many targets, the beam stops where a further one does not pay
POINT_STEPS, SAMPLED_STEPS = 1, 4  # the most linearisations of a branch
# A jump of this share of the cost leaves an error of about its square, so the iteration stops.
CONVERGED = 0.15
# In each round, this many branches are ranked on samples, and this many of them iterate there.
ROUNDS, RANKED, FINALISTS = 3, 24, 3
# The share of what uncertainty adds to a branch's cost that iterating on samples may win back.
OPTIMISM = 0.4
# A branch this many times cheaper on the point estimate iterates on samples, however badly it ranks there.
BARGAIN = 2.0


def search(problem: Problem) -> Candidates:
    space, point = problem.space, problem.point_sampler()
    moves = single_moves(problem, point, MOVES)
    (actions, lower_bounds), shortfalls = _screen(problem, point, Branches(space, moves))
    order = np.lexsort((shortfalls, ranking_cost(problem, lower_bounds, actions.acted)))
    order = order[: max(np.isfinite(lower_bounds).sum(), FINALISTS)]
    # Branches that differ only in where they started often end in the same place.
    ends = np.where(space.numeric, space.before + np.sign(actions.values - space.before) / space.price, actions.values)
    keys = Actions(ends, actions.acted, 0 * actions.months).keys(space)
    order = order[np.sort(np.unique(keys[order], return_index=True)[1])]
    actions, lower_bounds = actions.take(order), np.minimum(lower_bounds[order], _HUGE)

    sampler, bound = problem.search_sampler(), np.inf
    estimates, costs = np.full(len(order), np.inf), np.full(len(order), np.inf)
    is_ranked, is_final = np.zeros((2, len(order)), bool)
    for _ in range(ROUNDS):
        if len(rows := (~is_ranked & (lower_bounds < bound)).nonzero()[0][:RANKED]):
            ranked = actions.take(rows)
            margins = problem.margin(sampler, *ranked)
            # A level cannot be scaled back, however much room it leaves to spare.
            fixed = space.length(space.efforts(ranked.values) * ~space.numeric)
            estimate = np.clip(extrapolate(ranked.costs(space), margins, moves.start), fixed, _HUGE)
            estimates[rows] = estimate - OPTIMISM * np.maximum(estimate - lower_bounds[rows], 0)
            is_ranked[rows] = True
        rows = (is_ranked & ~is_final & (np.minimum(estimates, BARGAIN * lower_bounds) < bound)).nonzero()[0]
        rows = rows[np.argsort(estimates[rows], kind="stable")[: FINALISTS * problem.query.alternatives]]
        if len(rows):
            (final, costs[rows]), _ = _iterate(problem, sampler, actions.take(rows), SAMPLED_STEPS, bound)
            actions.values[rows], actions.months[rows], is_final[rows] = final.values, final.months, True
            bound = cost_to_beat(problem, actions, costs)
        elif not (~is_ranked & (lower_bounds < bound)).any():
            break
    # The others stand by, in case rounding or fresh samples go against the finalists.
    reserves = RESERVE * np.maximum(np.where(is_ranked, estimates, lower_bounds), bound if bound < _HUGE else 0)
    return Candidates(actions, np.where(is_final, costs, np.where(reserves < _HUGE / 2, reserves, np.inf)))


def _screen(problem: Problem, point: Sampler, branches: Branches) -> tuple[Candidates, Array]:
    """Every branch that was tried on the point estimate, and its shortfall `[N]`."""

    def solved(codes: Array) -> tuple[Candidates, Array]:
        return _iterate(problem, point, project(problem, branches.additive_model(codes))[0], POINT_STEPS, np.inf)

    if branches.count() <= EXHAUSTIVE:
        return solved(branches.every())
    codes, bound = branches.root, np.inf
    levels = [solved(codes)]
    while len(levels) <= problem.space.max_actions and len(codes := branches.grow(codes)):
        levels.append(solved(codes))
        (actions, costs), shortfalls = levels[-1]
        ranked = float(ranking_cost(problem, costs, actions.acted).min())
        if len(levels) > BEAM_DEPTH and bound <= ranked < np.inf:
            break
        codes = codes[np.lexsort((shortfalls, costs))[: BEAM_WIDTH + problem.query.alternatives - 1]]
        bound = min(bound, ranked)
    return Candidates.join(*(found for found, _ in levels)), np.concatenate([short for _, short in levels])


def _iterate(
    problem: Problem, sampler: Sampler, actions: Actions, steps: int, bound: float
) -> tuple[Candidates, Array]:
    """The last root from each of `actions`, and its shortfall `[N]`. `bound` is the cost to beat from elsewhere."""
    space, rows = problem.space, np.arange(actions.size)
    found = actions.take(rows)
    costs, shortfalls, last_jump = np.full(len(rows), np.inf), np.zeros(len(rows)), np.zeros(actions.values.shape)
    for _ in range(steps if len(rows) else 0):
        linear = linearise(problem, sampler, actions)
        roots, short = project(problem, linear)
        jump, cost = (roots.values - actions.values) * space.price, roots.costs(space)
        travel = space.length(jump, (roots.months - actions.months) * space.wait_price)
        found.values[rows], found.months[rows], shortfalls[rows] = roots.values, roots.months, short
        # A long last jump makes a root doubtful, which counts against it.
        costs[rows] = np.where(short > 0, np.inf, cost + travel * travel / (travel + cost + 1e-300))

        # A root may be wrong by as much as the jump to it, and a branch is given up if it loses even so.
        best = min(bound, cost_to_beat(problem, roots, np.where(short > 0, np.inf, cost + travel)))
        going = (travel > CONVERGED * cost) & (cost - travel < best)
        if not going.any():
            break
        # A jump that undoes the last one has overshot a bend, and goes half the way.
        overshot = np.vecdot(jump, last_jump + 0.3 * jump) < 0
        roots.values[overshot] = (roots.values[overshot] + actions.values[overshot]) / 2
        rows, actions, last_jump = rows[going], roots.take(going), jump[going]
    return Candidates(found, costs), shortfalls
