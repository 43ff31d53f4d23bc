"""How far a hidden common cause can have biased a learned effect: an omitted-variable bound.

Let the noise U of a feature Y have the correlation ρ with the noise V of one of its parents. Regressing Y on its
parents then also fits the part of U that they predict, so a change Δ of the parents is credited with

    ρ σ(U) b·Δ,  where σ(U) = s / sqrt(1 − ρ² R²),

too much. Here b and R² are from regressing the standardised V on Y's parents, and s is the deviation of Y's residuals.
With one parent X this is ρ / sqrt(1 − ρ²) × s / σ(X) for each unit of X.

A discrete Y has its noise on a latent scale. There the bias is given as a share of the latent effect β·Δ.

Shapes: `n` rows, `B` candidate actions, `p` columns of the parents (one for each category), `m` parents.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from models.arrays import Array
from models.cache import per_model
from models.draws import Draws
from models.model import RecourseModel

_MOST_ROWS = 2000
_RESIDUAL_ROWS, _RESIDUAL_DRAWS = 500, 16
_TAIL = 0.005  # winsorised on each side, so that an outlier sets no deviation
_COLLINEAR = 1e-6
_MOST_LEVELS = 20
_LEAST_LATENT_NOISE = 0.05  # as a share of the latent variance


@dataclass(frozen=True)
class Bias:
    """Of the mechanism of one feature."""

    parents: tuple[int, ...]
    widths: tuple[int, ...]  # for each parent, its categories, or 0 for a number or an ordinal
    slopes: list[Array]  # for each parent, b `[p, k]`; a categorical's noise has several directions
    explained: Array  # [m] R²
    residual: float  # s; 1 on a latent scale
    latent: Array | None  # β `[p, k]` of a discrete feature, with a column for each category of a categorical

    def exposure(self, applicant: Array, columns: Mapping[int, Array], count: int) -> Array:
        """`[B, m]`: s |b·Δ|, or its share of |β·Δ|, for the expected change Δ from `applicant` `[d]` to `columns`."""
        change, start = np.zeros((count, len(self.slopes[0]))), 0
        for parent, width in zip(self.parents, self.widths, strict=True):
            if parent in columns and not np.isnan(before := applicant[parent]):
                after = columns[parent]
                if width:
                    levels = np.arange(width)
                    change[:, start : start + width] = (after[..., None] == levels).mean(1) - (before == levels)
                else:
                    change[:, start] = (after - before).sum(1) / after.shape[1]
            start += width or 1
        exposure = self.residual * np.stack([np.sqrt(np.square(change @ b).sum(1)) for b in self.slopes], axis=1)
        if self.latent is None:
            return exposure
        return exposure / (np.abs(change @ self.latent).max(1, keepdims=True) + 1e-12)

    def at(self, exposure: Array, correlations: Array) -> Array:
        """`[R]`, for the worst parent, from `exposure` `[R, m]` and `correlations` `[R]`."""
        rho = correlations[:, None]
        return (exposure * rho / np.sqrt(1 - rho * rho * self.explained)).max(1)


def bias_of(model: RecourseModel, node: int) -> Bias:
    known = _biases(model)
    if node not in known:
        known[node] = _estimate(model, node)
    return known[node]


@per_model
def _biases(model: RecourseModel) -> dict[int, Bias]:
    return {}


def _estimate(model: RecourseModel, node: int) -> Bias:
    schema, graph, rows = model.schema, model.graph, model.sample[:_MOST_ROWS]
    parents = graph.parents[node]
    design, slopes, explained = _design(model, rows, parents), [], []
    for parent in parents:
        # A formula has no noise of its own, so the hidden cause may stand behind any of it.
        causes = _design(model, rows, () if schema[parent].spec.formula else graph.parents[parent])
        own = _design(model, rows, [parent])
        noise = _whitened(own - causes @ _regression(causes, own), own)
        slopes.append(_regression(design, noise))
        explained.append(np.square(design @ slopes[-1]).mean(0).max(initial=0.0))
    widths = tuple(len(schema[parent].levels) * (schema[parent].type == "categorical") for parent in parents)
    latent = _latent_slopes(model, node, rows[:, node], design)
    residual = _residual(model, node) if latent is None else 1.0
    return Bias(parents, widths, slopes, np.minimum(explained, 1.0), residual, latent)


def _latent_slopes(model: RecourseModel, node: int, values: Array, design: Array) -> Array | None:
    """Probit slopes `[p, k]`, from the polyserial correlation. None for an amount, or a count with many values."""
    feature, usable = model.schema[node], _is_amount(model, node, values)
    levels = np.unique(values[usable])
    if feature.type == "continuous" or (feature.is_numeric and len(levels) > _MOST_LEVELS) or not len(levels):
        return None
    ordered = [values[usable] == level for level in levels] if feature.type == "categorical" else [values[usable]]
    x, scores = design[usable] - design[usable].mean(0), np.stack([_normal_scores(y) for y in ordered], axis=1)
    slopes = _regression(x, scores) / (scores.var(0) + 1e-12)
    return slopes / np.sqrt(np.maximum(1 - (x @ slopes).var(0), _LEAST_LATENT_NOISE))


def _normal_scores(values: Array) -> Array:
    """`[n]`: the mean of a standard normal within the quantiles that each value's level spans."""
    _, level, counts = np.unique(values, return_inverse=True, return_counts=True)
    density = np.exp(-0.5 * ndtri(np.r_[0, np.cumsum(counts)] / len(values)) ** 2) / np.sqrt(2 * np.pi)
    return (-np.diff(density) * len(values) / counts)[level]


def _design(model: RecourseModel, rows: Array, nodes: Sequence[int]) -> Array:
    """`[n, p]`, centred, with 0 for blanks and codes."""
    parts = [np.empty((len(rows), 0))]
    for node in nodes:
        feature, values = model.schema[node], rows[:, node]
        if feature.type == "categorical":
            part, usable = (values[:, None] == np.arange(len(feature.levels))) * 1.0, ~np.isnan(values)
        else:
            usable = _is_amount(model, node, values)
            part = _winsorised(values, usable)[:, None]
        parts.append(np.where(usable[:, None], part - part[usable].sum(0) / max(1, usable.sum()), 0.0))
    return np.hstack(parts)


def _is_amount(model: RecourseModel, node: int, values: Array) -> Array:
    feature = model.schema[node]
    return ~np.isnan(values) & ~np.isin(values, [*feature.special, *feature.suspects])


def _winsorised(values: Array, usable: Array) -> Array:
    low, high = np.quantile(values[usable], [_TAIL, 1 - _TAIL]) if usable.any() else (0.0, 0.0)
    return np.clip(values, low, high) if low < high else values


def _regression(x: Array, y: Array) -> Array:
    """The least-squares slopes `[p, k]` of centred columns."""
    units = x.std(0) + 1e-300
    return np.linalg.lstsq(x / units, y, rcond=_COLLINEAR)[0] / units[:, None] * (units > 1e-200)[:, None]


def _whitened(noise: Array, whole: Array) -> Array:
    """Uncorrelated columns of variance 1 that span `noise` `[n, k]`, less any that is a rounding error of `whole`."""
    left, sizes, _ = np.linalg.svd(noise, full_matrices=False)
    return left[:, sizes > _COLLINEAR * np.linalg.norm(whole)] * np.sqrt(len(noise))


def _residual(model: RecourseModel, node: int) -> float:
    parents, sample = list(model.graph.parents[node]), model.sample
    usable = np.logical_and.reduce([_is_amount(model, n, sample[:, n]) for n in (node, *parents)])
    rows = sample[usable][:_RESIDUAL_ROWS]
    if len(rows) < 2:
        return float(_design(model, sample, [node]).std())
    mechanism, _ = model.causal().mechanisms[node]
    response = mechanism.bind(rows[:1, parents], rows[:1, node], Draws(_RESIDUAL_DRAWS), "redrawn")
    residuals = rows[:, node] - response([column[:, None] for column in rows[:, parents].T]).mean(1)
    return float(_winsorised(residuals, np.isfinite(residuals)).std())
