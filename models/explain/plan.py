"""Writes an outcome as a plan, in the user's own values and words."""

import numpy as np

from models.answer import Action, Effect, Plan
from models.arrays import Array
from models.explain.coverage import coverage_warnings
from models.explain.sentences import action_sentence, effect_sentence
from models.schema.features import Feature
from models.search.outcome import Outcome
from models.search.problem import Problem


def plan_of(problem: Problem, outcome: Outcome) -> Plan:
    model, applicant = problem.model, problem.applicant
    targets = [node for node, acted in zip(problem.space.nodes, outcome.acted, strict=True) if acted]
    after, effects = applicant.copy(), []
    after[problem.space.nodes] = outcome.after
    for node in _reached(problem, targets, outcome.months):
        feature, before = model.schema[node], float(applicant[node])
        if node not in outcome.columns:
            continue
        samples = outcome.columns[node][0]
        if not np.abs(samples - before).max() <= 1e-9 * (feature.high - feature.low):
            effect, after[node] = _effect(feature, before, samples)
            effects.append(effect)
    return Plan(
        actions=actions_of(problem, outcome),
        cost=outcome.cost,
        expected_h=outcome.mean,
        std_h=outcome.std,
        lcb=outcome.lcb,
        success_probability=outcome.success_probability(model.classifier.threshold),
        effects=effects,
        months=outcome.months if problem.space.has_time else None,
        warnings=coverage_warnings(model, applicant, after, targets) if targets else [],
    )


def actions_of(problem: Problem, outcome: Outcome) -> list[Action]:
    actions = []
    for slot in np.flatnonzero(outcome.acted):
        lever = problem.space.variables[slot]
        before, after = lever.feature.decode(lever.before), lever.feature.decode(float(outcome.after[slot]))
        assert before is not None and after is not None
        sentence = action_sentence(lever.feature, before, after)
        actions.append(Action(feature=lever.feature.name, before=before, after=after, sentence=sentence))
    return actions


def _reached(problem: Problem, targets: list[int], months: int) -> list[int]:
    ageing = problem.model.blueprint.ageing if months else ()
    return sorted({*ageing, *problem.model.graph.descendants([*targets, *ageing])} - set(targets))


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
    sentence = effect_sentence(feature, was, expected, least, most)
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
