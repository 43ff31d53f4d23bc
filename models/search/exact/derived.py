"""What follows from an action and the month without chance: ageing, formulas, point mechanisms, limits and rules.

Shapes: `d` features, `A` variables, `D` derived features, `K` constraints.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from models.arrays import Array, Tensor, take
from models.compiled.assembler import Code
from models.compiled.tracing import NO_CODE, trace
from models.draws import Draws
from models.search.problem import Problem


class Derived(NamedTuple):
    nodes: list[int]  # [D] the scored features that move other than by an action on them alone
    code: Code  # from the variables and the month to those features, then the constraints, which hold at 0 or more
    depends: Array  # [D + K, A]
    matters: Array  # [A] whether h or a constraint depends on each variable


def is_certain(problem: Problem) -> bool:
    """Whether h and every limit are functions of the action and the month alone."""
    model, drift = problem.simulator.model, problem.simulator.drift
    unknown = np.isnan(problem.simulator.applicant)
    if problem.simulator.course is not None or drift.expiring:
        return False
    if any(unknown[node] and not model.classifier.accepts_missing(node) for node in model.classifier.scored):
        return False
    if any(limit.approval and limit.approval.lacking for limit in problem.constraints.limits):
        return False
    computed, needed = _needed(problem)
    reached = set(model.graph.descendants(problem.simulator.targets))
    # A feature that waiting sets ignores its causes, unless an action is among them.
    reached -= set(drift.targets[len(drift.variables) :]) - set(model.graph.descendants(drift.variables))
    is_sampled = any(unknown[[node, *model.graph.parents[node]]].any() for node in computed & reached & needed)
    return not is_sampled and (reached & needed) <= computed


def derived_of(problem: Problem, row: Array) -> Derived | None:
    """For the applicant `row` `[d]`, with uncertain descendants left where they are. None if it cannot be traced."""
    model, space, graph = problem.simulator.model, problem.space, problem.simulator.model.graph
    computed, needed = _needed(problem)
    causal, drift, count = problem.simulator.causal, problem.simulator.drift, len(space)
    ageing = _ageing(problem)
    # Without the other classifiers the optimum is a lower bound, and is the answer wherever they approve it too.
    limits = [limit for limit in problem.constraints.limits if not limit.approval]
    # The variables on which each moving feature depends.
    causes = {node: {slot} for slot, node in enumerate(space.nodes)} | {
        n: set[int]() for n in ageing if n not in space.nodes
    }
    for slot, act in enumerate(space.acts, len(space.nodes)):
        earlier = {other for node in act.reads for other in causes.get(node, ()) if other >= len(space.nodes)}
        causes |= {node: {*causes.get(node, ()), *earlier, slot} for node in act.changes}
    order = []
    for node in graph.descendants(problem.simulator.targets):
        parents = list(graph.parents[node])
        # A formula without a value is a denial, even if nothing reads it.
        is_wanted = node in needed or model.schema[node].spec.formula
        if node in computed and is_wanted and causes.keys() & parents and not np.isnan(row[[node, *parents]]).any():
            causes[node] = set().union(*(causes.get(parent, ()) for parent in parents))
            order.append(node)
    nodes = [node for node in dict.fromkeys([*ageing, *drift.by_acts, *order]) if node in model.classifier.scored]
    formulas = [node for node in order if model.schema[node].spec.formula]

    def outputs(inputs: dict[int, Tensor]) -> Sequence[Tensor]:
        before, month = row[:, None, None], inputs[count]
        columns = {node: inputs[slot] for slot, node in enumerate(space.nodes)}
        for node, (change, least, most) in ageing.items():
            drifted = columns.get(node, before[node]) + take(change, month)
            columns[node] = np.clip(drifted, take(least, month), take(most, month))
        if space.acts:
            sizes = [inputs[slot] for slot in range(len(space.nodes), count)]
            rest = {node: before[node] + take(change, month) for node, (change, *_) in ageing.items()}
            state = drift.performed([*range(len(sizes))], rest, sizes, [size > 0 for size in sizes])
            for node in set(drift.by_acts).intersection(space.nodes):
                is_set = sum(size for size, act in zip(sizes, space.acts, strict=True) if node in act.changes) > 0
                state[node] = np.where(is_set, state[node], columns[node])
            columns.update((node, state[node]) for node in drift.by_acts)
        lost = []
        for node in order:
            given = [columns.get(other, before[other]) for other in range(len(row))]
            if node in formulas:
                given[node] = 0 * month + before[node]  # a traced column, which makes the result one
                columns[node], undefined = causal.formula(node, given, before, np.zeros(len(row), bool), False)
                lost.append(-undefined)
            else:
                response = causal.response(node, row[None], Draws(1), False)
                columns[node] = response([given[parent] for parent in graph.parents[node]])
        return [
            *(columns[node] for node in nodes),
            *lost,
            *(limit.slack(columns) for limit in limits),
        ]

    reads = [*([node] for node in (*nodes, *formulas)), *(limit.nodes.values() for limit in limits)]
    depends = np.zeros((len(reads), count), bool)
    for output, read in enumerate(reads):
        depends[output, [slot for node in read for slot in causes.get(node, ())]] = True
    code = trace(outputs, range(count + 1)) if reads else NO_CODE
    matters = depends.any(axis=0) | np.array([variable.node in needed for variable in space.variables], bool)
    return code and Derived(nodes, code, depends, matters)


def _needed(problem: Problem) -> tuple[set[int], set[int]]:
    """The features that are certain given their parents, and those that h and the limits read, even through them."""
    model = problem.simulator.model
    causal = problem.simulator.causal
    computed = {node for node, feature in enumerate(model.schema) if feature.spec.formula}
    computed.update(node for node in causal.points if causal.mechanisms[node][0].traceable)
    computed -= set(problem.simulator.targets)
    needed = {
        *model.classifier.scored,
        *(node for limit in problem.constraints.limits for node in limit.nodes.values()),
    }
    for node in sorted(computed, reverse=True):
        if node in needed:
            needed.update(model.graph.parents[node])
    return computed, needed


def _ageing(problem: Problem) -> dict[int, tuple[Array, Array, Array]]:
    """For each feature that moves by itself: its change, and its least and greatest value, by month."""
    space, drift = problem.space, problem.simulator.drift
    if not drift.is_active:
        return {}
    months = np.arange(space.max_months + 1)
    idle = np.zeros((len(months), len(space)), bool)
    rest, least, most = (
        drift.intervention(idle + start, idle, months)[0].T for start in (space.before, -np.inf, np.inf)
    )
    return {
        node: (rest[slot] - rest[slot, 0], least[slot], most[slot])
        for slot, node in enumerate(problem.simulator.targets)
        if np.ptp(rest[slot])
    }
