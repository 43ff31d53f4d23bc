"""Learns a graph by searching over causal orders: best order score search (BOSS; Andrews and others, 2023).

Each feature takes its best parents among those before it. One feature at a time moves to the place in the order that
gives the best total score, until none moves.

Shapes: `d` features. Matrices are indexed by cause and then effect.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.draft.asymmetry import favoured
from models.draft.scores import Evidence, LocalScore, Parents, indices

_MOST_SWEEPS = 6
_RESAMPLES = 50
_GROUPS = 50  # of rows; the bootstrap draws whole groups, so that its cost does not grow with the rows
# What an edge against the starting order must gain. It decides between graphs that fit alike.
_PRIOR = 2.0
# What an edge costs against the direction that its likelihood clearly favours.
_AGAINST_ASYMMETRY = 20.0


@dataclass(frozen=True)
class Knowledge:
    order: list[int]  # where the search starts; it keeps `before`
    before: Array  # [d, d] must come earlier in the order
    allowed: Array  # [d, d] may be learnt
    required: Array  # [d, d]


class Learnt(NamedTuple):
    edges: Array  # [d, d]
    settled: Array  # [d, d] those whose direction is no guess
    support: dict[tuple[int, int], float]  # of each edge, given the order that was found


class _Family:
    """One feature and its candidate parents. `members` are features; the scorer counts positions in that list."""

    def __init__(self, evidence: Evidence, knowledge: Knowledge, node: int, candidates: Array) -> None:
        self._evidence = evidence
        self.members = np.array([node, *np.flatnonzero(candidates | knowledge.required[:, node])])
        self._allowed = knowledge.allowed[self.members, node]
        self._required = frozenset(np.flatnonzero(knowledge.required[self.members, node]).tolist())
        start = np.argsort(knowledge.order)
        self._penalty = evidence.penalty[self.members, node] + _PRIOR * (start[self.members] > start[node])
        self._index = indices(self.members.tolist())
        self._scorer = self._score(evidence.covariance[np.ix_(self._index, self._index)])
        self.doubted: set[int] = set()  # features that are more likely its effects
        self._cache: dict[bytes, tuple[float, Parents]] = {}

    def _score(self, covariance: Array) -> LocalScore:
        return LocalScore(covariance, self._evidence.n, 0, self._penalty)

    def _earlier(self, place: Array) -> Array:
        return self._allowed & (place[self.members] < place[self.members[0]])

    def best(self, place: Array) -> tuple[float, Parents]:
        """The score and the parents, where `place` `[d]` is each feature's position in the order."""
        earlier = self._earlier(place)
        if (key := earlier.tobytes()) not in self._cache:
            self._cache[key] = self._scorer.best(self._required, earlier)
        score, parents = self._cache[key]
        return score - _AGAINST_ASYMMETRY * sum(self.members[parent] in self.doubted for parent in parents), parents

    def support(self, place: Array, weights: Array) -> dict[int, float]:
        """For each parent, the share of resamples that choose it, given the other parents, over no parent in its place
        and over every other candidate. `weights` `[resamples, groups]` sum to 1."""
        parents = self.best(place)[1]
        if not parents:
            return {}
        columns, groups = self._evidence.columns[:, self._index], weights.shape[1]
        grams = np.array([rows.T @ rows / len(rows) for rows in (columns[group::groups] for group in range(groups))])
        scorer, earlier, shares = self._score(np.tensordot(weights, grams, 1)), self._earlier(place), {}
        # A required edge is put to the test like any other, so that its support says what the data thinks of it.
        for parent in sorted(parents):
            gains = scorer.given(parents - {parent})[1]
            rival = gains[:, earlier & (np.arange(len(earlier)) != parent)].max(axis=1, initial=0)
            shares[int(self.members[parent])] = float(np.mean(gains[:, parent] > rival))
        return shares


def learn_graph(evidence: Evidence, knowledge: Knowledge, seed: int, progress: Callable[[float], None]) -> Learnt:
    d = evidence.d
    possible = knowledge.allowed & ~knowledge.before.T
    near = np.zeros((d, d), bool)
    for node in range(d):
        near[evidence.neighbours(node, possible[:, node]), node] = True
        progress(0.3 * node / d)
    # An effect may crowd a weak cause out of a feature's own list, but the feature is then on the cause's.
    near = (near | near.T) & possible
    families = [_Family(evidence, knowledge, node, near[:, node]) for node in range(d)]

    place = np.argsort(knowledge.order).astype(float)

    def search() -> Array:
        """Improves `place`, and gives the edges `[d, d]`."""
        for _ in range(_MOST_SWEEPS):
            if not sum(_move(node, place, families, near, knowledge.before) for node in knowledge.order):
                break
        found = np.zeros((d, d), bool)
        for node, family in enumerate(families):
            found[family.members[list(family.best(place)[1])], node] = True
        return found

    edges, known = search(), knowledge.before.copy()
    progress(0.6)
    for a, b in np.argwhere(edges & ~_compelled(edges, known)).tolist():
        if pair := favoured(evidence.values, a, b, np.flatnonzero(edges[:, a] & edges[:, b]).tolist()):
            known[pair] = True
            families[pair[0]].doubted.add(pair[1])
    edges = search()

    groups = min(_GROUPS, evidence.n)
    weights = np.random.default_rng(seed).multinomial(groups, np.full(groups, 1 / groups), _RESAMPLES) / groups
    support: dict[tuple[int, int], float] = {}
    for node, family in enumerate(families):
        support |= {(parent, node): share for parent, share in family.support(place, weights).items()}
        progress(0.7 + 0.3 * node / d)
    return Learnt(edges, _compelled(edges, known), support)


def _move(node: int, place: Array, families: list[_Family], near: Array, before: Array) -> bool:
    """Moves `node` to its best place, in `place` `[d]`. Only passing a neighbour can change a score."""
    low, high = place[before[:, node]].max(initial=-np.inf), place[before[node]].min(initial=np.inf)
    neighbours = np.flatnonzero((near[node] | near[:, node]) & (place > low) & (place < high))
    start = place[node]
    best_gain, best_place = 1e-6, start
    for side in (-1, 1):
        place[node], gain = start, 0.0
        for other in sorted((n for n in neighbours if side * (place[n] - start) > 0), key=lambda n: side * place[n]):
            gain -= families[node].best(place)[0] + families[other].best(place)[0]
            place[node] = place[other] + side / 2
            gain += families[node].best(place)[0] + families[other].best(place)[0]
            if gain > best_gain:
                best_gain, best_place = gain, place[node]
    place[node] = best_place
    place[:] = np.argsort(np.argsort(place))
    return bool(best_place != start)


def _compelled(edges: Array, known: Array) -> Array:
    """Those of `edges` `[d, d]` whose direction follows from the `known` ones, the colliders and Meek's rules 1 to 3.

    Any other edge could be reversed in a graph that implies the same independences.
    """
    apart = ~(edges | edges.T | np.eye(len(edges), dtype=bool))
    settled = edges & (known | (apart.astype(np.float32) @ edges.astype(np.float32) > 0))
    while True:
        directed = settled.astype(np.float32)
        # Reversed, the edge would make a new collider or a cycle.
        forced = (directed.T @ apart.astype(np.float32) > 0) | (directed @ directed > 0)
        loose = edges & ~settled
        for cause, effect in np.argwhere(loose & ~forced).tolist():
            others = np.flatnonzero((loose[cause] | loose[:, cause]) & settled[:, effect])
            forced[cause, effect] = apart[np.ix_(others, others)].any()
        if not (loose & forced).any():
            return settled
        settled |= loose & forced
