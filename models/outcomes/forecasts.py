"""Scores the model's forecasts against the values with which an applicant came back.

People seldom follow a plan to the letter, so the forecast is made again for the changes that they really made. It is
made twice, with their noise kept and with it redrawn: one table cannot tell which is right, but these scores can.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import get_args

import numpy as np

from models.answer import Plan
from models.arrays import Array
from models.draws import Draws
from models.model import RecourseModel, unseen_categories
from models.outcomes.progress import encoded, is_within
from models.outcomes.results import ForecastScore, ObservedEffect
from models.schema.features import Feature
from models.scm.counterfactual import CausalModel, Unknowns
from models.scm.unknowns import impute
from models.spec import Method, Noise

_SAMPLES = 1024
_INTERVAL_IN_DEVIATIONS = 2 * 1.96


def observed_effects(
    model: RecourseModel, method: Method | None, before: Array, now: Array, planned: Collection[int]
) -> list[ObservedEffect]:
    """`before` and `now` are encoded rows `[d]`, and `planned` the features that the plan acted on."""
    graph, schema, causal = model.graph, model.schema, model.causal(method)
    known = [_is_comparable(f, before[node]) and _is_comparable(f, now[node]) for node, f in enumerate(schema)]
    if not all(known[node] for node in planned):
        return []
    # As in a plan, time sets the features that age, and no protected trait is forecast.
    ageing = model.blueprint.ageing
    protected = [n for n in graph.descendants(ageing) if schema[n].spec.protected and not schema[n].spec.formula]
    timed = [node for node in (*ageing, *protected) if known[node]]
    # What the applicant changed unasked is an action too, unless it may have followed from another change.
    targets = {*planned, *timed}
    for node in model.blueprint.actionable:
        moved = [target for target in targets if now[target] != before[target]]
        follows = node in graph.descendants(moved) and not schema[node].spec.choice
        if known[node] and now[node] != before[node] and not follows:
            targets.add(node)
    below = graph.descendants([node for node in targets if now[node] != before[node]])
    nodes = [node for node in below if node in causal.mechanisms and node not in targets and known[node]]
    if not nodes:
        return []
    samples = {noise: _forecast(model, _treating(causal, noise), before, now, targets) for noise in get_args(Noise)}
    effects = []
    for node in nodes:
        feature, used = schema[node], causal.mechanisms[node][1]
        forecasts = {noise: _comparable(feature, columns[node]) for noise, columns in samples.items()}
        if all(len(forecast) for forecast in forecasts.values()):
            effects.append(_observed(feature, used, forecasts, before[node], now[node]))
    return effects


def observed_over_time(model: RecourseModel, forecast: Plan, now: Array) -> list[ObservedEffect]:
    """For a model with a history, whose `forecast` is for the steps really taken and the months that have passed."""
    effects = []
    for effect in forecast.effects:
        node = model.schema.index(effect.feature, "effects")
        feature = model.schema[node]
        before, mean, low, high = (
            encoded(feature, v) for v in (effect.before, effect.expected, effect.low, effect.high)
        )
        if low < high and not feature.spec.formula and not np.isnan(before) and _is_comparable(feature, now[node]):
            effects.append(
                ObservedEffect(
                    feature=feature.name,
                    noise="history",
                    forecast_change=mean - before,
                    observed_change=float(now[node]) - before,
                    scores={"history": ForecastScore(covered=is_within(now[node], low, high), crps=None)},
                    change_variance=((high - low) / _INTERVAL_IN_DEVIATIONS) ** 2,
                    score_variance=0.0,
                )
            )
    return effects


def _observed(
    feature: Feature, used: Noise, forecasts: dict[Noise, Array], before: float, now: float
) -> ObservedEffect:
    ordered, own = feature.type != "categorical", forecasts[used]
    gaps = crps(forecasts["kept"], own, ordered) - crps(forecasts["redrawn"], own, ordered)
    return ObservedEffect(
        feature=feature.name,
        noise=used,
        forecast_change=float(own.mean() - before) if ordered else None,
        observed_change=float(now - before) if ordered else None,
        scores={noise: score(forecast, now, ordered) for noise, forecast in forecasts.items()},
        change_variance=float(own.var()),
        score_variance=float(gaps.var()),
    )


def score(samples: Array, observed: float, ordered: bool = True) -> ForecastScore:
    ranked, tail = np.sort(samples), int(0.025 * len(samples))
    covered = is_within(observed, ranked[tail], ranked[-1 - tail]) if ordered else None
    return ForecastScore(covered=covered, crps=float(crps(ranked, np.array([observed]), ordered)[0]))


def crps(samples: Array, outcomes: Array, ordered: bool) -> Array:
    """E|X − y| − E|X − X′| / 2 over `samples` `[S]`, for each y of `outcomes` `[n]`. Categories are 0 or 1 apart."""
    ranked, size = np.sort(samples), len(samples)
    sums = np.concatenate([[0], np.cumsum(ranked)])

    def mean_distance(points: Array) -> Array:
        below = np.searchsorted(ranked, points)
        if not ordered:
            return 1 - (np.searchsorted(ranked, points, side="right") - below) / size
        return ((2 * below - size) * points + sums[-1] - 2 * sums[below]) / size

    return mean_distance(outcomes) - mean_distance(ranked).mean() / 2


def _is_comparable(feature: Feature, value: float) -> bool:
    return len(_comparable(feature, np.array([value]))) == 1


def _comparable(feature: Feature, values: Array) -> Array:
    """Without unknown values, unseen categories and codes that are no amounts."""
    values = values[~np.isnan(values)]
    return (
        values[values < len(feature.levels)] if feature.type == "categorical" else values[~feature.is_special(values)]
    )


def _treating(causal: CausalModel, noise: Noise) -> CausalModel:
    mechanisms = {node: (mechanism, noise) for node, (mechanism, _) in causal.mechanisms.items()}
    return replace(causal, mechanisms=mechanisms, points=causal.points if noise == "kept" else ())


def _forecast(
    model: RecourseModel, causal: CausalModel, before: Array, now: Array, targets: Collection[int]
) -> dict[int, Array]:
    """Samples `[S]`, or `[1]` where certain, of each feature that moves when `targets` take their values of `now`."""
    draws, acted = Draws(_SAMPLES), sorted(targets)
    before = before.copy()
    before[unseen_categories(model.schema, before)] = np.nan
    unknowns = Unknowns(impute(model.blueprint, model.sample, before, draws)) if np.isnan(before).any() else None
    columns = causal.bind(before, acted, draws, unknowns=unknowns)(now[None, acted], np.ones((1, len(acted)), bool))
    return {node: np.asarray(column)[0] for node, column in columns.items()}
