"""Writes what a plan asks: its actions, its acts, and what it takes for granted."""

import numpy as np

from models.answer import Act, Action
from models.assess.overshoot import works_until
from models.assess.statements import action_message
from models.messages import Message, Translations
from models.schema.features import Feature
from models.search.outcome import Outcome
from models.search.problem import Problem
from models.search.steps import set_values
from models.search.variables import Variable, tidy


def actions_of(problem: Problem, outcome: Outcome) -> list[Action]:
    """One for each feature that is set: first those that are acted on, then those of the acts."""
    schema, applicant, values = (
        problem.simulator.model.schema,
        problem.simulator.applicant,
        set_values(problem, outcome),
    )
    actions = dict[int, Action]()
    for slot in np.flatnonzero(outcome.acted).tolist():
        variable = problem.space.variables[slot]
        months = outcome.months if variable.pace < np.inf and variable.act is None else 0
        for node in (node for node in variable.sets if node not in actions):
            feature = schema[node]
            before, after = feature.decode(float(applicant[node])), feature.decode(values[node])
            assert before is not None and after is not None
            actions[node] = Action(
                feature=feature.name,
                before=before,
                after=after,
                sentence=action_message(feature, before, after, months),
                choice=feature.spec.choice,
                act=variable.act.name if variable.act else None,
            )
    return [*actions.values()]


def steps_of(problem: Problem, outcome: Outcome) -> tuple[list[Action], list[Act]]:
    """With how far each may be overdone."""
    actions, acts = actions_of(problem, outcome), list[Act]()
    for position, slot in enumerate(np.flatnonzero(outcome.acted).tolist()):
        variable, value = problem.space.variables[slot], float(outcome.values[slot])
        end = works_until(problem, outcome, slot) if outcome.success_probability >= 0.5 else None
        if variable.act is not None:
            acts.append(_act(variable, value, outcome.months, end))
            continue
        action, name = actions[position], variable.feature.name
        if end is not None:
            action.works_until = variable.feature.decode(tidy(end + float(outcome.after[slot]) - value))
            action.caution = Message("action.works_until", feature=name, end=action.works_until)
        elif action.choice and outcome.passes and problem.space.numeric[slot] and value > variable.before:
            action.sentence = Message("choice.at_least", feature=name, before=action.before, after=action.after)
    return actions, acts


def act_message(variable: Variable, size: float, months: int = 0) -> Message:
    """`months` is the time that it is spread over."""
    assert variable.act is not None
    sentence, feature = variable.act.spec.sentence, variable.feature
    if not variable.act.has_size:
        return Message("act.once", sentence=sentence, size=None, unit=None)
    texts = sentence.by_language.values() if isinstance(sentence, Translations) else [sentence]
    values = {"sentence": sentence, "size": size, "unit": feature.spec.unit}
    if not all("{size}" in text for text in texts):
        return Message("act.with_size", **values)
    if months > 1 and variable.pace < np.inf and _has_monthly_share(feature, monthly := size / months):
        return Message("act.monthly", **values, monthly=float(f"{monthly:.{2 if monthly < 100 else 3}g}"))
    return Message("act.once", **values)


def _has_monthly_share(size: Feature, monthly: float) -> bool:
    return size.accumulates and (size.type == "continuous" or monthly >= 10 or monthly.is_integer())


def _act(variable: Variable, size: float, months: int, end: float | None) -> Act:
    assert variable.act is not None
    act = Act(
        name=variable.act.name,
        size=size if variable.act.has_size else None,
        sentence=act_message(variable, size, months),
    )
    if end is not None:
        act.works_until, act.caution = end, Message("act.works_until", size=end, unit=variable.feature.spec.unit)
    return act


def keep_up(problem: Problem, outcome: Outcome) -> list[str]:
    """Nothing is taken for granted where nothing takes time, as with choices alone."""
    if not outcome.months and not (outcome.acted & ~problem.space.is_choice).any():
        return []
    sentences = (
        feature.spec.keep_up or Message("keep_up.window", feature=feature.name)
        for feature in problem.simulator.model.schema
        if feature.spec.keep_up or feature.spec.window_months
    )
    return [*dict.fromkeys([*sentences, *_held(problem, outcome)])]


def _held(problem: Problem, outcome: Outcome) -> list[Message]:
    """An act sets its features on the plan's day, and so holds those that a history would move."""
    if (course := problem.simulator.course) is None or not outcome.months:
        return []
    schema, held = problem.simulator.model.schema, []
    for action in actions_of(problem, outcome):
        if action.act is not None and schema.find(action.feature) in course.varying:
            held.append(Message("keep_up.held", feature=action.feature, after=action.after))
    return held
