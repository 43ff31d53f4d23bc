"""Says which limits stand in the way of a plan, in words for the applicant."""

import numpy as np

from models.answer import Binding
from models.arrays import Array
from models.explain.sentences import amount, spoken
from models.search.outcome import Outcome
from models.search.problem import Problem
from models.search.variables import closed_by

# A limit between features binds if it has less room left than this many standard deviations.
_TIGHT = 0.02
_PROBES = 16
_STOPS = {
    "min": "cannot go below {}, the least allowed",
    "max": "cannot go above {}, the most allowed",
    "range": "cannot go beyond {}, where the range of past applications ends",
    "typical": "cannot go beyond {}, as we suggest no unusually large changes",
    "pace": "cannot go beyond {} in the time allowed",
    "direction": "may move only one way, so it cannot go beyond {}",
    "max_change": "cannot go beyond {}, the largest change allowed",
    "allowed": "would score better with a value that is not allowed, so it stops at {}",
}
_CLOSED = {
    "unknown": ("unknown", "its value is unknown"),
    "code": ("special", "it is recorded as a special case with no amount"),
    "unseen": ("unknown", "no past application had its value"),
    None: ("actionable", "the limits leave it no value to choose"),
}
_WITHSTANDS = {
    "shortfall": "leave enough room for falling a little short",
    "retraining": "be likely enough to survive an update of your lender's scoring",
    "confounding": "leave enough room for error in what follows from your steps",
}


def binding_limits(problem: Problem, closest: Outcome) -> list[Binding]:
    """Why `closest` goes no further."""
    others = [*_limits_and_rules(problem, closest), *_options(problem, closest)]
    if not others and not closest.acted.any() and len(problem.space):
        others.append(Binding(limit="actionable", sentence="No action within the limits raises the score."))
    return [*_stopped_variables(problem, closest), *_closed_features(problem), *others]


def _stopped_variables(problem: Problem, closest: Outcome) -> list[Binding]:
    space, found = problem.space, list[Binding]()
    if not len(space):
        return found
    near = np.where(space.step > 0, 0.5 * space.step, 1e-3 * space.range)
    for slot, variable in enumerate(space.variables):
        feature, value = variable.feature, float(closest.values[slot])
        at_low, at_high = value <= variable.low + near[slot], value >= variable.high - near[slot]
        if feature.type == "categorical":
            limit = "allowed" if _better_category(problem, closest, slot) else None
        elif (value > variable.before and at_high) or (value < variable.before and at_low):
            limit = variable.ends[value > variable.before]
        elif (side := _better_beyond(problem, closest, slot)) is not None:
            limit, value = variable.ends[side], (variable.low, variable.high)[side]
        else:
            limit = None
        if limit is not None:
            shown = feature.decode(value)
            at_top = limit in ("range", "typical") and not feature.is_numeric and value in (feature.low, feature.high)
            stop = "cannot go beyond {}, its last level" if at_top else _STOPS[limit]
            sentence = f"Your {spoken(feature)} {stop.format(amount(feature, shown))}."
            found.append(Binding(limit=limit, feature=feature.name, value=shown, sentence=sentence))
    return found


def _better_beyond(problem: Problem, closest: Outcome, slot: int) -> int | None:
    """The end (0 or 1) past which a variable would score higher. Trees have plateaus, so it need not rest there."""
    variable = problem.space.variables[slot]
    feature = variable.feature
    ends, furthest = np.array([variable.low, variable.high]), np.array(feature.extent or (feature.low, feature.high))
    beyond = ends[:, None] + (furthest - ends)[:, None] * np.linspace(0, 1, _PROBES + 1)[1:]
    tried = np.concatenate([beyond.ravel(), np.linspace(variable.low, variable.high, _PROBES), [closest.values[slot]]])
    margins = _margins_with(problem, closest, slot, tried if variable.feature.type == "continuous" else tried.round())
    outside = margins[: beyond.size].reshape(beyond.shape).max(1)
    outside[[furthest[0] >= variable.low, furthest[1] <= variable.high]] = -np.inf
    side = int(outside.argmax())
    # Where no action is to spare, a variable left alone is held back by that, unless this limit bars it altogether.
    is_open = closest.acted[slot] or closest.acted.sum() < problem.space.max_actions or ends[side] == variable.before
    return side if is_open and outside[side] > margins[beyond.size :].max() + 1e-9 else None


def _better_category(problem: Problem, closest: Outcome, slot: int) -> bool:
    """Whether a category that is not allowed would score higher than all that are."""
    variable = problem.space.variables[slot]
    codes = np.arange(len(variable.feature.levels), dtype=float)
    margins, is_open = (
        _margins_with(problem, closest, slot, codes),
        [variable.offers(c) or c == variable.before for c in codes],
    )
    return bool(margins.max() > margins[is_open].max() + 1e-9)


def _margins_with(problem: Problem, closest: Outcome, slot: int, tried: Array) -> Array:
    """`[n]` at the point estimate, with one variable of `closest` at each of `tried` `[n]`."""
    values, acted = np.tile(closest.values, (len(tried), 1)), np.tile(closest.acted, (len(tried), 1))
    values[:, slot], acted[:, slot] = tried, True
    return problem.margin(problem.sampler(1), values, acted, closest.months)


def _closed_features(problem: Problem) -> list[Binding]:
    found = []
    for node in problem.model.blueprint.actionable:
        feature = problem.model.schema[node]
        if node not in problem.space.nodes and (cause := closed_by(feature, float(problem.applicant[node]))) != "time":
            limit, reason = _CLOSED[cause]
            sentence = f"A plan cannot change your {spoken(feature)}, as {reason}."
            found.append(Binding(limit=limit, feature=feature.name, sentence=sentence))
    return found


def _limits_and_rules(problem: Problem, closest: Outcome) -> list[Binding]:
    found = []
    for limit, margin in zip(problem.limits, closest.margins[1:].tolist(), strict=False):
        if margin < _TIGHT:
            broken = margin < 0
            if limit.rule is None:
                sentence = f"The limit '{limit.text}' " + ("cannot be met." if broken else "leaves no more room.")
            else:
                lead = "No step within the limits mends this" if broken else "Going further would break this condition"
                sentence = f"{lead}: {limit.rule.reason}"
            name = "rules" if limit.rule else "limits"
            found.append(Binding(limit=name, value=limit.text, sentence=sentence, broken=broken))
    return found


def _options(problem: Problem, closest: Outcome) -> list[Binding]:
    """The request's own options that bind."""
    found, query, goal, space = [], problem.query, problem.goal, problem.space
    if closest.acted.sum() == query.max_actions < len(space):
        sentence = f"A plan may act on no more than {query.max_actions} of the {len(space)} features open to it."
        found.append(Binding(limit="max_actions", value=query.max_actions, sentence=sentence))
    if space.has_time and closest.months == space.max_months:
        sentence = f"A plan may take no longer than {space.max_months} month{'s' * (space.max_months != 1)}."
        found.append(Binding(limit="within_months", value=space.max_months, sentence=sentence))
    if closest.mean >= goal.threshold and closest.margins[0] < 0:
        name, value = (
            ("gamma", goal.gamma) if goal.probability is None else ("min_success_probability", goal.probability)
        )
        sentence = "The closest plan is expected to pass, but with less margin than your lender asks of a plan."
        found.append(Binding(limit=name, value=value, sentence=sentence))
    elif closest.margins[0] >= 0:
        for condition, margin in zip(problem.conditions, closest.margins[1 + len(problem.limits) :], strict=True):
            if margin < 0:
                sentence = f"No plan that we found would also {_WITHSTANDS[condition.name]}."
                found.append(Binding(limit="withstand", value=condition.name, sentence=sentence))
    return found
