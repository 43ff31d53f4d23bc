"""Warns when a plan leaves the region that the training data covers.

Distance over all features at once would drown one odd combination among many ordinary values. So a plan is compared
with the training rows on small groups of features that belong together.

Shapes: `n` training rows, `d` features, `g` features in a group.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from models.arrays import Array
from models.explain.cache import per_model
from models.explain.sentences import amount, spoken
from models.model import RecourseModel
from models.schema.features import Feature, Schema

_ROWS, _PROBES = 1000, 300
_NEIGHBOUR = 3
# Uncovered means this much further from the data than all but the loneliest 1% of the data's own rows.
_QUANTILE, _SLACK = 0.99, 1.25
_LEAST_REACH = 1.0  # in standard deviations, for data on a few discrete values
_RANGE_SLACK = 0.01
_CORRELATED = 0.7
_CAUTION = "so this plan's forecast is less sure than its figures say."


class _Region:
    """Where the rows `[n, g]` lie, in whitened coordinates so that a narrow ridge has narrow surroundings."""

    def __init__(self, features: Sequence[Feature], rows: Array) -> None:
        self._is_category = np.array([feature.type == "categorical" for feature in features])
        numbers = rows[:, ~self._is_category]
        # asinh tames long tails, whose few rows would otherwise set the reach for everyone.
        self._centre = np.median(numbers, axis=0)
        self._spread = 2 * np.maximum(np.abs(numbers - self._centre).mean(axis=0), 1e-12)
        tamed = self._tamed(rows)
        tamed_spread = np.where(np.ptp(tamed, axis=0) > 0, tamed.std(axis=0), np.inf)
        scaled = (tamed - tamed.mean(axis=0)) / tamed_spread
        variances, axes = np.linalg.eigh(scaled.T @ scaled / len(rows))
        self._whiten = axes / np.sqrt(np.maximum(variances, 1e-3)) / tamed_spread[:, None]
        self._points = tamed @ self._whiten
        self._lengths = (self._points**2).sum(axis=1)
        self._categories = rows[:, self._is_category].T
        # A row of the data is its own nearest neighbour, which does not count.
        own = self._distances(rows[:_PROBES], _NEIGHBOUR + 1)
        self._reach = max(_LEAST_REACH, _SLACK * float(np.quantile(own, _QUANTILE)))

    def _tamed(self, rows: Array) -> Array:
        return np.arcsinh((rows[:, ~self._is_category] - self._centre) / self._spread)

    def _distances(self, rows: Array, neighbour: int) -> Array:
        points = self._tamed(rows) @ self._whiten
        squares = self._lengths - 2 * points @ self._points.T + (points**2).sum(axis=1)[:, None]
        for column, known in zip(rows[:, self._is_category].T, self._categories, strict=True):
            squares += 4.0 * (column[:, None] != known)
        return np.sqrt(np.maximum(np.partition(squares, neighbour - 1, axis=1)[:, neighbour - 1], 0))

    def covers(self, row: Array) -> bool:
        return bool(self._distances(row[None], _NEIGHBOUR)[0] <= self._reach)


@dataclass
class _Atlas:
    """A model's regions, each mapped when it is first needed."""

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
def _atlas(model: RecourseModel) -> _Atlas:
    schema, sample = model.schema, model.sample
    rows = sample[np.random.default_rng(0).permutation(len(sample))[:_ROWS]]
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
    return _Atlas(schema, rows, counts, partners)


def coverage_warnings(model: RecourseModel, applicant: Array, after: Array, acted: Sequence[int]) -> list[str]:
    """`after` `[d]` is what `applicant` `[d]` is expected to become once the features `acted` are set."""
    atlas = _atlas(model)
    moved = np.flatnonzero(np.abs(after - applicant) > 0).tolist()
    alone = {node: warning for node in moved if (warning := _on_its_own(atlas, node, float(after[node])))}
    for group in _groups(model, atlas, moved, acted):
        if alone.keys().isdisjoint(group) and not atlas.covers(group, after):
            *others, last = (f"{spoken(model.schema[n])} {_shown(model.schema[n], after[n])}" for n in group)
            joint = f"The training data has few or no applicants who combine {', '.join(others)} and {last}, {_CAUTION}"
            return [*alone.values(), joint]
    return list(alone.values())


def _groups(model: RecourseModel, atlas: _Atlas, moved: list[int], acted: Sequence[int]) -> list[tuple[int, ...]]:
    """An action with its causes and close partners, and the inputs of each mechanism that it reaches."""
    parents = model.graph.parents
    groups = [(*parents[node], node) for node in acted]
    groups += [tuple(sorted((node, partner))) for node in acted for partner in atlas.partners[node]]
    groups += [
        parents[n] for n in model.graph.descendants(acted) if n not in acted and not model.schema[n].spec.formula
    ]
    return [group for group in dict.fromkeys(groups) if len(group) > 1 and any(node in moved for node in group)]


def _on_its_own(atlas: _Atlas, node: int, value: float) -> str | None:
    feature = atlas.schema[node]
    if not feature.is_numeric:
        if atlas.counts[node][round(value)] >= _NEIGHBOUR:
            return None
        return f"The training data has few or no applicants with {spoken(feature)} {_shown(feature, value)}, {_CAUTION}"
    slack = _RANGE_SLACK * (feature.high - feature.low)
    if feature.low - slack <= value <= feature.high + slack:
        return None
    return (
        f"At {_shown(feature, value)}, {spoken(feature)} is outside the range of the training data "
        f"({_shown(feature, feature.low)} to {_shown(feature, feature.high)}), {_CAUTION}"
    )


def _shown(feature: Feature, value: float) -> str:
    return amount(feature, feature.decode(float(value)), rough=True)
