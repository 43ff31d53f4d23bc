"""Grows `N` branches on the point estimate, and finishes the best of them on samples."""

import numpy as np

from models.arrays import Array
from models.search.actions import Candidates, extended, single_moves, waiting
from models.search.choice import cost_to_beat
from models.search.problem import Problem
from models.search.rounding import OUTWARD, rounded
from models.search.smooth.linear import INFEASIBLE, step

STARTS = 2  # sizes of change from which each number is first tried alone
BRANCHES, LEAST_WIDTH = 200, 4  # the beam is as wide as gives about that many new branches
DEPTH = 3  # past that many targets, it stops where a further one does not pay
ROUNDS, FINALISTS = 4, 8  # steps on samples, and the branches that take part in each
# A jump of this share of the cost leaves an error of about its square, so the branch is finished.
CONVERGED = 0.15
# A jump of more than this share of the one before goes back and forth over a bend, and the root is near its middle.
OSCILLATING = 0.5


def search(problem: Problem) -> Candidates:
    actions, costs, jumps = _branches(problem)
    # The least and the most that each may cost on samples: a root may be wrong by as much as the jump to it.
    least, most, bound = costs - jumps, np.full(len(costs), np.inf), np.inf
    least[max(np.count_nonzero(costs < INFEASIBLE), 3) :] = np.inf
    for _ in range(ROUNDS):
        if not len(rows := (least < bound).nonzero()[0][: FINALISTS + 4 * (problem.settings.alternatives - 1)]):
            break
        starts = actions[rows]
        roots, cost, jump = step(problem, problem.search_sampler(), starts)
        is_moving = jump > CONVERGED * (cost % INFEASIBLE)
        damped = is_moving & (jump > OSCILLATING * jumps[rows]) & (most[rows] < np.inf)
        roots[damped, :-1] = (roots[damped, :-1] + starts[damped, :-1]) / 2
        actions[rows], jumps[rows] = roots, jump
        least[rows] = np.where(is_moving, cost - jump, np.inf)
        # A long jump makes a root doubtful, which counts against it.
        most[rows] = cost + jump * jump / (jump + cost + 1e-300)
        bound = cost_to_beat(problem.space, actions, most, problem.settings.alternatives)
    order = most.argsort(kind="stable")[: np.count_nonzero(most < np.inf)]
    return Candidates(actions[order], np.where(most < INFEASIBLE, most, np.inf)[order])


def _branches(problem: Problem) -> tuple[Array, Array, Array]:
    """The root `[N, A + 1]` of each branch that was tried, cheapest first, with its cost and the jump to it."""
    space, grid, nothing = problem.space, problem.space.grid, waiting(problem.space)
    starts = np.concatenate([extended(nothing, *single_moves(space, STARTS)), nothing[: space.ages]])
    further, point, found = single_moves(space, 0), problem.point_sampler(), {}
    weights, is_level, bound = np.sqrt(np.arange(len(space)) + np.pi), ~space.numeric, np.inf
    for size in range(1, max(space.max_actions, 1) + 1):
        roots, costs, jumps = step(problem, point, starts)
        scores = costs * (1 + grid.penalty * size)
        order = scores.argsort(kind="stable")
        # Rounding drops the targets that do nothing, which merges their branch with a smaller one.
        roots, permitted = rounded(grid, roots[order], OUTWARD)
        # Sums with irrational weights, which only the actions of one branch share.
        keys, beam = (np.fmax(roots[:, :-1] * is_level + np.e, 0) * weights).sum(1).tolist(), []
        for rank, row in enumerate(order.tolist()):
            if keys[rank] not in found and permitted[rank] < np.inf:
                found[keys[rank]] = scores[row], roots[rank], costs[row], jumps[row]
                beam.append(rank)
        if not beam or size >= space.max_actions or (size >= DEPTH and bound <= scores.min() < INFEASIBLE):
            break
        width = max(BRANCHES // len(further[0]), LEAST_WIDTH) + problem.settings.alternatives - 1
        starts = extended(roots[beam[:width]], *further)
        bound = min(bound, scores.min())
    columns = list(zip(*sorted(found.values(), key=lambda each: each[0]), strict=True)) or [()] * 4
    return np.array(columns[1]).reshape(-1, len(space) + 1), np.array(columns[2]), np.array(columns[3])
