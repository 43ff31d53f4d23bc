"""The values that a plan may name: of the feature's type, on its step, and short enough to read."""

import numpy as np

from models.arrays import Array
from models.search.problem import Problem
from models.search.variables import Variable

# A lever with no more values than this has each of them tried; one with more slides.
_FEW = 8
# The last digit of a continuous value is worth at most this share of the plan's cost.
_GRAIN = 0.002
# float32 and float64 may disagree on a value this close to a tree's split.
_SPLIT_MARGIN = 1e-6
_POWERS = np.array([float(f"1e{exponent}") for exponent in range(-323, 309)])


class Lattice:
    """Also tells the optimiser what kind of ground it is on. Arrays are `[A]` unless stated."""

    def __init__(self, problem: Problem) -> None:
        self.space = space = problem.space
        model, levers = problem.model, space.variables
        causal = model.causal(problem.query.method)
        below = model.graph.descendants(space.nodes)
        followers = [causal.mechanisms[node] for node in below if node in causal.mechanisms]

        self.whole = np.array([lever.feature.type != "continuous" for lever in levers])
        self.range = np.array([lever.feature.high - lever.feature.low or lever.feature.scale for lever in levers])
        self._stepped = space.step > 0
        self._origin = np.array([lever.origin for lever in levers])
        self._low, self._high = np.array([_readable_ends(lever) for lever in levers]).T
        self.options = [_options(lever) for lever in levers]  # None for a lever that slides
        # The classifier's splits, between infinite ends.
        self._edges = {
            slot: np.concatenate([[-np.inf], splits, [np.inf]])
            for slot, options in enumerate(self.options)
            if options is None and len(splits := np.asarray(model.classifier.splits(space.nodes[slot])))
        }
        self._is_scorecard = model.blueprint.spec.classifier.kind == "scorecard"
        self._binned: dict[int, Array] = {}
        limited = {node for limit in problem.limits for node in limit.nodes.values()}
        for slot in list(self._edges) if self._is_scorecard else ():
            if space.nodes[slot] not in limited and not model.graph.children(space.nodes[slot]):
                self.options[slot] = self._binned[slot] = self._better_bins(problem, slot, self._edges.pop(slot)[1:-1])
        self._has_edges = np.array([slot in self._edges for slot in range(len(levers))])
        self.slides = np.array([options is None for options in self.options])
        # Where noise is drawn anew, even the least action changes what follows.
        self.redraws = any(noise == "redrawn" for _, noise in followers)
        self.discrete_followers = any(not mechanism.differentiable for mechanism, _ in followers)
        # Whether the margin may jump, so that slopes are only a hint and no point counts until it is tried.
        self.rough = bool(
            not (model.classifier.differentiable or self._is_scorecard)
            or self._edges
            or self.discrete_followers
            or (self.slides & ~space.numeric).any()
            or any(len(model.classifier.splits(node)) for node in below)
        )

    @classmethod
    def of(cls, problem: Problem) -> "Lattice":
        if "lattice" not in problem.memo:
            problem.memo["lattice"] = cls(problem)
        return problem.memo["lattice"]

    def _better_bins(self, problem: Problem, slot: int, edges: Array) -> Array:
        """For a lever that only earns a scorecard's points: the nearest value of each bin that beats all nearer."""
        space, lever = self.space, self.space.variables[slot]
        hair = 1e-8 * (self.range[slot] + np.abs(edges))
        values = np.tile(space.before, (3 * len(edges) + 1, 1))
        values[:, slot] = np.r_[lever.before, edges, edges - hair, edges + hair]
        values = np.unique(self.snap(values, np.arange(len(space)) == slot, outward=True)[:, slot])
        values = values[np.argsort(np.abs(values - lever.before), kind="stable")]
        rows = np.tile(problem.applicant, (len(values), 1))
        rows[:, lever.node] = values
        h = problem.model.classifier.score(rows)
        return values[h > np.r_[-1, np.maximum.accumulate(h)[:-1]]]

    def units(self, values: Array) -> Array:
        """The gap `[..., A]` between neighbouring values, near the actions `values` `[..., A]`."""
        grain = self.space.cost(values)[..., None] * (_GRAIN / self.space.price)
        grain = np.minimum(np.maximum(grain, 1e-7 * self.range), 0.01 * self.range)
        return np.where(self._stepped, self.space.step, _power_of_ten(np.floor(np.log10(grain))))

    def snap(self, values: Array, acted: Array, outward: Array | bool = False) -> Array:
        """`[..., A]` to the nearest lattice point; where `outward`, never towards the applicant's own value."""
        before, units = self.space.before, self.units(values)
        change = values - before
        counts, heading = (values - self._origin) / units, np.sign(change)
        counts = (
            np.rint(counts)
            if outward is False
            else np.where(outward, heading * np.ceil(heading * counts - 1e-9), np.rint(counts))
        )
        snapped = self._origin + counts * units
        if not self._is_scorecard:
            for slot, edges in self._edges.items():
                if not self._stepped[slot]:
                    column, margin = snapped[..., slot], _SPLIT_MARGIN * np.abs(snapped[..., slot])
                    on_split = edges[edges.searchsorted(column - margin)] <= column + margin
                    column += on_split * heading[..., slot] * units[..., slot]
        # Sums of decimals leave noise in the last bits.
        size = np.floor(np.log10(np.abs(snapped) + np.abs(before) + units))
        digits = _power_of_ten(np.minimum(np.maximum(13 - size, 0), 22))
        snapped = np.rint(snapped * digits) / digits + 0.0
        still = np.abs(change) <= 0.5 * units * np.logical_not(outward)
        snapped = np.minimum(np.maximum(np.where(still, before, snapped), self._low), self._high)
        for slot, options in self._binned.items():
            given = values[..., slot]
            snapped[..., slot] = np.where((given[..., None] == options).any(-1), given, snapped[..., slot])
        return np.where(acted, snapped, before)

    def settle(self, values: Array, acted: Array) -> tuple[Array, Array]:
        """`[B, A]` on the lattice, without holds of features whose causes stay put."""
        values = self.snap(values, acted)
        idle = self.space.idle(values, acted)
        if self.redraws and (nudged := idle & self.slides).any():
            heading = np.where(self._high > self.space.before, 1, -1)
            least = np.where(self._stepped, self.space.step, np.maximum(self.units(values), 1e-4 * self.range))
            values = self.snap(values + nudged * heading * least, acted)
            idle = self.space.idle(values, acted)
        return values, acted & ~idle

    def aim(self, values: Array, acted: Array, chosen: Array, beyond: Array) -> Array:
        """Snaps `[..., A]`, first drawing the `chosen` levers back to the last split that they cross.

        Whether a split's own value counts as crossed depends on the classifier, so `beyond` says which to try.
        """
        if not self._edges:
            return self.snap(values, acted)
        aimed, chosen = values.copy(), chosen & acted & self._has_edges & (values != self.space.before)
        for slot, edges in self._edges.items():
            moved, before = chosen[..., slot], self.space.before[slot]
            column = values[..., slot][moved]
            rising = column > before
            # A value on a split has crossed it, whichever way it came.
            edge = edges[edges.searchsorted(np.where(rising, np.nextafter(column, np.inf), column)) - rising]
            heading = 2.0 * rising - 1
            past = heading * beyond[..., slot][moved] * 1e-8 * (self.range[slot] + np.abs(column))
            aimed[..., slot][moved] = np.where(heading * (edge - before) >= 0, edge + past, before)
        return self.snap(aimed, acted, chosen)

    def usable(self, values: Array) -> Array:
        """Whole numbers where needed, for a classifier that may treat them as categories."""
        if not self.rough or not self.whole.any():
            return values
        return np.where(self.whole & (values != self.space.before), np.round(values), values)


def _power_of_ten(exponents: Array) -> Array:
    """Looked up, which is exact and several times faster than raising."""
    return _POWERS.take(exponents.astype(np.intp) + 323, mode="clip")


def _options(lever: Variable) -> Array | None:
    count = round((lever.high - lever.low) / lever.step) + 1 if lever.step else 1 if lever.low == lever.high else np.inf
    if lever.choices is not None:
        return None if lever.feature.type == "ordinal" and len(lever.choices) == count > _FEW else lever.choices
    if count > _FEW:
        return None
    values = np.linspace(lever.low, lever.high, int(count))
    return np.where(np.abs(values - lever.before) < 1e-6 * lever.step, lever.before, values)


def _readable_ends(lever: Variable) -> tuple[float, float]:
    """The end of a training range has many digits and no meaning, so it is rounded inwards."""
    low, high, width = lever.low, lever.high, lever.feature.high - lever.feature.low
    if lever.step or not width:
        return low, high
    decimals = 4 - int(np.floor(np.log10(width)))
    half = 0.4999 * 10.0**-decimals
    if lever.ends[0] == "range" and low < lever.before:
        low = min(round(low + half, decimals), lever.before, high)
    if lever.ends[1] == "range" and high > lever.before:
        high = max(round(high - half, decimals), lever.before, low)
    return max(low, lever.low), min(high, lever.high)
