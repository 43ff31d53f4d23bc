"""Warns when a plan leaves the region that the training data covers.

Distance over all features at once would drown one odd combination among many ordinary values. So a plan is compared
with the training rows on small groups of features that belong together.

Shapes: `n` training rows, `d` features, `g` features in a group.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from models.arrays import Array
from models.cache import per_model
from models.messages import Message
from models.model import RecourseModel
from models.schema.features import Feature, Schema

_ROWS, _PROBES = 1000, 300
_NEIGHBOUR = 3
# Uncovered means this much further from the data than all but the most isolated 1% of the data's own rows.
_QUANTILE, _FACTOR = 0.99, 1.25
_LEAST_RADIUS = 1.0  # in standard deviations, for data on a few discrete values
_RANGE_TOLERANCE = 0.01
_CORRELATED = 0.7


class _Region:
    """Where the rows `[n, g]` lie, in whitened coordinates so that a narrow ridge has narrow surroundings."""

    def __init__(self, features: Sequence[Feature], rows: Array) -> None:
        self._is_category = np.array([feature.type == "categorical" for feature in features])
        numbers = rows[:, ~self._is_category]
        # asinh compresses long tails, whose few rows would otherwise set the radius for everyone.
        self._centre = np.median(numbers, axis=0)
        self._spread = 2 * np.maximum(np.abs(numbers - self._centre).mean(axis=0), 1e-12)
        compressed = self._compressed(rows)
        compressed_spread = np.where(np.ptp(compressed, axis=0) > 0, compressed.std(axis=0), np.inf)
        scaled = (compressed - compressed.mean(axis=0)) / compressed_spread
        variances, axes = np.linalg.eigh(scaled.T @ scaled / len(rows))
        self._whiten = axes / np.sqrt(np.maximum(variances, 1e-3)) / compressed_spread[:, None]
        self._points = compressed @ self._whiten
        self._lengths = (self._points**2).sum(axis=1)
        self._categories = rows[:, self._is_category].T
        # A row of the data is its own nearest neighbour, which does not count.
        own = self._distances(rows[:_PROBES], _NEIGHBOUR + 1)
        self._radius = max(_LEAST_RADIUS, _FACTOR * float(np.quantile(own, _QUANTILE)))

    def _compressed(self, rows: Array) -> Array:
        return np.arcsinh((rows[:, ~self._is_category] - self._centre) / self._spread)

    def _distances(self, rows: Array, neighbour: int) -> Array:
        points = self._compressed(rows) @ self._whiten
        squares = self._lengths - 2 * points @ self._points.T + (points**2).sum(axis=1)[:, None]
        for column, known in zip(rows[:, self._is_category].T, self._categories, strict=True):
            squares += 4.0 * (column[:, None] != known)
        return np.sqrt(np.maximum(np.partition(squares, neighbour - 1, axis=1)[:, neighbour - 1], 0))

    def covers(self, row: Array) -> bool:
        return bool(self._distances(row[None], _NEIGHBOUR)[0] <= self._radius)


@dataclass
class _Support:
    """Where a model's training rows lie. Each group's region is found when it is first needed."""

    schema: Schema
    rows: Array  # [n, d]
    counts: dict[int, Array]  # the rows at each level of an ordinal or categorical
    partners: list[list[int]]  # for each feature, those that move closely with it in the data
    regions: dict[tuple[int, ...], _Region | None] = field(default_factory=dict)

    def covers(self, group: tuple[int, ...], row: Array) -> bool:
        if group not in self.regions:
            rows = self.rows[:, group]
            rows = rows[~np.isnan(rows).any(axis=1)]
            self.regions[group] = _Region([self.schema[node] for node in group], rows) if len(rows) >= 20 else None
        region, values = self.regions[group], row[list(group)]
        return region is None or bool(np.isnan(values).any()) or region.covers(values)


@per_model
def _support(model: RecourseModel) -> _Support:
    schema, sample = model.schema, model.sample
    rows = _without_codes(schema, sample[np.random.default_rng(0).permutation(len(sample))[:_ROWS]])
    counts = {
        node: np.bincount(sample[~np.isnan(sample[:, node]), node].astype(int), minlength=len(feature.levels))
        for node, feature in enumerate(schema)
        if not feature.is_numeric
    }
    usable = ~np.isnan(rows) & [f.type != "categorical" and not f.spec.formula for f in schema]
    centred = np.where(usable, rows - np.where(usable, rows, 0).sum(axis=0) / np.maximum(usable.sum(axis=0), 1), 0)
    unit = centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-300)
    closeness = np.abs(unit.T @ unit) - np.eye(len(schema))
    partners = [[int(n) for n in np.argsort(-row)[:2] if row[n] > _CORRELATED] for row in closeness]
    return _Support(schema, rows, counts, partners)


def _without_codes(schema: Schema, rows: Array) -> Array:
    """`rows` `[..., d]` with NaN for whatever has no place on a feature's scale."""
    rows = rows.copy()
    for node, feature in enumerate(schema):
        if feature.type != "categorical" and (feature.special or feature.suspects):
            rows[..., node] = np.where(feature.is_plain(rows[..., node]), rows[..., node], np.nan)
        elif node in schema.open_ended:
            rows[..., node] = np.where(rows[..., node] < len(feature.levels), rows[..., node], np.nan)
    return rows


def coverage_warnings(model: RecourseModel, applicant: Array, after: Array, acted: Sequence[int]) -> list[Message]:
    """`after` `[d]` is what `applicant` `[d]` is expected to become once the features `acted` are set."""
    support, after = _support(model), _without_codes(model.schema, after)
    # What changes with time alone is not the plan's doing.
    reached = {*acted, *model.graph.descendants(acted)}
    moved = [node for node in np.flatnonzero(np.abs(after - applicant) > 0).tolist() if node in reached]
    alone = {node: warning for node in moved if (warning := _on_its_own(support, node, float(after[node])))}
    for group in _groups(model, support, moved, acted):
        if alone.keys().isdisjoint(group) and not support.covers(group, after):
            values = [_about("value.named", model.schema[n], value=after[n]) for n in group]
            return [*alone.values(), Message("coverage.combination", values=values)]
    return list(alone.values())


def _groups(model: RecourseModel, support: _Support, moved: list[int], acted: Sequence[int]) -> list[tuple[int, ...]]:
    """An action with its causes and close partners, and the inputs of each mechanism that it reaches."""
    parents = model.graph.parents
    groups = [(*parents[node], node) for node in acted]
    groups += [tuple(sorted((node, partner))) for node in acted for partner in support.partners[node]]
    groups += [
        parents[n] for n in model.graph.descendants(acted) if n not in acted and not model.schema[n].spec.formula
    ]
    return [group for group in dict.fromkeys(groups) if len(group) > 1 and any(node in moved for node in group)]


def _on_its_own(support: _Support, node: int, value: float) -> Message | None:
    feature = support.schema[node]
    if not feature.is_numeric:
        if support.counts[node][round(value)] >= _NEIGHBOUR:
            return None
        return _about("coverage.level", feature, value=value)
    tolerance = _RANGE_TOLERANCE * (feature.high - feature.low)
    if feature.low - tolerance <= value <= feature.high + tolerance:
        return None
    return _about("coverage.range", feature, value=value, low=feature.low, high=feature.high)


def _about(key: str, feature: Feature, **encoded: float) -> Message:
    return Message(key, feature=feature.name, **{name: feature.decode(float(v)) for name, v in encoded.items()})
