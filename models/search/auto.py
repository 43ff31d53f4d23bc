"""The default optimiser: surveys every branch on the central path, and spends samples only on the finalists."""

import numpy as np

from models.arrays import Array
from models.search.descent import descend
from models.search.lattice import Lattice
from models.search.polish import polish
from models.search.pool import Ground, Pool
from models.search.problem import Candidates, Problem, overall
from models.search.survey import Survey

_FINALISTS = 4
# How many of the other branches get one sampled evaluation to show that they could win, and how often.
_CHALLENGERS = 48
_ROUNDS = 4
# A survey on a few samples may overstate a branch's cost by this factor.
_SURVEY_ERROR = 1.2


def optimise(problem: Problem) -> Candidates:
    lattice, rng = Lattice.of(problem), np.random.default_rng([problem.query.seed, 2])
    # The central path says little where the applicant's own values or noise are themselves sampled.
    moving = list(problem.sampler(1, not lattice.rough).counterfactual.moving)
    size = 16 if lattice.redraws or np.isnan(problem.applicant[moving]).any() else 1
    survey = Survey(Ground(problem, lattice, problem.sampler(size, not lattice.rough)), rng)
    surveyed = survey.run()
    if not len(surveyed):
        return Candidates(surveyed.values, surveyed.acted, surveyed.cost)

    ground = search_ground(problem, lattice)
    count = _FINALISTS + 2 * (problem.query.alternatives - 1)
    waiting = surveyed.order()
    first, waiting = waiting[:count], waiting[count:]
    pool = _refine(ground, surveyed.values[first], surveyed.acted[first], np.inf, rng)
    for _ in range(_ROUNDS):
        # Uncertainty adds to the cost, so a branch that is dearer even without it is out.
        bound = ground.bound(pool)
        waiting = waiting[surveyed.cost[waiting] < bound * (1 if size == 1 else _SURVEY_ERROR)]
        if not len(waiting):
            break
        if np.isinf(pool.cost).all():
            # None of the cheapest withstands the uncertainty, so the strongest go next.
            waiting = waiting[np.argsort(-surveyed.peak[waiting], kind="stable")]
        batch, waiting = waiting[:_CHALLENGERS], waiting[_CHALLENGERS:]
        values, acted = _stretch(ground, surveyed.values[batch], surveyed.acted[batch], bound), surveyed.acted[batch]
        margins = overall(ground.margins(values, acted))
        # Those with nothing to slide are settled by that one evaluation.
        settled = np.flatnonzero(~(acted & lattice.slides).any(1))
        pools = [pool, Pool.of(values[settled], acted[settled])]
        pools[1].offer(np.arange(len(settled)), values[settled], problem.space.cost(values[settled]), margins[settled])
        margins[settled] = -np.inf
        best = np.argsort(-margins, kind="stable")[:count]
        if np.isfinite(bound):
            # The more that uncertainty costs, the more a challenger can gain by turning away from it.
            premium = 1 - surveyed.cost.min() / bound if bound else 0.0
            best = best[margins[best] > 0.3 * max(premium, 0) * survey.start - (0.3 if lattice.rough else 0.02)]
        best = best[np.isfinite(margins[best])]
        if len(best):
            pools.append(_refine(ground, values[best], acted[best], bound, rng))
        pool = Pool.join(pools)
        margins[best] = -np.inf
        waiting = np.concatenate([batch[margins >= 0], waiting])
        waiting = waiting[np.argsort(surveyed.cost[waiting], kind="stable")]
    return _with_reserves(pool, surveyed)


def _with_reserves(pool: Pool, surveyed: Pool) -> Candidates:
    """Adds a few dearer and stronger branches, in case fresh samples reject the finalists."""
    order, best = pool.order(), pool.cost.min()
    dearer = np.flatnonzero(np.isfinite(surveyed.cost) & (surveyed.cost > best))
    cheapest, strongest = np.argsort(surveyed.cost[dearer])[:3], np.argsort(-surveyed.peak[dearer])[:2]
    reserves = dearer[sorted({*cheapest.tolist(), *strongest.tolist()})]
    last = pool.cost[np.isfinite(pool.cost)].max(initial=0)
    return Candidates(
        np.concatenate([pool.values[order], surveyed.values[reserves]]),
        np.concatenate([pool.acted[order], surveyed.acted[reserves]]),
        np.concatenate([pool.cost[order], 1.1 * np.maximum(surveyed.cost[reserves], last)]),
    )


def search_ground(problem: Problem, lattice: Lattice) -> Ground:
    """With enough samples to steer by: more where rare outcomes decide the margin."""
    size = 128 if lattice.discrete_followers else 64
    if problem.goal.probability is not None:
        size = int(np.clip(2 * round(2 / (1 - problem.goal.probability)), 128, 512))
    ground = Ground(problem, lattice, problem.sampler(size, not lattice.rough))
    return problem.memo.setdefault(f"ground for {problem.goal}", ground)


def _refine(ground: Ground, values: Array, acted: Array, bound: float, rng: np.random.Generator) -> Pool:
    pool, branches = Pool.of(values, acted), np.arange(len(values))
    descend(ground, pool, branches, values, 3 if ground.lattice.rough else 8, bound)
    if ground.lattice.rough:
        polish(ground, pool, branches, (0.15, 0.07, 0.03), 16, rng)
    return pool


def _stretch(ground: Ground, values: Array, acted: Array, bound: float) -> Array:
    """Scales the sliding levers of `[B, A]` until each action costs `bound`, or doubles them if that is infinite."""
    space, slides = ground.problem.space, ground.lattice.slides
    efforts, power = space.efforts(values), 1 if space.norm == "l1" else 2
    sliding = space.length(efforts * slides)
    room = np.maximum(bound**power - space.length(efforts * ~slides) ** power, 0) ** (1 / power)
    factor = np.divide(room, sliding, out=np.full(len(values), 2.0), where=(sliding > 0) & np.isfinite(room))
    stretched = np.clip(space.before + factor[:, None] * (values - space.before), space.low, space.high)
    return ground.lattice.usable(np.where(acted & slides, stretched, values))
