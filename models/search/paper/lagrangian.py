"""The gradient-based approach of the paper's Section 6: the saddle point of the Lagrangian, Eq. (14).

    min over θ, max over λ, of cost(θ) + λ (thresh(θ) - E[h])

All target sets are optimised in one batch, and levels, which have no gradient, are enumerated with them. Torch
differentiates the mean of h (Eq. (15)) and its standard deviation (Appendix F) through the reparametrised samples.

Three things let one step size suit every model, and move no saddle point: the cost is squared; each constraint is
divided by the length of its gradient, which makes it a distance in units of cost; and the Lagrangian is augmented.

A discrete or often-zero descendant has no useful gradient. For its ancestors a central difference on the same draws
takes the gradient's place, over a window that narrows with each step.

Shapes: `A` variables, `B` candidate actions, `S` Monte Carlo samples, `C` constraints (the goal, then each limit).
"""

import math

import numpy as np
import torch

from models.arrays import Array
from models.compiled.margins import CONFIDENCE
from models.errors import InputError
from models.search.goal import Goal
from models.search.paper.catalogue import Catalogue, catalogue_size
from models.search.problem import Problem

MAX_STARTS = 5000
SAMPLES = 100
_BATCH = 128
_STEPS = 60
_RATE, _LAST_RATE = 0.5, 0.1
_MAX_STEP = 0.2  # the longest step, as a share of the targets' training ranges
_TOLERANCE = 1e-3  # relative to the cost
_PRUNE_RATIO = 1.3  # a target set stops once it is heading for this multiple of the best cost
_WINDOW, _LAST_WINDOW = 0.5, 0.01  # half-width of a central difference, as a share of the variable's training range


def optimise(problem: Problem, months: int = 0) -> tuple[Array, Array]:
    """`values` and `acted` `[B, A]`: each target set's saddle point after `months`, or its nearest miss."""
    space = problem.space
    model = problem.simulator.model
    if not model.classifier.differentiable:
        raise InputError(
            f"optimizer: 'lagrangian' follows the classifier's gradient, and this "
            f"{model.blueprint.spec.classifier.kind} classifier has none to follow (trees and bins are flat "
            "between their splits). Use the optimizer 'auto' or 'grid'."
        )
    if flat := next((other.text for other in model.others if not other.classifier.differentiable), None):
        raise InputError(
            f"optimizer: 'lagrangian' follows each classifier's gradient, and '{flat}' has none to follow. "
            "Use the optimizer 'auto' or 'grid'."
        )
    options = [
        np.clip([variable.before], variable.low, variable.high) if variable.choices is None else variable.choices
        for variable in space.variables
    ]
    if (size := catalogue_size(options, space.max_actions)) > MAX_STARTS:
        raise InputError(
            f"optimizer: 'lagrangian' would descend from {size:,} combinations of targets and levels, and the limit "
            f"is {MAX_STARTS:,}. Lower `max_actions`, or use the optimizer 'auto'."
        )
    starts = Catalogue(problem, options)
    values, acted = starts[:]
    works, margin = np.zeros(len(starts), bool), np.zeros(len(starts))
    for start in range(0, len(starts), _BATCH):
        part = slice(start, start + _BATCH)
        values[part], works[part], margin[part] = _saddle_point(problem, values[part], acted[part], months)
    cost = space.cost(values)
    best = starts.best_of_each_set(np.arange(len(starts)), works, cost, margin)
    return values[best], acted[best]


def _saddle_point(problem: Problem, start: Array, acted: Array, months: int = 0) -> tuple[Array, Array, Array]:
    """Each row's best values `[B, A]`, whether they work `[B]`, and their margin `[B]`."""
    space = problem.space
    free = acted & space.numeric
    ranges = np.array(
        [variable.feature.high - variable.feature.low or variable.feature.scale for variable in space.variables]
    )
    max_step = _MAX_STEP * np.linalg.norm(free * ranges * space.price, axis=1)
    values, multipliers = start.copy(), np.zeros((len(start), 1 + len(problem.constraints.limits)))
    best, best_cost, best_margin = start.copy(), np.full(len(start), np.inf), np.full(len(start), -np.inf)
    rows = np.arange(len(start))
    discontinuous = _has_discrete_descendant(problem)
    nonsmooth = (free & discontinuous).any(axis=1)
    for rate, window in np.geomspace((_RATE, _WINDOW), (_LAST_RATE, _LAST_WINDOW), _STEPS):
        now, radius = values[rows], max_step[rows, None]
        # A mechanism may return the factual value exactly for unchanged parents, so differentiate just beside them.
        offset = 1e-9 * ranges * np.where(now < space.high, 1, -1) * (free[rows] & (now == space.before))
        margins, slopes = margins_and_slopes(problem, now + offset, acted[rows], months)
        for slot in np.flatnonzero(discontinuous).tolist():
            if (own := free[rows, slot]).any():
                slopes[own, :, slot] = _central_differences(
                    problem, now[own], acted[rows[own]], months, slot, window * ranges[slot]
                )
        slopes *= free[rows, None] / space.price
        # A variable at its bound cannot help further, so it does not count towards the gradient's length.
        blocked = np.where(slopes > 0, (now >= space.high)[:, None], (now <= space.low)[:, None])
        length = np.maximum(np.linalg.norm(slopes * ~blocked, axis=2), 1e-3 * np.linalg.norm(slopes, axis=2) + 1e-100)
        distance = -margins / length  # [B, C] to the constraint's boundary; positive where it is broken

        # Iterates approach the boundary from either side, so a nearly feasible one counts, plus the cost of repair.
        cost, margin, short = space.cost(now), margins.min(axis=1), np.maximum(distance.max(axis=1), 0)
        repaired = np.where(short <= 10 * _TOLERANCE * cost, cost + 2 * short, np.inf)
        better = (repaired < best_cost[rows]) | (np.isinf(best_cost[rows]) & (margin > best_margin[rows]))
        kept = rows[better]
        best[kept], best_cost[kept], best_margin[kept] = now[better], repaired[better], margin[better]

        # One step of descent in θ and of ascent in λ on Eq. (14).
        distance = np.clip(distance, -2 * radius, 2 * radius)
        penalties = np.maximum(multipliers[rows] + distance, 0)
        efforts = space.efforts(now) * free[rows]
        cost_gradient = efforts if space.norm == "l2" else cost[:, None] * np.sign(efforts)  # the gradient of cost² / 2
        step = rate * (np.einsum("bc,bca->ba", penalties / length, slopes) - cost_gradient)
        step = np.clip(step, (space.low - now) * space.price, (space.high - now) * space.price) * free[rows]
        moved = np.linalg.norm(step, axis=1)
        step *= np.minimum(1, radius / (moved[:, None] + 1e-100))
        values[rows] = np.where(free[rows], np.clip(now + step / space.price, space.low, space.high), now)
        multipliers[rows] += rate * (penalties - multipliers[rows])

        stuck = ~(slopes * ~blocked).any(axis=(1, 2)) & (margin < 0)
        tight = np.abs(np.where(penalties > 0, distance, 0)).max(axis=1) <= _TOLERANCE * cost
        going = (moved > _TOLERANCE * rate * cost) | ~(tight | stuck)
        if problem.settings.alternatives == 1:
            going &= cost + distance.max(axis=1) <= _PRUNE_RATIO * best_cost.min()
        rows = rows[going | nonsmooth[rows]]
        if not len(rows):
            break
    return best, np.isfinite(best_cost), best_margin


def _has_discrete_descendant(problem: Problem) -> Array:
    """`[A]`: the variables with a descendant that is discrete, or may stick at zero."""
    mechanisms = problem.simulator.causal.mechanisms
    discrete = {n for n, (m, _) in mechanisms.items() if m.has_jumps}
    return np.array(
        [not discrete.isdisjoint(problem.simulator.model.graph.descendants(nodes)) for nodes in problem.space.sets]
    )


def _central_differences(problem: Problem, values: Array, acted: Array, months: int, slot: int, window: float) -> Array:
    """`[B, C]`: each margin's mean slope in one variable, over `window` either way."""
    space = problem.space
    ends = np.stack([values, values])
    ends[..., slot] = np.clip(values[:, slot] + [[-window], [window]], space.low[slot], space.high[slot])
    below, above = (torch.stack(_margins(problem, torch.as_tensor(end), acted, months), 1).numpy() for end in ends)
    return (above - below) / np.maximum(ends[1, :, slot] - ends[0, :, slot], 1e-100)[:, None]


def margins_and_slopes(problem: Problem, values: Array, acted: Array, months: int = 0) -> tuple[Array, Array]:
    """Each constraint's margin `[B, C]`, at least 0 where it is met, and its gradient in the values `[B, C, A]`."""
    theta = torch.tensor(values, requires_grad=True)
    margins = _margins(problem, theta, acted, months)
    found, slopes = np.empty((len(values), len(margins))), np.zeros((len(values), len(margins), values.shape[1]))
    for index, margin in enumerate(margins):
        found[:, index] = margin.detach().numpy()
        if margin.requires_grad:
            # Rows are independent, so the gradient of their sum holds each row's own.
            (slope,) = torch.autograd.grad(margin.sum(), theta, retain_graph=True)
            slopes[:, index] = slope.nan_to_num(0.0, 0.0, 0.0).numpy()
    return found, slopes


def _margins(problem: Problem, values: torch.Tensor, acted: Array, months: int = 0) -> list[torch.Tensor]:
    """`C` margins, each `[B]`."""
    sampler = problem.sampler(SAMPLES, smooth=True)
    columns = sampler.columns(values, acted, months)
    margins = [_goal_margin(problem.constraints.goal, torch.as_tensor(sampler.score(columns)))]
    for limit in problem.constraints.limits:
        slack = torch.atleast_2d(torch.as_tensor(limit.slack(columns)))
        margins.append(_reached_by(slack.nan_to_num(-1e3), CONFIDENCE).expand(len(values)))
    return margins


def _goal_margin(goal: Goal, h: torch.Tensor) -> torch.Tensor:
    """The compiled margin of the goal, in torch: `[B, S]` to `[B]`."""

    def above(score: torch.Tensor) -> torch.Tensor:
        return torch.logit(score.clamp(1e-200, 1 - 1e-15)) - math.log(goal.threshold / (1 - goal.threshold))

    mean = h.mean(1)
    margin, gap = above(mean), mean - goal.threshold
    if h.shape[1] == 1:
        return margin
    # The floor gives the square root a gradient where nothing is uncertain.
    std = h.var(1, correction=0).clamp(min=1e-24).sqrt()
    apart = gap.abs() > 1e-6
    secant = torch.where(apart, margin / torch.where(apart, gap, 1.0), 1 / (goal.threshold * (1 - goal.threshold)))
    margin = margin - goal.gamma * (std - 1e-12) * secant
    return margin if goal.probability is None else torch.minimum(margin, above(_reached_by(h, goal.probability)))


def _reached_by(samples: torch.Tensor, share: float) -> torch.Tensor:
    """`[B, S]` to the value `[B]` that `share` of the samples reach."""
    return samples.topk(max(1, math.ceil(share * samples.shape[1] - 1e-9)), dim=1).values[:, -1]
