"""From a problem to the exact search's instance, and from its result to plans.

Shapes: `A` variables, `N` plans. A `plan` is `[A + 2]`: its values, its month, and its cost to the power of the norm.
"""

from collections.abc import Mapping
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.classifiers.curves import Curve
from models.classifiers.ensemble import prune
from models.search.exact.branch import Instance, search
from models.search.exact.derived import Derived, derived_of, is_certain
from models.search.exact.domains import Domains, domains_of
from models.search.exact.score import Score, score_of
from models.search.exact.trees import InputTrees, Leaves, list_leaves
from models.search.problem import Problem

# The boxes that one plan may take. A box's time and memory grow with the trees, so many trees get fewer boxes.
MAX_NODES = 20_000
_MAX_TREE_VISITS = 4_000_000
_MAX_LEAVES = 200_000
_GREEDY_NODES, _GREED = 200, 1e6
_START_SHARE = 0.005  # of those budgets, for a search that only gives a start
# No plan is cheaper than a proved one by more than this share.
GAP = 1e-7
# Where a formula or limit reads a variable with no step, bisection closes in slowly, and further boxes save little.
BISECTED_GAP, _BISECTED_SHARE = 1e-3, 0.2
_MAX_EXCLUSIONS = 27
_NO_TREES = InputTrees(np.empty(0, np.int64), np.empty(0), np.empty(0, np.uint32), np.empty(0))
_NO_LEAVES = Leaves(
    np.zeros(1, np.int64), np.empty(0), np.empty((0, 2), np.int64), np.empty(0, np.int64), np.empty((0, 3))
)


class Exact(NamedTuple):
    """Plans, cheapest first. None makes all the changes of an earlier one. Values with no step are unrounded."""

    values: Array  # [N, A]
    acted: Array  # [N, A]
    months: Array  # [N]
    proved: bool  # no plan is cheaper than the first or, if there is none, no plan exists


def solve(problem: Problem, frozen: bool = False, pinned: Mapping[int, float] | None = None) -> Exact | None:
    """Up to `alternatives` plans that meet the goal and the limits. They may fail the problem's conditions.

    None where the classifier is no sum of trees or curves, or where an action has an uncertain effect. `frozen` leaves
    such effects out, for a quick start that is never proved. With `pinned` values, by slot, there is one plan at most.
    """
    score = score_of(problem.simulator.model.classifier)
    if score is None or not (frozen or is_certain(problem)):
        return None
    row = _present_row(problem)
    derived = derived_of(problem, row)
    instance = derived and _instance(problem, score, row, derived, score.need(problem.constraints.goal.threshold))
    if derived is None or instance is None:
        return None
    space, plans, proved = problem.space, list[Array](), False
    share = _START_SHARE if frozen else _BISECTED_SHARE if instance.gap >= BISECTED_GAP else 1
    nodes = int(share * min(MAX_NODES, _MAX_TREE_VISITS // len(instance.leaves.starts)))
    for _ in range(problem.settings.alternatives if pinned is None else 1):
        problem.simulator.check_deadline()
        plan = np.full(len(space) + 2, np.inf)
        roots = _roots(problem, derived, plans)
        for slot, value in (pinned or {}).items():
            roots[..., slot] = value
        is_exhaustive = _improve(instance, roots, plan, nodes)
        proved = proved if plans else is_exhaustive and not frozen
        if np.isinf(plan[-1]):
            break
        plans.append(_without_slivers(instance, plan))
    found = np.array(sorted(plans, key=lambda plan: plan[-1])).reshape(-1, len(space) + 2)
    return Exact(found[:, :-2], found[:, :-2] != space.before, found[:, -2].astype(int), proved)


def _improve(instance: Instance, roots: Array, plan: Array, nodes: int) -> bool:
    """A short greedy search goes first, since the cost of any plan puts most leaves out of reach."""
    is_exhaustive, used = search(instance, roots, plan, min(_GREEDY_NODES, nodes // 2), _GREED)
    return is_exhaustive or search(instance, roots, plan, nodes - used, 0.0)[0]


def _without_slivers(instance: Instance, plan: Array) -> Array:
    """Undoes any change of one bit, which a box that starts just past the present value leaves, if the rest passes."""
    before = instance.domains.variables["before"]
    for slot in np.flatnonzero((plan[:-2] != before) & (np.nextafter(before, plan[:-2]) == plan[:-2])):
        root, fewer = _unbounded(1, len(instance.domains.starts) - 1), np.full(len(plan), np.inf)
        root[0, :, : len(plan) - 1], root[0, :, slot] = plan[:-1], before[slot]
        search(instance, root, fewer, 1, 0.0)
        plan = fewer if np.isfinite(fewer[-1]) else plan
    return plan


def _present_row(problem: Problem) -> Array:
    """The applicant, with a typical value for each unknown one that the classifier cannot take as missing."""
    row = problem.simulator.applicant.copy()
    if np.isnan(row).any():
        space = problem.space
        for node, column in problem.sampler(1).columns(space.before[None], np.zeros((1, len(space)), bool)).items():
            row[node] = column[0, 0]
    return row


def _instance(problem: Problem, score: Score, row: Array, derived: Derived, need: float) -> Instance | None:
    """None where the trees have too many leaves."""
    space = problem.space
    inputs = {node: slot for slot, node in enumerate(space.nodes)}
    inputs.update((node, slot) for slot, node in enumerate(derived.nodes, len(space) + 1))
    curves: list[Curve | None] = [None] * (len(space) + 1 + len(derived.nodes))
    base = score.base
    for node, curve in (score.curves or {}).items():
        if node in inputs:
            curves[inputs[node]] = curve
        else:
            base += curve.at(float(row[node]))
    domains = domains_of(space.variables, space.grid, curves)
    pruned, leaves, is_complete = _trees(score, row, inputs, domains)
    gap = (BISECTED_GAP if derived.depends[:, space.step == 0].any() else GAP) * domains.power
    instance = Instance(
        domains, pruned, leaves, derived.code, derived.depends, base, need, float(space.wait_price), gap
    )
    return instance if is_complete else None


def _trees(score: Score, row: Array, inputs: dict[int, int], domains: Domains) -> tuple[InputTrees, Leaves, bool]:
    if (trees := score.trees) is None:
        return _NO_TREES, _NO_LEAVES, True
    view, limit, below, value, *_ = prune(trees, len(score.signs), row, list(inputs))
    if len(score.signs) == 1:
        value *= score.signs[0]
    else:
        # A pruned tree's nodes follow those of the tree before, from its root's children on.
        count, forks = len(trees.roots), np.flatnonzero(below[: len(trees.roots)] >= len(trees.roots))
        owners = np.r_[:count, forks[np.searchsorted(below[forks], np.arange(count, len(below)), side="right") - 1]]
        value *= score.signs[trees.outputs[owners]]
    pruned = InputTrees(np.array([*inputs.values(), 0])[view // 2], limit, below, value)
    # Where no nodes are shared there are fewer leaves than nodes, and the arrays stay small.
    for most in (len(below) + 100, _MAX_LEAVES):
        leaves, is_complete = list_leaves(pruned, len(trees.roots), domains, min(most, _MAX_LEAVES))
        if is_complete:
            break
    return pruned, leaves, is_complete


def _roots(problem: Problem, derived: Derived, plans: list[Array]) -> Array:
    """A box for each month and each way to leave out one change of each of `plans`."""
    space, count = problem.space, len(problem.space)
    months = np.arange(space.max_months + 1.0)[:, None]
    reach = np.where(np.isinf(space.pace), np.inf, np.minimum(space.pace, 1e300) * months) * (1 + 1e-12)
    changes = (np.flatnonzero(plan[:-2] != space.before).tolist() for plan in plans)
    exclusions = sorted({tuple(sorted(set(choice))) for choice in islice(product(*changes), 1000)}, key=len)
    roots = _unbounded(min(len(exclusions), _MAX_EXCLUSIONS) * len(months), count + 1 + len(derived.nodes))
    for boxes, excluded in zip(roots.reshape(-1, len(months), *roots.shape[1:]), exclusions, strict=False):
        is_free = derived.matters.copy()
        is_free[list(excluded)] = False
        own = np.where(is_free, reach, 0.0)
        boxes[:, 0, :count], boxes[:, 1, :count], boxes[..., count] = space.before - own, space.before + own, months
    return roots


def _unbounded(count: int, inputs: int) -> Array:
    """Boxes `[count, 2, inputs]`."""
    return np.tile([[-np.inf], [np.inf]], (count, 1, inputs))
