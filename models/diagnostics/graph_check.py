"""Checks the graph against the data: two features with no edge must be independent given the parents of both.

The spec's `associations` count as edges here, since they explain a dependence too.

Shapes: `n` rows, `d` features, `k` terms.
"""

from itertools import combinations
from typing import Any

import networkx as nx
import numpy as np

from models.arrays import Array
from models.assess.doubts import may_affect_plans
from models.assess.doubts import only_effect as only_effect
from models.dataset import MIN_ROWS
from models.diagnostics.dependence import Dependence, dependence, ranks, regressors, residuals, shape_terms, terms
from models.mechanisms.base import is_code
from models.schema.blueprint import Blueprint

LEVEL = 0.05  # the chance of naming any pair when the graph is right
# A large table shows every trace of dependence, and a weaker one than this does not change a plan.
LEAST_EFFECT = 0.1
_MOST_ROWS = 5000
_MOST_TESTS = 120
_FEW_VALUES = 10


def check_graph(blueprint: Blueprint, rows: Array) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """The missing edges, strongest first, and what was tested. `rows` is `[n, d]`."""
    schema, parents = blueprint.schema, _parents(blueprint)
    if len(rows) > _MOST_ROWS:
        rows = rows[np.random.default_rng(blueprint.spec.seed).choice(len(rows), _MOST_ROWS, replace=False)]
    # A code is no amount, and one that stands in many columns of a row would make them all look related.
    rows = np.column_stack(
        [np.where(is_code(f, column), np.nan, column) for f, column in zip(schema, rows.T, strict=True)]
    )
    # A formula has no noise of its own; what depends on it shows as depending on its inputs.
    nodes = [node for node, feature in enumerate(schema) if not feature.spec.formula]
    noise = {node: own for node in nodes if (own := _noise_terms(blueprint, rows, node, parents[node])) is not None}
    pairs = [(a, b) for a, b in combinations(noise, 2) if a not in parents[b] and b not in parents[a]]
    tested = []
    for a, b in _likeliest(pairs, noise):
        given = sorted({*parents[a], *parents[b]})
        if result := _test(blueprint, rows, noise[a], noise[b], given):
            tested.append((a, b, given, *result))

    missing: list[dict[str, Any]] = []
    adjusted = 0.0
    for rank, (a, b, given, found, used) in enumerate(sorted(tested, key=lambda test: test[3].p_value)):
        adjusted = max(adjusted, found.p_value * (len(pairs) - rank))  # Holm, over all pairs, tested in full or not
        if adjusted < LEVEL and found.effect_size >= LEAST_EFFECT:
            missing.append(
                {
                    "features": [schema.names[a], schema.names[b]],
                    "given": [schema.names[node] for node in given],
                    "effect_size": round(found.effect_size, 3),
                    "p_value": float(f"{adjusted:.2g}"),
                    "rows": used,
                    "may_affect_plans": may_affect_plans(blueprint, a, b),
                }
            )
    missing.sort(key=lambda edge: -edge["effect_size"])
    every_pair = sum(a not in parents[b] and b not in parents[a] for a, b in combinations(nodes, 2))
    scope = {"pairs": every_pair, "pairs_tested": len(tested), "rows": len(rows)}
    return missing, {**scope, "correction": "holm", "level": LEVEL, "least_effect_size": LEAST_EFFECT}


def _parents(blueprint: Blueprint) -> list[list[int]]:
    """By node, with its associations. One that would close a cycle is turned round."""
    schema, graph = blueprint.schema, blueprint.spec.graph
    dag = nx.DiGraph(blueprint.graph.edges)
    dag.add_nodes_from(range(len(schema)))
    for pair in graph.associations if graph else ():
        a, b = map(schema.find, pair)
        if a is not None and b is not None and a != b:
            dag.add_edge(*((b, a) if nx.has_path(dag, b, a) else (a, b)))
    return [sorted(dag.predecessors(node)) for node in range(len(schema))]


def _noise_terms(blueprint: Blueprint, rows: Array, node: int, parents: list[int]) -> Array | None:
    """`[n, k]` terms of what the `parents` of `node` leave unexplained; NaN where one of them is unknown."""
    feature = blueprint.schema[node]
    known = ~np.isnan(rows[:, [node, *parents]]).any(axis=1)
    if known.sum() < MIN_ROWS:
        return None
    values = rows[known, node]
    basis = regressors([blueprint.schema[parent] for parent in parents], rows[known][:, parents])
    found = terms(feature, values)
    if parents and feature.is_numeric and len(np.unique(values)) > _FEW_VALUES:
        # Of the value and its normal score, the one whose noise has the lighter tails is nearer to additive.
        both = residuals(np.column_stack([values / values.std(), found[:, 0]]), basis)[0]
        kurtosis = (both**4).mean(axis=0) / np.maximum(both.var(axis=0) ** 2, 1e-300)
        found = shape_terms(ranks(both[:, int(kurtosis[1] < kurtosis[0])]))
    spread = np.full((len(rows), found.shape[1]), np.nan)
    spread[known] = residuals(found, basis)[0]
    return spread


def _likeliest(pairs: list[tuple[int, int]], noise: dict[int, Array]) -> list[tuple[int, int]]:
    """A full test needs its own regression, so among many pairs only those whose noises correlate most get one."""
    if len(pairs) <= _MOST_TESTS:
        return pairs
    matrix = np.nan_to_num(np.hstack(list(noise.values())))
    matrix /= np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
    starts = np.cumsum([0, *(found.shape[1] for found in noise.values())])[:-1]
    strength = np.maximum.reduceat(np.maximum.reduceat(np.abs(matrix.T @ matrix), starts), starts, axis=1)
    place = {node: index for index, node in enumerate(noise)}
    return sorted(pairs, key=lambda pair: -strength[place[pair[0]], place[pair[1]]])[:_MOST_TESTS]


def _test(
    blueprint: Blueprint, rows: Array, left: Array, right: Array, given: list[int]
) -> tuple[Dependence, int] | None:
    """Also gives the number of rows used. None where there are too few to hold `given` fixed."""
    known = ~np.isnan(left[:, 0] + right[:, 0])
    if known.sum() < MIN_ROWS:
        return None
    basis = regressors([blueprint.schema[node] for node in given], rows[:, given][known])
    if basis.shape[1] > len(basis) / 2:
        return None
    return dependence(left[known], right[known], basis), len(basis)
