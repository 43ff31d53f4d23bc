"""The cheapest valid plan for someone whose structural equations and noise are known.

It shares no code with the product's search. Rays from the applicant, in every target set, find where approval begins,
and a random local search then polishes the most promising. Points are changes in units of cost.

Shapes: `A` actionable features, `B` candidate actions.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from benchmarks.worlds import People, World
from models.arrays import Array
from models.classifiers.base import Classifier

_RAYS = 1500  # about this many, where the number of target sets allows
_RUNG = 1.15  # each radius along the rays is this much longer than the last
_PROMISING = 1.35  # a ray is polished if it meets approval within this multiple of the best
_STARTS = 40
_ROUNDS = 60
_PROPOSALS = 400  # a round, shared between the starts
_CHUNK = 20_000


@dataclass(frozen=True)
class Optimum:
    actions: dict[str, float]
    cost: float


@dataclass(frozen=True)
class Truth:
    """A world together with the classifier that decides in it, whose schema holds the limits and the costs."""

    world: World
    classifier: Classifier

    def score(self, values: Array) -> Array:
        """`[n, d]` in the world's order to h `[n]`."""
        order = [self.world.names.index(name) for name in self.classifier.schema.names]
        return self.classifier.score(values[:, order])

    def denied(self, count: int, seed: int | list[int] = 0, most_h: float = 0.4) -> People:
        """`count` new applicants with h at most `most_h`."""
        people = self.world.sample(max(200, 20 * count), seed)
        rows = np.flatnonzero(self.score(people.values) <= most_h)
        if len(rows) < count:
            raise ValueError(f"only {len(rows)} of {len(people)} people in '{self.world.name}' have h <= {most_h}")
        return people.take(rows[:count])

    def approves(self, noise: Array, actions: Mapping[str, float]) -> bool:
        """Whether the plan really works for the person with `noise` `[d]`."""
        return bool(self.score(self.world.counterfactual(noise, actions)[None])[0] >= self.classifier.threshold)

    def optimum(self, noise: Array, max_actions: int = 3, effort: int | None = None) -> Optimum | None:
        """None if no plan exists. `effort` multiplies the work; by default it is higher for trees, which are rugged."""
        effort = effort or (1 if self.classifier.differentiable else 4)
        search = _Search(self, noise)
        points, acted = search.along_rays(max_actions, effort)
        return search.polish(points, acted, effort) if len(points) else None


class _Search:
    def __init__(self, truth: Truth, noise: Array) -> None:
        self._truth, self._noise = truth, noise
        self._rng = np.random.default_rng(0)
        features = [feature for feature in truth.classifier.schema if feature.spec.actionable]
        if any(f.type != "continuous" or f.spec.step or not f.spec.holdable for f in features):
            raise ValueError("the oracle acts only on continuous features that have no step and can be held still")
        self._names = [feature.name for feature in features]
        self._before = truth.world.counterfactual(noise, {})[[truth.world.names.index(name) for name in self._names]]
        self._unit = np.array([feature.scale / feature.spec.weight for feature in features])
        limits = []
        for feature, before in zip(features, self._before, strict=True):
            spec, reach = feature.spec, float(feature.spec.max_change or np.inf)
            low = min(feature.low if spec.min is None else float(spec.min), before) - before
            high = max(feature.high if spec.max is None else float(spec.max), before) - before
            down, up = spec.direction != "increase", spec.direction != "decrease"
            limits.append((max(low, -reach) * down, min(high, reach) * up))
        self._low, self._high = np.array(limits).T / self._unit

    def approved(self, points: Array, acted: Array) -> Array:
        """`[B, A]` changes on the targets `acted` `[B, A]` to `[B]`."""
        values = np.where(acted, self._before + points * self._unit, np.nan)
        world, h = self._truth.world, [np.empty(0)]
        for start in range(0, len(values), _CHUNK):
            actions = dict(zip(self._names, values[start : start + _CHUNK].T, strict=True))
            h.append(self._truth.score(world.counterfactuals(self._noise, actions)))
        return np.concatenate(h) >= self._truth.classifier.threshold

    def along_rays(self, max_actions: int, effort: int) -> tuple[Array, Array]:
        """The first approved point of each promising ray, and its targets, `[B, A]` each."""
        rays, acted = self._rays(max_actions, effort)
        found, points = np.zeros(len(rays), bool), np.zeros_like(rays)
        # Rays bend along the limits, so this is long enough for each to end in a corner.
        radius, last = 0.01, 10 * np.linalg.norm(np.maximum(self._high, -self._low))
        ceiling = np.inf
        while radius < last:
            trial = np.clip(radius * rays, self._low, self._high)
            moved = (trial != points).any(axis=1) & (np.linalg.norm(points, axis=1) < ceiling)
            rows = np.flatnonzero(~found & moved)
            if not len(rows):
                break
            points[rows] = trial[rows]
            found[rows] = self.approved(trial[rows], acted[rows])
            if found.any():
                ceiling = _PROMISING * np.linalg.norm(points[found], axis=1).min()
            radius *= _RUNG
        points, acted = points[found], acted[found]
        inner, outer = np.zeros(len(points)), np.ones(len(points))
        for _ in range(8):
            middle = (inner + outer) / 2
            works = self.approved(points * middle[:, None], acted)
            inner, outer = np.where(works, inner, middle), np.where(works, middle, outer)
        return points * outer[:, None], acted

    def polish(self, points: Array, acted: Array, effort: int) -> Optimum:
        # Each target set's best ray comes before any set's second best.
        order = np.argsort(np.linalg.norm(points, axis=1))
        sets = np.unique(acted[order], axis=0, return_inverse=True)[1].ravel()
        rank = np.zeros(len(order), int)
        for index in np.unique(sets):
            rank[sets == index] = np.arange(np.count_nonzero(sets == index))
        starts = order[np.argsort(rank, kind="stable")[: _STARTS * effort]]
        points, acted = points[starts], acted[starts]
        for done in range(_ROUNDS):
            cost = np.linalg.norm(points, axis=1)
            if done and done % 10 == 0:
                best = np.argsort(cost)[: max(2, len(cost) // 2)]
                points, acted, cost = points[best], acted[best], cost[best]
            each = max(4, _PROPOSALS * effort // len(points))
            trial = self._nearby(points, acted, each)  # [B, each, A]
            works = self.approved(trial.reshape(-1, trial.shape[2]), np.repeat(acted, each, axis=0))
            costs = np.where(works.reshape(-1, each), np.linalg.norm(trial, axis=2), np.inf)
            better = costs.min(axis=1) < cost
            points[better] = trial[better, costs.argmin(axis=1)[better]]
        winner = np.linalg.norm(points, axis=1).argmin()
        values = self._before + points[winner] * self._unit
        actions = {name: float(values[slot]) for slot, name in enumerate(self._names) if acted[winner, slot]}
        return Optimum(actions, float(np.linalg.norm(points[winner])))

    def _nearby(self, points: Array, acted: Array, each: int) -> Array:
        """Cheaper points at every scale: turned and shortened, or with one change cut back, as suits a tree's box."""
        shape = (len(points), each, 1)
        centre, cost = points[:, None], np.linalg.norm(points, axis=1)[:, None, None]
        angle = 10 ** self._rng.uniform(-2.5, -0.2, shape)
        jitter = self._rng.normal(size=(*shape[:2], points.shape[1])) * acted[:, None]
        turned = np.clip(centre + cost * angle * jitter, self._low, self._high)
        saving = angle * 10 ** self._rng.uniform(-2.5, -0.3, shape)
        turned *= cost * (1 - saving) / np.maximum(np.linalg.norm(turned, axis=2, keepdims=True), 1e-300)
        one = np.abs(jitter) == np.abs(jitter).max(axis=2, keepdims=True)
        cut = centre * (1 - one * np.minimum(1, 10 ** self._rng.uniform(-3, 0.3, shape)))
        return np.clip(np.where(self._rng.random(shape) < 0.75, turned, cut), self._low, self._high)

    def _rays(self, max_actions: int, effort: int) -> tuple[Array, Array]:
        """Unit directions through the surface of a cube. A zero on a target holds that feature still."""
        width = len(self._names)
        sets = [list(s) for size in range(1, max_actions + 1) for s in combinations(range(width), size)]
        reach = int(np.clip(np.sqrt(_RAYS * effort**2 / (24 * sum(len(s) == len(sets[-1]) for s in sets))), 1, 12))
        cubes = {}
        for size in {len(targets) for targets in sets}:
            lattice = np.array(list(product(range(-reach, reach + 1), repeat=size)), float)
            surface = lattice[np.abs(lattice).max(axis=1) == reach]
            cubes[size] = surface / np.linalg.norm(surface, axis=1, keepdims=True)
        rays, acted = [], []
        for targets in sets:
            block = np.zeros((len(cubes[len(targets)]), width))
            block[:, targets] = cubes[len(targets)]
            rays.append(block)
            acted.append(np.broadcast_to(np.isin(np.arange(width), targets), block.shape))
        return np.concatenate(rays), np.concatenate(acted)
