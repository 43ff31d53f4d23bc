"""Writes an outcome as a plan, in the user's own values."""

import numpy as np

from models.answer import Effect, Plan
from models.arrays import Array
from models.assess.coverage import coverage_warnings
from models.assess.dated import chance_without_plan, horizon_warnings, precedent_of
from models.assess.repayment import repayment_of
from models.assess.robustness.report import robustness_of
from models.assess.statements import ageing_message, effect_message, wait_message
from models.assess.steps import keep_up, steps_of
from models.schema.features import Feature
from models.search.outcome import Outcome
from models.search.problem import Problem
from models.search.steps import set_values


def plan_of(problem: Problem, outcome: Outcome) -> Plan:
    plan = offer_of(problem, outcome, is_covered=False)
    plan.warnings += horizon_warnings(problem, outcome)
    plan.chance_without_plan, plan.precedent = chance_without_plan(problem, outcome), precedent_of(problem, outcome)
    plan.robustness, plan.keep_up = robustness_of(problem, outcome), keep_up(problem, outcome)
    return plan


def offer_of(problem: Problem, outcome: Outcome, is_covered: bool | None = None) -> Plan:
    """A plan without what concerns later days. By default an outcome that is certain needs no data to cover it."""
    model, applicant = problem.simulator.model, problem.simulator.applicant
    values = set_values(problem, outcome)
    (effects, after), (actions, acts), targets = (
        _effects(problem, outcome, values),
        steps_of(problem, outcome),
        [*values],
    )
    points = model.classifier.points(outcome.batch.h)
    is_covered = outcome.is_certain if is_covered is None else is_covered
    return Plan(
        actions=actions,
        acts=acts,
        cost=outcome.cost,
        expected_h=outcome.mean,
        std_h=outcome.std,
        lcb=outcome.lcb,
        success_probability=outcome.success_probability,
        effects=effects,
        months=outcome.months if problem.space.has_time else None,
        timing=wait_message(outcome.months, bool(targets)),
        expected_points=None if points is None else round(float(points.mean()), 6),
        warnings=[*coverage_warnings(model, applicant, after, targets)] if targets and not is_covered else [],
        repayment=repayment_of(problem.simulator, outcome),
    )


def _effects(problem: Problem, outcome: Outcome, targets: dict[int, float]) -> tuple[list[Effect], Array]:
    """What the actions and the wait move, and the applicant `[d]` as they are then expected to be."""
    model, after, effects = problem.simulator.model, problem.simulator.applicant.copy(), []
    after[[*targets]] = [*targets.values()]
    ageing = [n for n in model.blueprint.ageing if model.schema[n].is_plain(after[n])] if outcome.months else []
    ageing += [n for n in problem.simulator.drift.expiring if after[n]] if outcome.months else []
    varying = course.varying if (course := problem.simulator.course) and outcome.months else ()
    for node in sorted({*ageing, *varying, *model.graph.descendants([*targets, *ageing])}.difference(targets)):
        feature, before = model.schema[node], float(problem.simulator.applicant[node])
        if node not in outcome.batch.columns:
            continue
        samples = outcome.batch.columns[node][0]
        if node in ageing or not np.abs(samples - before).max() <= 1e-9 * (feature.high - feature.low):
            effect, after[node] = _effect(feature, before, samples)
            if node in ageing and effect.low == effect.high:
                effect.sentence = ageing_message(feature, effect.before, effect.expected)
            effects.append(effect)
    return effects, after


def _effect(feature: Feature, before: float, samples: Array) -> tuple[Effect, float]:
    """Also gives the expected value, encoded."""
    ordered, tail = np.sort(samples), int(0.025 * len(samples))
    low, high, probabilities = ordered[tail], ordered[-1 - tail], None
    if feature.is_numeric:
        mean = float(samples[0] + (samples - samples[0]).mean())
        centre = round(mean) if feature.type == "integer" and len(samples) > 1 else mean
        low, high = min(low, centre), max(high, centre)
    else:
        shares = np.bincount(samples.round().astype(int), minlength=len(feature.levels)) / len(samples)
        probabilities = {str(feature.levels[code]): float(shares[code]) for code in np.flatnonzero(shares)}
        centre = ordered[len(samples) // 2] if feature.type == "ordinal" else int(shares.argmax())
    if feature.type == "categorical":
        low = high = np.nan
    was, expected, least, most = (feature.decode(float(value)) for value in (before, centre, low, high))
    assert expected is not None
    # A mean that a few samples pull is not what the applicant should expect.
    likely = was if was is not None and np.count_nonzero(samples == before) > len(samples) / 2 else expected
    sentence = effect_message(feature, was, likely, least, most)
    effect = Effect(
        feature=feature.name,
        before=was,
        expected=expected,
        low=least,
        high=most,
        probabilities=probabilities,
        sentence=sentence,
    )
    return effect, float(centre)
