"""Drafts the causal graph: what is known of the order, what the data shows, and which effects a plan may lean on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from models.arrays import Array
from models.draft.lexicon import EFFECTS
from models.draft.order_search import Knowledge, learn_graph
from models.draft.roles import Proposal
from models.draft.scores import BLOCK, Evidence

# More rows would only add edges too weak to matter to a plan.
_MOST_ROWS = 10_000

# What an edge's direction rests on: the spec, a formula, the tiers, the usual order in lending, the data, or nothing.
Basis: TypeAlias = Literal["given", "formula", "tiers", "knowledge", "data", "guess"]


@dataclass
class Edge:
    cause: str
    effect: str
    support: float | None  # the share of resamples of the rows that chose it; None for a formula's
    direction: Basis
    kept: bool = True  # False for a dependence that is not taken for an effect


def draft_graph(
    features: Sequence[Proposal],
    required: Sequence[tuple[str, str]],
    tier: Mapping[str, int],
    seed: int,
    progress: Callable[[float], None],
) -> list[Edge]:
    """The edges, causes first. Adds `signs` to the features' guesses."""
    tiers = np.array([tier.get(feature.name, np.nan) for feature in features])
    by_tiers = tiers[:, None] < tiers
    knowledge = _knowledge(features, required, by_tiers)
    evidence = _evidence(features, seed)
    learnt, settled, support = learn_graph(evidence, knowledge, seed, progress)
    order = _sorted(learnt, list(range(len(features))))
    kept = _believed(features, evidence, learnt, order, knowledge.required, by_tiers)

    edges = []
    for cause, effect in sorted(support, key=lambda pair: (order.index(pair[1]), order.index(pair[0]))):
        pair, is_formula = (cause, effect), bool(features[effect].spec.get("formula"))
        if not kept[pair] and features[effect].spec.get("protected"):
            continue
        grounds: dict[Basis, bool] = {
            "formula": is_formula,
            "given": knowledge.required[pair],
            "tiers": by_tiers[pair],
            "knowledge": knowledge.before[pair],
            "data": settled[pair],
            "guess": True,
        }
        direction = next(name for name, holds in grounds.items() if holds)
        share = None if is_formula else support[pair]
        edges.append(Edge(features[cause].name, features[effect].name, share, direction, bool(kept[pair])))
        if kept[pair] and not is_formula and (sign := _sign(features[cause], features[effect])):
            features[effect].guessed.setdefault("signs", {})[features[cause].name] = sign
    return edges


def _evidence(features: Sequence[Proposal], seed: int) -> Evidence:
    n = max(len(feature.column.values) for feature in features if feature.column)
    rows = np.random.default_rng(seed).permutation(n)[:_MOST_ROWS]
    columns, categorical = [], []
    for feature in features:
        column, spec = feature.column, feature.spec
        values = np.full(len(rows), np.nan) if column is None else column.values[rows]
        unordered = bool(column and column.levels)
        if column and unordered and set(column.levels) <= set(spec.get("levels") or ()):
            places = np.array([*map(spec["levels"].index, column.levels), np.nan])
            values, unordered = places[np.nan_to_num(values, nan=-1).astype(int)], False
        columns.append(values)
        categorical.append(unordered or spec.get("type") == "categorical")
    return Evidence(np.column_stack(columns), categorical)


def _knowledge(features: Sequence[Proposal], edges: Sequence[tuple[str, str]], by_tiers: Array) -> Knowledge:
    """The lender's edges and tiers come first. The usual order in lending holds wherever it agrees with them."""
    index = {feature.name: node for node, feature in enumerate(features)}
    required = np.zeros_like(by_tiers)
    for cause, effect in edges:
        required[index[cause], index[effect]] = True
    # An earlier period comes before a later one.
    stage = np.array([feature.stage - feature.lag / 100 for feature in features])
    # Where nothing else decides, an actionable feature is taken for the effect, so that no plan leans on a guess.
    preferred = sorted(index.values(), key=lambda node: (stage[node], bool(features[node].spec.get("actionable"))))
    order = _sorted(required | by_tiers, preferred)
    place = np.argsort(order)
    before = required | by_tiers | ((stage[:, None] < stage) & (place[:, None] < place))
    free = np.array([not feature.spec.get("formula") for feature in features])
    # Nothing causes a person's age.
    caused = free & [feature.concept is None or feature.concept.key != "age" for feature in features]
    return Knowledge(order, before, np.outer(free, caused) & ~np.eye(len(free), dtype=bool), required)


def _sorted(before: Array, preferred: list[int]) -> list[int]:
    """A topological order of `before` `[d, d]` that takes the first of `preferred` whenever there is a choice."""
    waiting, left, order = before.sum(axis=0), np.array(preferred), []
    while len(left):
        order.append(int(left[np.argmax(waiting[left] == 0)]))
        waiting, left = waiting - before[order[-1]], left[left != order[-1]]
    return order


def _believed(
    features: Sequence[Proposal], evidence: Evidence, learnt: Array, order: list[int], required: Array, by_tiers: Array
) -> Array:
    """The edges `[d, d]` to keep. A plan leans on those out of a feature that moves, so such an edge needs more than
    dependence: it is given, the tiers allow it, or it is a known effect. Leaving an effect out costs little."""
    kept = learnt.copy()
    acted = np.array([bool(feature.spec.get("actionable")) for feature in features])
    moves = acted | [bool(feature.spec.get("per_month")) for feature in features]
    guarded = np.array([bool(feature.spec.get("protected")) for feature in features])
    for node in reversed(order):
        guarded[node] |= (required[node] & guarded).any()
    for node in order:
        parents = np.flatnonzero(learnt[:, node])
        slopes = _slopes(evidence, parents, node)
        for parent, slope in zip(parents.tolist(), slopes, strict=True):
            if moves[parent] and not (required[parent, node] or by_tiers[parent, node]):
                kept[parent, node] = _is_plausible(features[parent], features[node], slope)
        # Without a common cause, the effect that is kept would be biased.
        leaned_on = kept[:, node] & moves
        kept[:, node] |= learnt[:, node] & learnt[:, leaned_on].any(axis=1)
        if guarded[node]:
            kept[:, node] &= required[:, node] | ~acted
        acted[node] |= (kept[:, node] & acted).any()
        moves[node] |= (kept[:, node] & moves).any()
    return kept


def _slopes(evidence: Evidence, parents: Array, node: int) -> Array:
    """Of the linear regression of one normal score on the parents'."""
    first = BLOCK * parents
    return np.linalg.lstsq(evidence.covariance[np.ix_(first, first)], evidence.covariance[first, BLOCK * node])[0]


def _is_plausible(cause: Proposal, effect: Proposal, slope: float) -> bool:
    if cause.concept is None:
        # Nothing is known of it, so the data decides.
        return True
    if effect.concept is None or (cause.concept.key, effect.concept.key) not in EFFECTS:
        return False
    sign = _sign(cause, effect)
    return sign is None or (sign == "+") == (slope > 0)


def _sign(cause: Proposal, effect: Proposal) -> str | None:
    if not (cause.concept and effect.concept) or "categorical" in (cause.spec.get("type"), effect.spec.get("type")):
        return None
    # Days counted back from the application fall as time passes.
    if (cause.spec.get("per_month") or 0) < 0:
        return None
    return EFFECTS.get((cause.concept.key, effect.concept.key))
