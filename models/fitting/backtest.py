"""Compares a model's forecasts with what became of people whom its fit never saw.

Each denied person's own later values of the actionable features are taken as their plan.

Shapes: `n` people's pairs of rows, `d` features.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from models.arrays import Array
from models.dataset.panel import Panel
from models.model import RecourseModel, approved
from models.schema.derived import derive
from models.search.constraints import Constraints
from models.search.drift import Drift
from models.search.given import judge_given
from models.search.goal import Goal
from models.search.limits import limits_of
from models.search.outcome import Outcome
from models.search.problem import Problem, Settings
from models.search.simulator import Simulator
from models.search.space import action_space
from models.search.variables import closed_by
from models.search.waiting import doing_nothing
from models.spec.options import Options

_PAIRS, _FEWEST, _PAIRS_A_PERSON, _SAMPLES = 400, 20, 3, 200
_BINS = (0.2, 0.4, 0.6, 0.8, 0.9)
_TAIL = 0.025


def backtest(model: RecourseModel, panel: Panel) -> dict[str, Any] | None:
    """None where there are too few pairs."""
    assert model.history is not None
    pairs, nodes = panel.pairs(20 * _PAIRS, model.blueprint.spec.seed), model.history.dynamics.nodes
    pairs = pairs.take(pairs.months <= model.history.dynamics.longest)
    if len(pairs) < _FEWEST:
        return None
    before, after = _completed(model, panel.rows[pairs.first], panel.rows[pairs.later])
    is_denied = ~approved(model, before)
    chosen = np.flatnonzero(is_denied if is_denied.sum() >= _FEWEST else np.ones(len(pairs), bool))
    chosen = chosen[: min(_PAIRS, _PAIRS_A_PERSON * len(np.unique(panel.person)))]
    static, said, covered = replace(model, history=None), [], np.full((len(chosen), len(nodes)), np.nan)
    for place, row in enumerate(chosen.tolist()):
        (problem, outcome), (_, plain) = (
            _followed(m, before[row], after[row], pairs.months[row]) for m in (model, static)
        )
        said.append((outcome.batch.success_probability(), plain.batch.success_probability()))
        idle = doing_nothing(problem, outcome)
        for slot, node in enumerate(nodes):
            # A feature that the plan sets is tested by its forecast without the plan.
            columns = (idle if node in problem.space.nodes else outcome).batch.columns
            if node in columns and not np.isnan(panel.rows[[pairs.first[row], pairs.later[row]], node]).any():
                covered[place, slot] = _covers(
                    columns[node][0], after[row, node], model.schema[node].type == "categorical"
                )
    (chance, without), got = np.array(said).T, approved(model, after[chosen]) * 1.0
    bins = np.digitize(chance, _BINS)
    return {
        "people": len(np.unique(panel.person[pairs.first[chosen]])),
        "pairs": len(chosen),
        "brier": float(np.mean((chance - got) ** 2)),
        "brier_without_history": float(np.mean((without - got) ** 2)),
        "brier_of_base_rate": float(got.var()),
        "calibration": [
            {"said": float(chance[own].mean()), "got": float(got[own].mean()), "people": int(own.sum())}
            for own in (bins == index for index in np.unique(bins))
        ],
        "coverage": {
            model.schema.names[node]: float(np.nanmean(column))
            for node, column in zip(nodes, covered.T, strict=True)
            if not np.isnan(column).all()
        },
    }


def _completed(model: RecourseModel, before: Array, after: Array) -> tuple[Array, Array]:
    """Each `[n, d]`. A blank takes a usual value on the first day, and on the later one the first day's."""
    schema = model.schema
    usual = [np.nan if f.spec.formula else f.middle(model.sample[:, node]) for node, f in enumerate(schema)]
    before = np.where(np.isnan(before), usual, before)
    after = np.where(np.isnan(after), before, after)
    for node, feature in enumerate(schema):
        for rows in (before, after) if feature.spec.formula else ():
            rows[:, node] = derive(schema, feature, rows.T)
    return before, after


def _followed(model: RecourseModel, before: Array, after: Array, months: int) -> tuple[Problem, Outcome]:
    schema, options = model.schema, Options()
    actions = {
        node: float(after[node])
        for node in model.blueprint.actionable
        if closed_by(schema[node], before[node]) is None and schema[node].is_plain(after[node])
    }
    space = action_space(model, (), options)
    simulator = Simulator(model, before, Drift(model.blueprint, before, space, expires=False))
    constraints = Constraints(Goal(model.classifier.threshold, 0.0), limits_of(model, before, ())[0])
    return judge_given(
        Problem(simulator, space, constraints, Settings(samples=_SAMPLES)), options, actions, int(months)
    )


def _covers(samples: Array, value: float, is_category: bool) -> bool:
    """Whether the 95% interval holds `value`, or for a category, the likeliest ones that make up 95%."""
    if not is_category:
        return bool(
            np.quantile(samples, _TAIL, method="lower") <= value <= np.quantile(samples, 1 - _TAIL, method="higher")
        )
    counts = np.unique(samples, return_counts=True)[1]
    return bool(counts[counts > np.count_nonzero(samples == value)].sum() < (1 - 2 * _TAIL) * len(samples))
