"""Fits what a history teaches, and tests it on people who were held out."""

from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from models.dataset import MIN_ROWS
from models.dataset.panel import Pairs, Panel
from models.fitting.backtest import backtest
from models.history.estimation import fit_dynamics, moving_features, pairs_wanted
from models.history.precedents import Precedents
from models.history.stored import History
from models.mechanisms.base import Mechanism, Observations
from models.mechanisms.choice import fit_mechanism
from models.mechanisms.discrete.gumbel import GumbelMax
from models.mechanisms.discrete.ordered_probit import Threshold
from models.model import RecourseModel
from models.schema.blueprint import Blueprint
from models.scm.equations import with_lagged

# One person in this many is held out, if that leaves enough on both sides.
_HELD_OUT, _FEWEST_PEOPLE = 5, 50
_MECHANISM_PAIRS, _PAIRS_A_PERSON = 10_000, 8
_COMPARED, _DRAWS = 1000, 128  # held-out pairs, and draws for each, in a choice between two mechanisms
# An effect is learnt within people only if its cause changes in this many of the pairs, and in this share.
_LEAST_CHANGES, _LEAST_SHARE = 100, 0.05


def fit_history(model: RecourseModel, panel: Panel) -> tuple[History, dict[str, Any] | None]:
    """Also gives the backtest, which is None where there are too few people."""
    blueprint, tested = model.blueprint, None
    nodes, is_held_out = moving_features(blueprint, panel), panel.person % _HELD_OUT == 0
    if len(np.unique(panel.person[panel.continued])) < _FEWEST_PEOPLE:
        is_held_out[:] = False
    training = panel.take(~is_held_out)
    with threadpool_limits(1):
        history = History(fit_dynamics(blueprint, training, nodes), None, _mechanisms(blueprint, training, nodes))
        if is_held_out.any():
            tested = backtest(replace(model, history=history), panel.take(is_held_out))
            # A small history needs all of its people.
            if len(training.rows) < pairs_wanted(len(nodes)):
                history = replace(history, dynamics=fit_dynamics(blueprint, panel, nodes))
    return replace(history, precedents=Precedents.of(blueprint, panel, model.classifier, model.sample)), tested


def describe_history(model: RecourseModel, panel: Panel) -> dict[str, Any]:
    assert model.history is not None
    dynamics, schema = model.history.dynamics, model.schema
    paced = [feature for feature in schema if feature.spec.pace and feature.type != "categorical"]
    return {
        "people": len(np.unique(panel.person)),
        "rows": len(panel.rows),
        "shortest_months": dynamics.shortest,
        "longest_months": dynamics.longest,
        "forecast": [schema.names[node] for node in dynamics.nodes],
        "paces": {feature.name: feature.spec.pace for feature in paced},
    }


def history_warnings(described: dict[str, Any], tested: dict[str, Any] | None) -> list[str]:
    warnings = []
    if tested is None:
        warnings.append("The history has too few people for a backtest, so nothing checks its forecasts.")
    elif tested["brier"] >= tested["brier_without_history"]:
        warnings.append(
            f"On held-out people the history does not beat the model without it (Brier score {tested['brier']:.3f} "
            f"against {tested['brier_without_history']:.3f}). Check that its dates and people are right."
        )
    if (shortest := described["shortest_months"]) > 1:
        warnings.append(f"The history's rows lie {shortest} months or more apart, so no plan waits for less than that.")
    return warnings


def _mechanisms(blueprint: Blueprint, panel: Panel, moving: list[int]) -> dict[int, tuple[Mechanism, list[int]]]:
    """For each feature whose movable causes are all seen to change: its equation given its own and their past."""
    people = len(np.unique(panel.person))
    pairs = panel.pairs(min(_MECHANISM_PAIRS, _PAIRS_A_PERSON * people), blueprint.spec.seed + 1)
    movable = {*blueprint.settable, *blueprint.graph.descendants(blueprint.settable)}
    changes = (np.abs(panel.rows[pairs.later] - panel.rows[pairs.first]) > 0).sum(0)
    changing = set(np.flatnonzero(changes >= max(_LEAST_CHANGES, _LEAST_SHARE * len(pairs))).tolist())
    mechanisms = {}
    for node in sorted({*blueprint.modelled} & {*moving}):
        parents = blueprint.graph.parents[node]
        if (causes := movable.intersection(parents)) and causes <= changing:
            lagged = [*(parent for parent in parents if parent in changing and parent not in blueprint.ageing), node]
            if len((data := _observations(blueprint, panel, pairs, node, lagged)).y) >= 3 * MIN_ROWS and np.ptp(data.y):
                mechanisms[node] = _best_mechanism(data), lagged
    return mechanisms


def _best_mechanism(data: Observations) -> Mechanism:
    """A status may skip levels, as arrears do when they are paid off, which one latent score cannot follow."""
    ordered = fit_mechanism(data, "auto")
    if not isinstance(ordered, Threshold) or len(ordered.values) < 3 or data.feature.signs:
        return ordered
    data = data.without_codes()
    count = min(len(data.y) // 4, _COMPARED)
    rest, tested = data.take(np.arange(count, len(data.y))), data.take(np.arange(count))
    first, second = (
        np.log((each.redrawn(tested.x, _DRAWS) == tested.y[:, None]).mean(1) + 1 / _DRAWS)
        for each in (ordered, GumbelMax.fit(rest))
    )
    is_better = (second - first).mean() > 2 * (second - first).std() / np.sqrt(count)
    return GumbelMax.fit(data) if is_better else ordered


def _observations(blueprint: Blueprint, panel: Panel, pairs: Pairs, node: int, lagged: list[int]) -> Observations:
    schema, parents = blueprint.schema, list(blueprint.graph.parents[node])
    before, after = panel.rows[pairs.first], panel.rows[pairs.later]
    x, y = np.hstack([after[:, parents], before[:, lagged]]), after[:, node]
    whole = ~np.isnan(x).any(axis=1) & ~np.isnan(y)
    return Observations(schema[node], tuple(with_lagged(schema, parents, lagged)), x[whole], y[whole], node)
