"""Compares mechanisms on held-out rows, and replaces one that loses to a simple regression.

Shapes: `n` rows, `S` draws for each.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from models.arrays import Array
from models.mechanisms.auto.mechanism import Auto
from models.mechanisms.base import Mechanism, Observations
from models.mechanisms.discrete.ordered_probit import Threshold
from models.mechanisms.discrete.rank import RankRegression

_ROWS, _DRAWS = 4000, 64
# By how much of a simple mechanism's error another must lose. Few rows add to it, as chance then explains more.
_MARGIN, _MARGIN_ROWS = 0.01, 4
_LARGE, _NEGLIGIBLE = 0.1, 0.002


def crps(y: Array, draws: Array) -> Array:
    """`[n]`: the continuous ranked probability score E|X - y| - E|X - X'| / 2 of `draws` `[n, S]`."""
    return np.abs(draws - y[:, None]).mean(axis=1) - half_mean_difference(draws)


def half_mean_difference(draws: Array) -> Array:
    """`[n]` half the mean distance between two draws of a row."""
    size = draws.shape[1]
    ordered = np.sort(draws, axis=1)
    return (ordered - ordered[:, :1]) @ (2 * np.arange(size) - size + 1) / size**2


def errors(mechanism: Mechanism, data: Observations, refit: bool = True) -> Array:
    """The CRPS of some of the training rows `data`, each held out, or with `refit` false as they were fitted.

    Draws are not clipped to the data's range, so that a mechanism that would need the clip loses.
    """
    data, feature = data.subsample(_ROWS), data.feature
    with np.errstate(all="ignore"):
        draws = mechanism.held_out(data, _DRAWS) if refit else mechanism.redrawn(data.x, _DRAWS)
        draws = np.round(draws) if feature.type == "integer" else draws
        floor = -np.inf if feature.floor is None else feature.floor
        draws = np.clip(draws, floor, np.inf if feature.ceiling is None else feature.ceiling)
        return np.nan_to_num(crps(data.y, draws), nan=1e100, posinf=1e100)


def best_of(candidates: list[Mechanism], data: Observations) -> Mechanism:
    """The first, unless a later one is clearly better."""
    best, least = candidates[0], errors(candidates[0], data)
    for candidate in candidates[1:]:
        own = errors(candidate, data)
        if own.mean() * (1 + _MARGIN + _MARGIN_ROWS / len(own)) < least.mean() and _is_clearly_less(own, least):
            best, least = candidate, own
    return best


def or_simple(mechanism: Mechanism, data: Observations, named: str | None = None) -> Mechanism:
    """`mechanism`, or a simple one that beats it. `named` is the family, where the spec asked for one by name."""
    latent: type[Threshold | RankRegression] = Threshold if isinstance(mechanism, Threshold) else RankRegression
    rivals: list[Callable[[Observations], Auto | Threshold | RankRegression]] = [
        partial(latent.fit, form="constant"),
        partial(latent.fit, form="linear"),
    ]
    if data.feature.is_numeric and len(np.unique(data.y)) > 2:
        rivals.append(Auto.linear)
    part = data.subsample(_ROWS)
    losses = [errors(fit(part), part) for fit in rivals]
    best = int(np.argmin(np.mean(losses, axis=1)))
    # Training a CVAE again would double the fit, and one that loses on its own rows loses on others.
    own = errors(mechanism, part, refit=named != "cvae")
    ignoring_parents = losses[0].mean()
    # A named family's assumptions are the user's choice, so it need only match least squares and ignoring the parents.
    bar = min(losses[-1].mean(), ignoring_parents) * (1 + _LARGE) if named else losses[best].mean() * (1 + _MARGIN)
    # Where the parents all but settle the feature, both errors are too small to matter.
    loses = own.mean() > bar * (1 + _MARGIN_ROWS / len(own)) + _NEGLIGIBLE * ignoring_parents
    if loses and _is_clearly_less(losses[best], own):
        return replace(rivals[best](data), replaces=named or mechanism.kind)
    return mechanism


def _is_clearly_less(first: Array, second: Array) -> bool:
    gain = second - first
    # One wild row makes the standard error as large as the gain, so a large gain needs no test.
    return bool(gain.mean() > min(gain.std() / np.sqrt(len(gain)), _LARGE * first.mean()))
