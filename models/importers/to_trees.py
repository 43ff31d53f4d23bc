"""Moves a model's tree splits through its preprocessing, back to the features' own units.

The preprocessing is only ever run, never read. Each of its columns follows one feature, so bisection over that
feature's float64 values finds the very last one on each side of a split, with every cast and rounding included.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from models.arrays import Array
from models.classifiers.ensemble import Ensemble
from models.classifiers.links import Link
from models.classifiers.trees import LEAF, Tests, Trees
from models.importers.probing import InputDomain, UnconvertibleError

Transform = Callable[[Array], Array]  # encoded rows `[n, d]` to the `[n, k]` numbers that a model's head sees

_BLOCK_CELLS = 2_000_000
_SIGN = np.int64(-(2**63))


@dataclass
class _Brackets:
    """`F` pairs of neighbouring probes of one feature, between which a test flips."""

    test: Array
    low: Array
    high: Array


def to_ensemble(trees: Trees, base: Array, link: Link, transform: Transform, domain: InputDomain) -> Ensemble:
    """`trees` test the columns of `transform`; the result tests encoded rows, and gives the same h."""
    centre = transform(domain.typical[None])[0].astype(float)
    trees.check(len(centre), len(base))
    nodes = np.flatnonzero(trees.column != LEAF)
    nodes = nodes[np.lexsort((trees.number[nodes], trees.missing_left[nodes], trees.column[nodes]))]
    keys = trees.column[nodes], trees.missing_left[nodes], trees.number[nodes]
    is_new = np.ones(len(nodes), bool)
    is_new[1:] = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    # The distinct tests, sorted by column, then by their side for NaN, then by limit.
    column, blank_left, limit = (key[is_new] for key in keys)
    bounds = np.searchsorted(2 * column + blank_left, np.arange(2 * len(centre) + 1))

    def goes_left(values: Array, tests: Array | slice) -> Array:
        return np.where(np.isnan(values), blank_left[tests], values <= limit[tests])

    feature = np.full(len(column), -1, np.int32)
    lowest_left = goes_left(centre[column], slice(None))
    missing_left = lowest_left.copy()
    brackets: dict[int, _Brackets] = {}
    for index, points in enumerate(domain.probes):
        probed = transform(domain.varying(index, np.r_[points, domain.stand_in(index)])).astype(float)
        moved = ~((probed == centre) | (np.isnan(probed) & np.isnan(centre))).all(axis=0)
        found = [(np.empty(0, int), np.empty(0, int))]
        for j in np.flatnonzero(moved):
            for side, blank in enumerate((np.inf, -np.inf)):
                tests = slice(bounds[2 * j + side], bounds[2 * j + side + 1])
                if (feature[tests] >= 0).any():
                    raise UnconvertibleError("its trees test a column that mixes several features")
                feature[tests] = index
                lowest_left[tests], missing_left[tests] = (
                    goes_left(probed[0, j], tests),
                    goes_left(probed[-1, j], tests),
                )
                test, gap = _crossings(limit[tests], probed[:-1, j], blank)
                found.append((test + tests.start, gap))
        test, gap = map(np.concatenate, zip(*found, strict=True))
        brackets[index] = _Brackets(test, points[gap], points[gap + 1])

    exact = {i: pair for i, pair in brackets.items() if domain.schema[i].is_numeric and i not in domain.listed}
    _bisect(
        exact, lambda values, tests: goes_left(values[np.arange(len(tests)), column[tests]], tests), transform, domain
    )
    flip_at = [pair.low if index in exact else (pair.low + pair.high) / 2 for index, pair in brackets.items()]
    flips = np.concatenate([pair.test for pair in brackets.values()]), np.concatenate(flip_at)
    # A test that no feature moves has one outcome, and may as well name a feature that is scored anyway.
    feature[feature < 0] = feature.max(initial=0)
    rewritten = trees.rewritten(Tests(nodes, np.cumsum(is_new) - 1, feature, lowest_left, missing_left, *flips))
    return Ensemble(domain.schema, domain.threshold, rewritten, base, link, sorted(domain.refuses_missing))


def _crossings(limits: Array, values: Array, blank: float) -> tuple[Array, Array]:
    """Each of the sorted `limits` that `values` cross, and the gap where they do. NaN counts as `blank`."""
    rank = np.where(np.isnan(values), len(limits) * (blank > 0), np.searchsorted(limits, values))
    first, count = np.minimum(rank[:-1], rank[1:]), np.abs(np.diff(rank))
    gap = np.repeat(np.arange(len(count)), count)
    return first[gap] + np.arange(len(gap)) - (np.cumsum(count) - count)[gap], gap


def _bisect(
    brackets: dict[int, _Brackets], decide: Callable[[Array, Array], Array], transform: Transform, domain: InputDomain
) -> None:
    """Narrows each bracket to adjacent floats, in place. One row probes a bracket of every feature at once."""
    most = max((len(pair.test) for pair in brackets.values()), default=0)
    step = max(1, _BLOCK_CELLS // transform(domain.typical[None]).shape[1])
    for start in range(0, most, step):
        block = slice(start, start + step)
        pairs = {i: _Brackets(p.test[block], p.low[block], p.high[block]) for i, p in brackets.items()}
        rows = np.tile(domain.typical, (min(step, most - start), 1))
        low_side: dict[int, Array] = {}
        probes = {index: pair.low.copy() for index, pair in pairs.items()}
        while True:
            for index, values in probes.items():
                rows[: len(values), index] = values
            seen = transform(rows)
            for index, pair in pairs.items():
                side = decide(seen, pair.test)
                stays = side == low_side.setdefault(index, side)
                np.copyto(pair.low, probes[index], where=stays)
                np.copyto(pair.high, probes[index], where=~stays)
                probes[index] = _between(pair.low, pair.high)
            if all((probes[index] == pair.low).all() for index, pair in pairs.items()):
                break


def _between(low: Array, high: Array) -> Array:
    """The float that has as many floats above it as below, so that 64 halvings always suffice."""

    def ordered(bits: Array) -> Array:
        return np.where(bits < 0, _SIGN - bits, bits)

    a, b = ordered(low.view(np.int64)), ordered(high.view(np.int64))
    return ordered((a >> 1) + (b >> 1) + (a & b & 1)).view(np.float64)
