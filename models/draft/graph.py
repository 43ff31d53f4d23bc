"""Drafts the causal graph: what is known of the order, what the data shows, and which effects a plan may lean on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from models.arrays import Array
from models.draft.lexicon import EFFECTS
from models.draft.order_search import Knowledge, learn_graph
from models.draft.partial import Given
from models.draft.proposal import Proposal
from models.draft.questions import may_be_protected
from models.draft.scores import BLOCK, Evidence

# More rows would only add edges too weak to matter to a plan.
_MOST_ROWS = 10_000

# What an edge's direction rests on: the spec, a formula, the tiers, the usual order in lending, the data, or nothing.
Basis: TypeAlias = Literal["given", "formula", "tiers", "knowledge", "data", "guess"]


@dataclass
class Edge:
    cause: str
    effect: str
    support: float | None  # the share of resamples of the rows that chose it; None where the search did not
    direction: Basis
    kept: bool = True  # False for a dependence that is not taken for an effect


class DraftGraph:
    """The dependences among the features. Those that are taken for effects are kept, and the rest are associations."""

    def __init__(
        self,
        features: Sequence[Proposal],
        required: Sequence[tuple[str, str]],
        given: Given,
        progress: Callable[[float], None],
    ) -> None:
        self._features, self._given, seed = features, given, given.document.get("seed", 0)
        self._index = {feature.name: node for node, feature in enumerate(features)}
        tiers = np.array([given.tier.get(feature.name, np.nan) for feature in features])
        self._by_tiers = tiers[:, None] < tiers
        self._knowledge = _knowledge(features, required, self._by_tiers)
        self._evidence = _evidence(features, seed)
        self._learnt, self._settled, self._support = learn_graph(self._evidence, self._knowledge, seed, progress)
        ages_first = sorted(self._knowledge.order, key=lambda node: features[node].key != "age")
        self._order = _sorted(self._learnt | self._knowledge.before, ages_first)
        self._barred = np.zeros_like(self._learnt)
        for cause, effect in given.associations:
            self._barred[self._index[cause], self._index[effect]] = True
        self._barred &= ~(self._knowledge.required | self._knowledge.required.T)

    def join(self, pairs: Sequence[tuple[str, str]]) -> bool:
        """Takes in pairs that the graph check found to depend on each other, strongest first. False if none is new."""
        changed: set[int] = set()
        for pair in pairs:
            cause, effect = sorted((self._index[name] for name in pair), key=self._order.index)
            # One new parent may explain a feature's other pairs too.
            if effect not in changed and not self._learnt[cause, effect]:
                self._learnt[cause, effect] = True
                changed.add(effect)
        return bool(changed)

    def edges(self) -> list[Edge]:
        """Causes first. Adds `signs` to the features' guesses."""
        features, required, place = self._features, self._knowledge.required, np.argsort(self._order)
        learnt = self._learnt & ~self._barred.T
        if self._given.confirmed:
            kept = required
        else:
            allowed = learnt & ~self._barred & (self._knowledge.allowed | required)
            kept = _believed(features, self._evidence, allowed, self._order, required, self._by_tiers)
        for feature in features:
            feature.guessed.pop("signs", None)
        edges = []
        for cause, effect in sorted(np.argwhere(learnt | self._barred).tolist(), key=lambda p: (*place[p[::-1]],)):
            pair, is_formula = (cause, effect), bool(features[effect].spec.get("formula"))
            grounds: dict[Basis, bool] = {
                "formula": is_formula,
                "given": required[pair] or self._barred[pair],
                "tiers": self._by_tiers[pair],
                "knowledge": self._knowledge.before[pair],
                "data": self._settled[pair],
                "guess": True,
            }
            direction = next(name for name, holds in grounds.items() if holds)
            share = None if is_formula else self._support.get(pair)
            edges.append(Edge(features[cause].name, features[effect].name, share, direction, bool(kept[pair])))
            may_sign = kept[pair] and not is_formula and not self._given.confirmed
            if may_sign and (sign := _sign(features[cause], features[effect])):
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
    stage = np.array([feature.stage - (feature.lag or 0) / 100 for feature in features])
    # Where nothing else decides, an actionable feature is taken for the effect, so that no plan leans on a guess.
    preferred = sorted(index.values(), key=lambda node: (stage[node], features[node].is_acted_on))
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
    acted = np.array([feature.is_acted_on for feature in features])
    moves = acted | [bool(f.spec.get("per_month") or f.spec.get("window_months")) for f in features]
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
        # A choice is the applicant's own, and past events stay as they were.
        if features[node].spec.get("choice") or features[node].spec.get("window_months"):
            kept[:, node] &= required[:, node] | ~moves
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
    if cause.spec.get("window_months"):
        return False
    if cause.concept is None:
        # Nothing is known of it, so the data decides, but a placeholder moves nothing that may be a trait.
        return not (cause.guess("actionable") and may_be_protected(effect))
    if effect.concept is None or (cause.concept.key, effect.concept.key) not in EFFECTS:
        return False
    sign = _sign(cause, effect)
    return sign is None or (sign == "+") == (slope > 0)


def _sign(cause: Proposal, effect: Proposal) -> str | None:
    if not (cause.concept and effect.concept) or "categorical" in (cause.spec.get("type"), effect.spec.get("type")):
        return None
    # A word at an end of the bands may be no less or more than they are.
    if any(f.column and 0 < len(f.column.bands) < len(f.column.levels) for f in (cause, effect)):
        return None
    # Days counted back from the application fall as time passes.
    if (cause.spec.get("per_month") or 0) < 0:
        return None
    return EFFECTS.get((cause.concept.key, effect.concept.key))
