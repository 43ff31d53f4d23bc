"""Scorecards, written out in the spec: points per unit, by category or by bin."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from models.arrays import Array
from models.classifiers.curves import Curve
from models.classifiers.links import Link
from models.classifiers.network import Network
from models.classifiers.points import PointScale
from models.errors import InputError, listing, suggest
from models.schema.features import Feature, Schema
from models.spec.classifier import Bin, ClassifierSpec, Term
from models.spec.document import Value


def build_scorecard(spec: ClassifierSpec, schema: Schema, where: str = "classifier.terms.") -> Network:
    """`where` comes before a feature's name in an error."""
    curves: dict[int, Curve] = {}
    for name, term in (spec.terms or {}).items():
        index = schema.index(name, where.rstrip(". "))
        if index in curves:
            raise InputError(f"{where}{name}: '{schema.names[index]}' has two terms. Keep one.")
        curves[index] = _curve(index, schema[index], term, f"{where}{name}")
    scale = PointScale.of(spec, spec.threshold)
    layer = np.ones((1, len(curves))), np.array([spec.intercept or 0.0])
    card = Network(schema, spec.threshold, list(curves.values()), [layer], scale.link if scale else Link("logistic"))
    card.scale = scale
    terms = {schema.find(name): term for name, term in (spec.terms or {}).items()}
    card.unseen = [
        i for i, feature in enumerate(schema) if feature.type == "categorical" and _takes_others(terms.get(i))
    ]
    return card


def with_codes(curve: Curve, codes: Sequence[float], values: Array) -> Curve:
    """`curve`, but with `values` `[k, codes]` at exactly these numbers."""
    if not len(codes):
        return curve
    starts = np.unique([*curve.starts[1:], *codes, *np.nextafter(codes, np.inf)])
    starts = np.r_[starts[0] - abs(starts[0]) - 1, starts]
    heights, slopes = curve(starts), curve.slopes[:, np.searchsorted(curve.starts[1:], starts, side="right")]
    pieces = np.searchsorted(starts, codes)
    heights[:, pieces], slopes[:, pieces] = values, 0
    return replace(curve, starts=starts, values=heights, slopes=slopes)


def _takes_others(term: Term | None) -> bool:
    """Whether it says what a category earns that it does not list."""
    if isinstance(term, list):
        return any(not (entry.has_ends or entry.values or entry.missing) for entry in term) and not any(
            entry.has_ends for entry in term
        )
    return term is None or isinstance(term, dict)


def _curve(index: int, feature: Feature, term: Term, where: str) -> Curve:
    if isinstance(term, dict):
        if not feature.is_numeric:
            # A category that the term leaves out is the baseline of a regression.
            return _by_level(index, feature, _named(feature, term.items(), where), 0.0, None)
        term = [*(Bin(values=[value], points=points) for value, points in term.items()), Bin(points=0)]
    if isinstance(term, list):
        return _binned(index, feature, term, where)
    if feature.is_numeric:
        return Curve.line(index, 0.0, np.array([term]), np.array([term * (feature.low + feature.high) / 2]), False)
    numbers = _level_numbers(feature, where, "points per unit")
    return _by_level(index, feature, dict(enumerate(term * number for number in numbers)), 0.0, None)


def _level_numbers(feature: Feature, where: str, use: str) -> list[float]:
    if any(isinstance(level, str) for level in feature.levels):
        raise InputError(
            f"{where}: '{feature.name}' has named categories ({listing(feature.levels)}), so it cannot take {use}. "
            "Give the points of each category."
        )
    return [float(level) for level in feature.levels]


def _named(feature: Feature, entries: Iterable[tuple[Value, float]], where: str) -> dict[float, float]:
    """Points by encoded value."""
    points: dict[float, float] = {}
    for value, earned in entries:
        if not feature.is_numeric and feature.code(value) is None:
            raise InputError(
                f"{where}: {value!r} is not a category of '{feature.name}'."
                f"{suggest(str(value), map(str, feature.levels))} Use one of {listing(feature.levels)}, or add it to "
                f"`features.{feature.name}.levels` if the data lacks it."
            )
        encoded = feature.encode(value, where)
        if encoded in points:
            raise InputError(f"{where}: {value!r} is given points twice. Keep one.")
        points[encoded] = earned
    return points


def _by_level(index: int, feature: Feature, points: dict[float, float], other: float, unknown: float | None) -> Curve:
    """The last code is that of an unseen category."""
    values = np.array([[points.get(code, other) for code in range(len(feature.levels) + 1)]], float)
    fallback = np.median(values[:, :-1]) if unknown is None else unknown
    return Curve.table(index, values, np.array([fallback]), unknown is not None)


def _binned(index: int, feature: Feature, bins: list[Bin], where: str) -> Curve:
    for_missing = [entry.points for entry in bins if entry.missing]
    if len(for_missing) > 1:
        raise InputError(f"{where}: {len(for_missing)} bins are marked `missing`. Keep one.")
    unknown = for_missing[0] if for_missing else None
    named = _named(feature, ((value, entry.points) for entry in bins for value in entry.values or ()), where)
    ranges = [entry for entry in bins if entry.has_ends or not (entry.values or entry.missing)]
    if feature.is_numeric:
        if not ranges:
            raise InputError(f"{where}: '{feature.name}' is numeric, so its bins need ranges, or one bin for the rest.")
        steps = _steps(index, feature, ranges, where)
        fallback = np.array([np.median(steps.values) if unknown is None else unknown])
        steps = replace(steps, unknown=fallback, accepts_missing=unknown is not None)
        return with_codes(steps, list(named), np.array([list(named.values())]))
    if any(entry.has_ends for entry in ranges):
        numbers = np.array(_level_numbers(feature, where, "ranges"))
        named = {**dict(enumerate(_steps(index, feature, ranges, where)(numbers)[0])), **named}
    elif len(ranges) > 1:
        raise InputError(f"{where}: {len(ranges)} bins list no `values`, and only one can take the other categories.")
    unplaced = [level for code, level in enumerate(feature.levels) if code not in named]
    if unplaced and not ranges:
        raise InputError(f"{where}: no bin holds {listing(unplaced)}. Add them, or add a bin with only `points`.")
    return _by_level(index, feature, named, ranges[0].points if ranges else 0.0, unknown)


def _steps(index: int, feature: Feature, ranges: Sequence[Bin], where: str) -> Curve:
    """The first and last ranges also take whatever lies beyond them."""
    starts = [_end(ranges[0].at_least, ranges[0].above)]
    stop = _end(ranges[0].below, ranges[0].at_most)
    for position, entry in enumerate(ranges[1:], 2):
        start = _end(entry.at_least, entry.above)
        if start is None and stop is None:
            raise InputError(f"{where}: nothing says where range {position} starts. Give it `at_least` or `above`.")
        if start is not None and stop is not None and start != stop:
            # Printed cards run 18-25, 26-35: there is no gap where no whole number is left out.
            adjoins = start > stop and start - stop <= 1 and math.ceil(stop) >= start
            if not (adjoins and feature.type != "continuous"):
                fault = "leave a gap" if start > stop else "overlap"
                raise InputError(
                    f"{where}: ranges {position - 1} and {position} {fault} between {min(start, stop):.12g} and "
                    f"{max(start, stop):.12g}. List them from low to high, each starting where the last one stops."
                )
        starts.append(stop if start is None else start)
        stop = _end(entry.below, entry.at_most)
    if (np.diff([end for end in (*starts, stop) if end is not None]) <= 0).any():
        raise InputError(f"{where}: a range is empty or out of order. List them from low to high.")
    values = np.array([[entry.points for entry in ranges]])
    return Curve(index, np.array([-1e19, *starts[1:]]), values, np.zeros_like(values), values[:, 0], False)


def _end(itself: float | None, just_after: float | None) -> float | None:
    """The least number on the upper side of a boundary."""
    return itself if just_after is None else math.nextafter(just_after, math.inf)
