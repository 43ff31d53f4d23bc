"""Says which limits stand in the way of a plan."""

import numpy as np

from models.answer import Binding
from models.arrays import Array
from models.messages import Message
from models.schema.blueprint import Blueprint
from models.schema.features import Feature
from models.search.budget import Budget
from models.search.outcome import Outcome
from models.search.overdraft import NotNegative
from models.search.problem import Problem
from models.search.variables import closed_by

# A limit between features binds if it has less room left than this many standard deviations.
_TIGHT = 0.02
_PROBES = 16
# The `limit` of a binding, by what closes its feature.
_CLOSED = {"unknown": "unknown", "code": "special", "unseen": "unknown", None: "actionable"}


def binding_limits(problem: Problem, closest: Outcome, strongest: Outcome, keep_choices: bool = False) -> list[Binding]:
    """Why no plan goes further. `closest` is shown to the applicant, and `strongest` is the one at its bounds."""
    others = [
        *_limits_and_rules(problem, closest, strongest),
        *_budgets(problem, strongest),
        *_caution(problem, closest),
        *(
            _stop(problem.simulator.model.schema[each.node], "typical", 0.0, 0)
            for each in problem.constraints.conditions
            if isinstance(each, NotNegative) and each.binds(problem.simulator, strongest.batch)
        ),
    ]
    if not others and not strongest.acted.any() and len(problem.space):
        others.append(Binding(limit="actionable", sentence=Message("binding.no_gain")))
    blueprint = problem.simulator.model.blueprint
    shut = {*blueprint.actionable} - {*problem.space.nodes, *(blueprint.choices if keep_choices else ())}
    closed = _closed_features(blueprint, problem.simulator.applicant, sorted(shut))
    return [*_stopped_variables(problem, closest, strongest), *closed, *others]


def _stopped_variables(problem: Problem, closest: Outcome, strongest: Outcome) -> list[Binding]:
    space, found = problem.space, list[Binding]()
    if not len(space):
        return found
    near = np.where(space.step > 0, 0.5 * space.step, 1e-3 * space.range)
    for slot, variable in enumerate(space.variables):
        feature, value, side = variable.feature, float(strongest.values[slot]), None
        if variable.act is not None:
            if variable.act.has_size and value >= variable.high - near[slot]:
                sentence = Message("act.stop", sentence=variable.act.spec.sentence, size=value, unit=feature.spec.unit)
                found.append(Binding(limit=variable.ends[1], feature=feature.name, value=value, sentence=sentence))
            continue
        if feature.type == "categorical":
            if _better_category(problem, strongest, slot):
                found.append(_stop(feature, "allowed", value, 1))
            continue
        if value > variable.before and value >= variable.high - near[slot]:
            side = 1
        elif value < variable.before and value <= variable.low + near[slot]:
            side = 0
        elif (side := _better_beyond(problem, strongest, slot)) is not None:
            value = (variable.low, variable.high)[side]
        # Beside a step that raises a feature, a limit on lowering it would only puzzle.
        if side is not None and (closest.values[slot] - variable.before) * (side - 0.5) >= 0:
            found.append(_stop(feature, variable.ends[side], value, side))
    return found


def _stop(feature: Feature, limit: str, value: float, side: int) -> Binding:
    """`side` is 0 for a lower limit and 1 for an upper one."""
    shown, way = feature.decode(value), ("below", "above")[side] if feature.is_numeric else "beyond"
    key = "stop.allowed" if limit == "allowed" else f"stop.{limit}.{way}"
    if limit in ("range", "typical") and value == (feature.low, feature.high)[side]:
        key = f"stop.range.{way}" if feature.is_numeric else "stop.last_level"
    sentence = Message(key, feature=feature.name, value=shown)
    return Binding(limit=limit, feature=feature.name, value=shown, sentence=sentence)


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


def _closed_features(blueprint: Blueprint, applicant: Array, nodes: list[int]) -> list[Binding]:
    found = []
    for node in nodes:
        feature = blueprint.schema[node]
        if (cause := closed_by(feature, float(applicant[node]))) != "time":
            sentence = Message(f"closed.{cause or 'limits'}", feature=feature.name)
            found.append(Binding(limit=_CLOSED[cause], feature=feature.name, sentence=sentence))
    return found


def _limits_and_rules(problem: Problem, closest: Outcome, strongest: Outcome) -> list[Binding]:
    found = []
    for index, limit in enumerate(problem.constraints.limits, 1):
        broken = bool(closest.margins[index] < 0)
        if broken or strongest.margins[index] < _TIGHT:
            if limit.rule is None:
                sentence = Message("binding.limit_broken" if broken else "binding.limit_tight", limit=limit.text)
            else:
                sentence = Message("binding.rule_broken" if broken else "binding.rule_tight", reason=limit.rule.reason)
            name = "rules" if limit.rule else "limits"
            found.append(Binding(limit=name, value=limit.text, sentence=sentence, broken=broken))
    return found


def _budgets(problem: Problem, strongest: Outcome) -> list[Binding]:
    """The number of actions, and the deadline."""
    found, space = [], problem.space
    if strongest.acted.sum() == space.max_actions < len(space):
        sentence = Message("binding.max_actions", most=space.max_actions, count=len(space))
        found.append(Binding(limit="max_actions", value=space.max_actions, sentence=sentence))
    if space.has_time and strongest.months == space.max_months:
        sentence = Message("binding.within_months", count=space.max_months)
        found.append(Binding(limit="within_months", value=space.max_months, sentence=sentence))
    return found


def _caution(problem: Problem, closest: Outcome) -> list[Binding]:
    """What refuses a plan whose expected score passes."""
    found, goal = [], problem.constraints.goal
    if closest.mean >= goal.threshold and closest.margins[0] < 0:
        name, value = (
            ("gamma", goal.gamma) if goal.probability is None else ("min_success_probability", goal.probability)
        )
        sentence = Message("binding.caution")
        found.append(Binding(limit=name, value=value, sentence=sentence))
    elif closest.margins[0] >= 0:
        for condition, margin in zip(
            problem.constraints.conditions, closest.margins[1 + len(problem.constraints.limits) :], strict=True
        ):
            if margin < 0 and isinstance(condition, Budget):
                found.append(Binding(limit="acts", sentence=Message("act.overdrawn"), broken=True))
            elif margin < 0 and not isinstance(condition, NotNegative):
                sentence = Message(f"binding.withstand.{condition.name}")
                found.append(Binding(limit="withstand", value=condition.name, sentence=sentence))
    return found
