"""Fits each feature's transition to pairs of one person's rows.

Shapes: `n` pairs, `d` features, `L` earlier rows, `q` indices.
"""

from collections.abc import Mapping

import numpy as np
from sklearn.ensemble import ExtraTreesRegressor

from models.arrays import Array
from models.classifiers.trees import LEAF, TreeBuilder, Trees
from models.dataset.history import LEAST_PAIRS
from models.dataset.panel import Pairs, Panel
from models.history.basis import MOST_EARLIER, Basis
from models.history.dynamics import Dynamics
from models.history.ridge import FOLDS, Ridge
from models.history.transition import MOVED, STAYED, Past, Regressors, Transition
from models.schema.blueprint import Blueprint

# Pairs for one feature, and for all together, which bounds a fit's time and memory.
MOST_PAIRS, _ALL_PAIRS, _FEWEST_PAIRS = 50_000, 600_000, 10_000
_MOST_OTHERS, _MOST_PARENTS, _KNOTS = 10, 6, 5
_ATOM_INDICES = 6
_TREES, _CASES = 16, 64  # of a forest, and kept in each leaf
_CUTS = (0.05, 0.25, 0.5, 0.75, 0.95)  # the quantiles of the residual whose odds a forest's splits tell apart
_WINSORISED = 0.01
_LEAST_SCALE = 0.2  # as a share of the mean one


def moving_features(blueprint: Blueprint, panel: Panel) -> list[int]:
    """Those that change by themselves in the history, and for which the spec has no rule of its own."""
    change = panel.rows[panel.continued + 1] - panel.rows[panel.continued]
    is_seen = (~np.isnan(change)).sum(0) >= LEAST_PAIRS / 2
    return [
        node
        for node in np.flatnonzero(is_seen & (np.abs(change) > 0).any(0)).tolist()
        if not ((spec := blueprint.schema[node].spec).formula or spec.choice or spec.per_month)
        # No plan counts on a change in a protected trait, but everyone ages.
        and (blueprint.schema[node].is_numeric or not spec.protected)
    ]


def pairs_wanted(features: int) -> int:
    return int(np.clip(_ALL_PAIRS // max(features, 1), _FEWEST_PAIRS, MOST_PAIRS))


def fit_dynamics(blueprint: Blueprint, panel: Panel, nodes: list[int]) -> Dynamics:
    """With a transition for each of `nodes`."""
    seed = blueprint.spec.seed
    pairs = panel.pairs(pairs_wanted(len(nodes)), seed)
    before, after = panel.rows[pairs.first], panel.rows[pairs.later]
    bases = [Basis.fit(feature, before[:, node], after[:, node]) for node, feature in enumerate(blueprint.schema)]
    earlier, steps_ago = _earlier_rows(panel, pairs, np.random.default_rng(seed))
    past, changes = dict[int, Past](), dict[int, Array]()
    for node, basis in enumerate(bases):
        memory = basis.memory(before[:, node], panel.rows[earlier, node], steps_ago)
        past[node] = Past(before[:, node], basis.columns(before[:, node]).astype(np.float32), memory.astype(np.float32))
        if node in nodes:
            is_known = ~np.isnan(before[:, node] + after[:, node])
            changes[node] = ((basis.columns(after[:, node]) - past[node].columns) * is_known[:, None]).astype(
                np.float32
            )
    shortest, longest = panel.horizons(pairs)
    horizons = np.unique(np.geomspace(shortest, longest, min(_KNOTS, len(np.unique(pairs.months)))).round())
    people, transitions = panel.person[pairs.first], list[Transition]()
    for node in nodes:
        if (is_known := ~np.isnan(before[:, node] + after[:, node])).any():
            regressors = _regressors(
                blueprint, node, past, changes, horizons, [each.regressors.node for each in transitions]
            )
            transitions.append(
                _transition(regressors, bases[node], past, changes, after[:, node], pairs.months, people, is_known)
            )
    return Dynamics(bases, transitions, panel.step, shortest, longest)


def _earlier_rows(panel: Panel, pairs: Pairs, rng: np.random.Generator) -> tuple[Array, Array]:
    """The rows `[n, L]` before each pair, and how many steps before. Requests send some or none, so many are NaN."""
    lags = np.arange(1, MOST_EARLIER + 1)
    rows = np.maximum(pairs.first[:, None] - lags, 0)
    sent = rng.integers(1, MOST_EARLIER + 1, len(pairs)) * (rng.random(len(pairs)) < 0.5)
    is_sent = (panel.person[rows] == panel.person[pairs.first, None]) & (lags <= np.minimum(sent, pairs.first)[:, None])
    return rows, np.where(is_sent, (panel.month[pairs.first, None] - panel.month[rows]) / panel.step, np.nan)


def _regressors(
    blueprint: Blueprint,
    node: int,
    past: Mapping[int, Past],
    changes: Mapping[int, Array],
    horizons: Array,
    drawn: list[int],
) -> Regressors:
    """The parents, and of the other features those that go most with what the feature's own past leaves unexplained."""
    schema, graph = blueprint.schema, blueprint.graph
    own = np.column_stack([np.ones(len(past[node].values)), past[node].columns[:, 0]])
    left = changes[node][:, 0] - own @ np.linalg.lstsq(own, changes[node][:, 0])[0]

    def relevance(other: int) -> float:
        columns = np.hstack([past[other].columns, changes[other]]) if other in drawn else past[other].columns
        return float((np.abs(left @ columns) / (columns.std(0) + 1e-6)).max())

    # A formula is not drawn, so its inputs stand for its change.
    causes = set(graph.parents[node])
    for index in reversed(range(node)):
        causes |= {*graph.parents[index]} if index in causes and schema[index].spec.formula else set()
    ranked = sorted((n for n in past if n != node and past[n].columns.std(0).any()), key=relevance, reverse=True)
    parents = [other for other in ranked if other in causes][:_MOST_PARENTS]
    # A protected trait bears on a forecast only where the graph says that it is a cause.
    others = [n for n in ranked if n not in parents and (n in causes or not schema[n].spec.protected)][:_MOST_OTHERS]
    return Regressors(node, parents, others, [other for other in drawn if other in (*parents, *others)], horizons)


def _transition(
    regressors: Regressors,
    basis: Basis,
    past: Mapping[int, Past],
    changes: Mapping[int, Array],
    after: Array,
    months: Array,
    people: Array,
    is_known: Array,
) -> Transition:
    own, fold = past[regressors.node], people % FOLDS
    start, end = basis.standard(own.values), basis.standard(after)
    kind = np.full(len(after), MOVED, np.int16)
    for index, atom in enumerate(basis.atoms):
        kind[after == atom] = index
    kind[after == own.values] = STAYED
    (x, groups), (moves, more) = regressors.of_past(past, months), regressors.of_changes(changes, len(after))
    width, x, groups = x.shape[1], np.hstack([x, moves]), np.append(groups, more)
    outcomes = np.column_stack([kind == STAYED, after[:, None] == basis.atoms[:_ATOM_INDICES]]) * 1.0
    ridge = Ridge(x, groups, fold, is_known)
    odds_weights, odds = ridge.fit(outcomes)
    # A level has no residual, and its location and scale only help the forest.
    is_free = is_known & ((kind == MOVED) | basis.is_discrete)
    is_free = is_free if is_free.any() else is_known
    ridge = ridge if is_free.sum() == is_known.sum() else Ridge(x, groups, fold, is_free)
    change = (end - start)[:, None]
    first = ridge.fit(change)[1]
    # A wild row would tilt the line, and the forest keeps it among the residuals anyway.
    errors = np.clip(change - first, *np.quantile((change - first)[is_free], [_WINSORISED, 1 - _WINSORISED]))
    location_weights, location = ridge.fit(first + errors)
    scale_weights, scale = ridge.fit(np.abs(first + errors - location))
    least = max(_LEAST_SCALE * float(np.abs(errors[is_free]).mean()), 1e-9)
    residual = ((change - location) / np.maximum(scale, least))[:, 0]
    inputs = regressors.of_forest(np.hstack([location, scale, odds]), months, np.c_[start, own.memory[:, 0]], changes)
    below = (residual[:, None] < np.quantile(residual[is_free], _CUTS)) & (kind == MOVED)[:, None]
    # Neighbouring cases in a leaf have like outcomes, so that evenly spread draws give evenly spread values.
    rank = np.where(kind == MOVED, residual, np.where(kind == STAYED, 0.0, 1e3 * (end - start)))
    rows = np.flatnonzero(is_known)
    trees, cases = _forest(inputs.T[rows], np.hstack([outcomes, below])[rows], rank[rows], len(np.unique(people)))
    weights = np.hstack([location_weights, scale_weights, odds_weights])
    kept = kind[rows[cases]], np.clip(residual[rows[cases]], -1e4, 1e4).astype(np.float16)
    return Transition(regressors, weights[:width], weights[width:], least, trees, *kept)


def _forest(x: Array, y: Array, rank: Array, people: int) -> tuple[Trees, Array]:
    """Trees that give the number of a leaf, and each leaf's cases `[leaves, cases]`, evenly spread over `rank`."""
    # One person's pairs are much alike, so a leaf needs more of them where there are many for each.
    least = int(max(0.5 * np.sqrt(len(x)), 3 * len(x) / people, 25))
    forest = ExtraTreesRegressor(_TREES, min_samples_leaf=least, random_state=0).fit(x, y)
    builder, cases, rng, leaves = TreeBuilder(), [], np.random.default_rng(0), 0
    for index, (estimator, reached) in enumerate(zip(forest.estimators_, forest.apply(x).T, strict=True)):
        tree, order = estimator.tree_, np.lexsort((rank, reached))
        own, starts, counts = np.unique(reached[order], return_index=True, return_counts=True)
        shares = (np.arange(_CASES) + rng.random((len(own), _CASES))) / _CASES
        cases.append(order[starts[:, None] + (shares * counts[:, None]).astype(int)])
        number = tree.threshold.copy()
        number[own], leaves = leaves + np.arange(len(own)), leaves + len(own)
        column = np.where(tree.children_left < 0, LEAF, tree.feature)
        builder.add(column, number, tree.children_left, tree.children_right, np.zeros(len(column), bool), index)
    return builder.trees(), np.concatenate(cases)
