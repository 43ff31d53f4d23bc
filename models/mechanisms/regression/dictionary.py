"""The terms from which a function of the parents may be built, and how likely each is before seeing the data.

Shapes: `q` axes, `n` rows, `K` terms.
"""

from dataclasses import dataclass, field, replace
from itertools import combinations, permutations
from typing import NamedTuple, Self

import numpy as np

from models.arrays import Array
from models.mechanisms.regression.axes import Axes
from models.mechanisms.regression.terms import CONSTANT, Shape, Term, Terms

_MAX_PRODUCTS = 150
_KNOTS = np.array([0, 0.02, 0.06, 0.12, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.88, 0.94, 0.98, 1])
_STEP_CENTRES = np.linspace(0.05, 0.95, 13)
_STEP_WIDTHS = (0.2, 0.5, 1.3)
# With more numeric axes than this, each gets half of the knots.
_MANY_AXES = 6
# The prior of a fitted term with all its neighbours. It is small since the same rows chose them.
_FITTED_PRIOR = 0.02


class Odds(NamedTuple):
    """The prior share of each family of terms."""

    line: float
    square: float
    kink: float
    step: float
    distance: float = 0.0
    product: float = 0.0


_FIRST_TERM = Odds(line=0.6, square=0.1, kink=0.15, step=0.15)
_FURTHER_TERM = Odds(line=0.1, square=0.15, kink=0.3, step=0.2, product=0.25)
# Noise mostly grows with a parent, or with its distance from zero.
_SCALE_TERM = Odds(line=0.5, square=0.0, kink=0.15, step=0.15, distance=0.2)


class Fitted(NamedTuple):
    """The indices of the terms that come with one fitted term."""

    near: Array  # the term itself, then neighbours that fit nearly as well
    around: Array  # random terms on its axes, by which the function may deviate from its shape


@dataclass(frozen=True)
class Dictionary:
    terms: Terms
    always: list[int]  # the constant, and the terms of parents that are categories or take two values
    first: Array  # [curved parents, K]: each parent has one term, drawn from its row, since the graph says it matters
    further: Array  # [K] the prior of each further term
    expected: float  # the number of further terms expected
    parents: int
    has_discrepancy: bool = False  # whether a curve may deviate from its terms
    curved: list[int] = field(default_factory=list)  # the axes that take more than two values
    pairs: list[tuple[int, int]] = field(default_factory=list)  # the axes on which a fitted term may depend
    fitted: list[Fitted] = field(default_factory=list)
    start: list[int] = field(default_factory=list)  # further terms from which sampling starts

    def extended(self, groups: list[tuple[Terms, Terms]], start: list[int]) -> Self:
        """With the `near` and `around` terms of each fitted term. Sampling starts from those and the terms `start`."""
        parts = [part for group in groups for part in group]
        terms = self.terms.joined(*parts)
        order = np.argsort(terms.shape, kind="stable")
        place = np.argsort(order)
        indices = np.split(place, np.cumsum([len(self.terms), *map(len, parts)]))[1:-1]
        fitted = [Fitted(*pair) for pair in zip(indices[::2], indices[1::2], strict=True)]
        further = np.pad(self.further, (0, len(terms) - len(self.terms)))[order]
        for group in fitted:
            further[group.near] = _FITTED_PRIOR / len(group.near)
        return replace(
            self,
            terms=terms.take(order),
            always=place[self.always].tolist(),
            first=np.pad(self.first, ((0, 0), (0, len(terms) - len(self.terms))))[:, order],
            further=further / further.sum(),
            fitted=fitted,
            start=[*(int(group.near[0]) for group in fitted), *place[start].tolist()],
        )


def mean_dictionary(axes: Axes, z: Array, light_only: bool = False) -> Dictionary:
    """For a feature's level. `z` `[q, n]` places the knots.

    With `light_only`, for a logarithm or a probit's score, a heavy-tailed parent enters by its logarithm alone.
    """
    light = axes.light_tailed(z)
    usable = np.flatnonzero(light | (not light_only)).tolist()
    curved = [axis for axis in _curved(axes, z) if axis in usable]
    flat = [axis for axis in usable if axis not in curved]
    entries = [(CONSTANT, "always", 0.0), *((Term(Shape.LINE, axis), "always", 0.0) for axis in flat)]
    entries += [*_univariate(axes, z, curved), *_products(axes)]
    terms, family, share = _sorted(
        [e for e in entries if e[0].shape != Shape.PRODUCT or light[[e[0].axis, e[0].other]].all()]
    )
    owners = axes.parent[terms.axis]
    first = [_prior(_FIRST_TERM, family, share * (owners == parent)) for parent in np.unique(axes.parent[curved])]
    always, parents = np.flatnonzero(family == "always").tolist(), len(np.unique(axes.parent))
    # Two amounts are compared in their own units, or both by their logarithms.
    alike = [np.flatnonzero(axes.preferred).tolist(), [axis for axis in usable if not axes.knee[axis]]]
    pairs = sorted({(a, b) for own in alike for a, b in permutations(own, 2) if axes.parent[a] != axes.parent[b]})
    further = _prior(_FURTHER_TERM, family, share)
    first_terms = np.reshape(first, (-1, len(terms)))
    return Dictionary(terms, always, first_terms, further, 0.5 * parents, parents, True, curved, pairs)


def linear_dictionary(used: Array) -> Dictionary:
    """A line on each of the axes `used` `[q]`, and nothing to choose."""
    terms = Terms.linear(np.flatnonzero(used).tolist())
    return Dictionary(terms, list(range(len(terms))), np.empty((0, len(terms))), np.zeros(len(terms)), 1.0, 0)


def scale_dictionary(axes: Axes, z: Array) -> Dictionary:
    """For the logarithm of the noise's scale, which need not depend on any parent."""
    usable = np.flatnonzero(axes.light_tailed(z)).tolist()
    curved = [axis for axis in _curved(axes, z) if axis in usable]
    flat = [axis for axis in usable if axis not in curved]
    entries = [(CONSTANT, "always", 0.0), *_univariate(axes, z, curved)]
    entries += [(Term(Shape.LINE, axis), "line", 1 / np.sum(axes.parent == axes.parent[axis])) for axis in flat]
    for axis in curved:
        if not axes.knee[axis] and z[axis].min() < (zero := _zero(axes, axis)) < z[axis].max():
            entries += [(Term(Shape.DISTANCE, axis, 1 / w, -zero / w), "distance", 1 / 3) for w in (0.02, 0.15, 0.7)]
    terms, family, share = _sorted([entry for entry in entries if entry[1] != "square"])
    parents = len(np.unique(axes.parent))
    return Dictionary(terms, [0], np.empty((0, len(terms))), _prior(_SCALE_TERM, family, share), 0.5, parents)


_Entry = tuple[Term, str, float]  # a term, its family, and its share of that family for one parent


def _curved(axes: Axes, z: Array) -> list[int]:
    return [axis for axis in range(axes.width) if axes.level[axis] < 0 and len(np.unique(z[axis])) > 2]


def _zero(axes: Axes, axis: int) -> float:
    return float(-axes.centre[axis] / axes.spread[axis])


def _univariate(axes: Axes, z: Array, curved: list[int]) -> list[_Entry]:
    thin = 2 if len(curved) > _MANY_AXES else 1
    entries: list[_Entry] = []
    for axis in curved:
        share, values = 1 / np.sum(axes.parent == axes.parent[axis]), z[axis]
        # Zero means something for an amount, so it is tried as a knot and as the vertex of a parabola.
        zero = [_zero(axes, axis)] if values.min() < _zero(axes, axis) < values.max() else []
        knots = np.unique([*np.quantile(values, _KNOTS[::thin]), *zero])
        # A kink at an end of the data, facing outwards, stands for the uncertainty about what lies beyond.
        kinks = [(side, knot) for knot in knots for side in (1, -1) if knot != knots[0 if side > 0 else -1]]
        steps = [(c, w) for c in np.unique(np.quantile(values, _STEP_CENTRES[::thin])) for w in _STEP_WIDTHS]
        vertices = [0.0, *zero]
        entries.append((Term(Shape.LINE, axis), "line", share))
        entries += [(Term(Shape.KINK, axis, s, -s * knot), "kink", share / len(kinks)) for s, knot in kinks]
        entries += [(Term(Shape.STEP, axis, 1 / w, -c / w), "step", share / len(steps)) for c, w in steps]
        entries += [
            (Term(Shape.PRODUCT, axis, 0.4, -0.4 * f, axis, -f), "square", share / len(vertices)) for f in vertices
        ]
    return entries


def _products(axes: Axes) -> list[_Entry]:
    pairs = [(a, b) for a, b in combinations(range(axes.width), 2) if axes.parent[a] != axes.parent[b]]
    # Numbers before categories, where there are too many pairs to try all.
    pairs.sort(key=lambda pair: sum(axes.level[axis] >= 0 for axis in pair))
    return [(Term(Shape.PRODUCT, a, 0.5, 0.0, b), "product", 1.0) for a, b in pairs[:_MAX_PRODUCTS]]


def _sorted(entries: list[_Entry]) -> tuple[Terms, Array, Array]:
    terms, family, share = zip(*sorted(entries, key=lambda entry: entry[0].shape), strict=True)
    return Terms.of(terms), np.array(family), np.array(share)


def _prior(odds: Odds, family: Array, share: Array) -> Array:
    prior = np.zeros(len(family))
    for name, mass in odds._asdict().items():
        members = share * (family == name)
        if members.any():
            prior += mass * members / members.sum()
    return prior / (prior.sum() or 1.0)
