"""Says which limits stand in the way: of any plan, or of actions that a caller chose."""

import math

import numpy as np

from models.answer import Binding
from models.arrays import Array
from models.explain.sentences import amount, spoken
from models.search.outcome import Outcome
from models.search.problem import Problem
from models.search.variables import Lever

# A limit between features binds if it has less room left than this many standard deviations.
_TIGHT = 0.02
_PROBES = 16
_STOPS = {
    "min": "cannot go below {}, the least allowed",
    "max": "cannot go above {}, the most allowed",
    "range": "cannot go beyond {}, where the range of past applications ends",
    "typical": "cannot go beyond {}, as more would be an unusually large change",
    "pace": "cannot go beyond {} in the time allowed",
    "direction": "may move only one way, so it cannot go beyond {}",
    "max_change": "cannot go beyond {}, the largest change allowed",
    "allowed": "would score better with a value that is not allowed, so it stops at {}",
}


def binding_limits(problem: Problem, closest: Outcome) -> list[Binding]:
    """Why `closest` goes no further."""
    return [*_stopped_levers(problem, closest), *_closed_features(problem), *_other_limits(problem, closest)]


def _stopped_levers(problem: Problem, closest: Outcome) -> list[Binding]:
    space, found = problem.space, list[Binding]()
    if not len(space):
        return found
    near = np.where(space.step > 0, 0.5 * space.step, 1e-3 * space.range)
    for slot, lever in enumerate(space.variables):
        feature, value = lever.feature, float(closest.values[slot])
        at_low, at_high = value <= lever.low + near[slot], value >= lever.high - near[slot]
        if feature.type == "categorical":
            limit = "allowed" if _better_category(problem, closest, slot) else None
        elif (value > lever.before and at_high) or (value < lever.before and at_low):
            limit = lever.ends[value > lever.before]
        elif (side := _better_beyond(problem, closest, slot)) is not None:
            limit, value = lever.ends[side], (lever.low, lever.high)[side]
        else:
            limit = None
        if limit is not None:
            shown = feature.decode(value)
            at_top = limit == "range" and not feature.is_numeric
            stop = "cannot go beyond {}, its last level" if at_top else _STOPS[limit]
            sentence = f"Your {spoken(feature)} {stop.format(amount(feature, shown))}."
            found.append(Binding(limit=limit, feature=feature.name, value=shown, sentence=sentence))
    return found


def _better_beyond(problem: Problem, closest: Outcome, slot: int) -> int | None:
    """The end (0 or 1) past which a lever would score higher. Trees are flat in places, so it need not rest there."""
    lever = problem.space.variables[slot]
    ends, furthest = np.array([lever.low, lever.high]), np.array([lever.feature.low, lever.feature.high])
    beyond = ends[:, None] + (furthest - ends)[:, None] * np.linspace(0, 1, _PROBES + 1)[1:]
    tried = np.concatenate([beyond.ravel(), np.linspace(lever.low, lever.high, _PROBES), [closest.values[slot]]])
    margins = _margins_with(problem, closest, slot, tried if lever.feature.type == "continuous" else tried.round())
    outside = margins[: beyond.size].reshape(beyond.shape).max(1)
    outside[[furthest[0] >= lever.low, furthest[1] <= lever.high]] = -np.inf
    side = int(outside.argmax())
    # Where no action is to spare, a lever left alone is held back by that, unless this limit bars it altogether.
    is_open = closest.acted[slot] or closest.acted.sum() < problem.space.max_actions or ends[side] == lever.before
    return side if is_open and outside[side] > margins[beyond.size :].max() + 1e-9 else None


def _better_category(problem: Problem, closest: Outcome, slot: int) -> bool:
    """Whether a category that is not allowed would score higher than all that are."""
    lever = problem.space.variables[slot]
    codes = np.arange(len(lever.feature.levels), dtype=float)
    margins, is_open = (
        _margins_with(problem, closest, slot, codes),
        [lever.offers(c) or c == lever.before for c in codes],
    )
    return bool(margins.max() > margins[is_open].max() + 1e-9)


def _margins_with(problem: Problem, closest: Outcome, slot: int, tried: Array) -> Array:
    """`[n]` on the central path, with one lever of `closest` at each of `tried` `[n]`."""
    values, acted = np.tile(closest.values, (len(tried), 1)), np.tile(closest.acted, (len(tried), 1))
    values[:, slot], acted[:, slot] = tried, True
    return problem.margin(problem.sampler(1), values, acted, closest.months)


def _closed_features(problem: Problem) -> list[Binding]:
    found = []
    for node in problem.model.blueprint.actionable:
        if node not in problem.space.nodes:
            feature, unknown = problem.model.schema[node], math.isnan(problem.applicant[node])
            reason = "its value is unknown" if unknown else "the limits leave it no value to choose"
            sentence = f"A plan cannot change your {spoken(feature)}, as {reason}."
            found.append(Binding(limit="unknown" if unknown else "actionable", feature=feature.name, sentence=sentence))
    return found


def _other_limits(problem: Problem, closest: Outcome) -> list[Binding]:
    found, query, goal = [], problem.query, problem.goal
    for limit, margin in zip(problem.limits, closest.margins[1:], strict=False):
        if margin < _TIGHT:
            text = limit.text
            sentence = f"The limit '{text}' " + ("leaves no more room." if margin >= 0 else "cannot be met.")
            found.append(Binding(limit="limits", value=text, sentence=sentence))
    if closest.acted.sum() == query.max_actions < len(problem.space):
        sentence = (
            f"A plan may act on no more than {query.max_actions} of the {len(problem.space)} features open to it."
        )
        found.append(Binding(limit="max_actions", value=query.max_actions, sentence=sentence))
    if closest.mean >= goal.threshold and closest.margins[0] < 0:
        name, value = (
            ("gamma", goal.gamma) if goal.probability is None else ("min_success_probability", goal.probability)
        )
        sentence = f"The closest plan is expected to pass, but not as surely as {name} {value:g} demands."
        found.append(Binding(limit=name, value=value, sentence=sentence))
    if not found and not closest.acted.any() and len(problem.space):
        found.append(Binding(limit="actionable", sentence="No action within the limits raises the score."))
    return found


def breaches(problem: Problem, outcome: Outcome, permitted: tuple[Lever, ...]) -> list[str]:
    """A warning for each limit that given actions break. `permitted` are the levers that a search would have."""
    levers, warnings = {lever.node: lever for lever in permitted}, []
    below = problem.model.graph.descendants(problem.space.nodes)
    for given, value in zip(problem.space.variables, outcome.values.tolist(), strict=True):
        lever, name = levers.get(given.node), given.feature.name
        if lever is None or not lever.offers(value):
            warnings.append(f"The action on '{name}' is outside its limits, so a search would not offer it.")
        elif not lever.holdable and lever.node in below:
            warnings.append(f"'{name}' cannot be held at a value while its causes move.")
    if len(problem.space) > problem.query.max_actions:
        warnings.append(f"There are more actions than max_actions ({problem.query.max_actions}).")
    for limit, margin in zip(problem.limits, outcome.margins[1:], strict=False):
        if margin < 0:
            warnings.append(f"The actions break the limit '{limit.text}'.")
    return warnings
