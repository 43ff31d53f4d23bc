"""Keeps a returning applicant on the plan that they have been working at, for as long as it works."""

from collections.abc import Callable
from contextlib import suppress
from itertools import product
from statistics import NormalDist

from models.answer import Answer, Plan, Worded
from models.arrays import Array
from models.assess.review import review_plans
from models.errors import InputError
from models.messages import Message
from models.model import RecourseModel
from models.outcomes.results import Goal
from models.outcomes.scoring import evaluate_steps, set_by_acts
from models.outcomes.steps import Steps
from models.outcomes.verdict import breaches_of, meets_goal
from models.query import Query
from models.schema.features import Feature
from models.spec import FeatureSpec
from models.spec.document import Value
from models.spec.options import Constraint
from models.spec.types import share_of

# Someone who is part of the way is seldom a whole number of steps from their target, so limits are checked here.
_OFF_THE_GRID = "breach.outside_limits"
# The cheapest plan meets its goal narrowly, so sampling error alone would move the targets of someone who is on course.
_ALLOWANCE = 0.02


def same_targets(model: RecourseModel, query: Query, steps: Steps, now: Array, months_left: int | None) -> Plan | None:
    """What is left of the plan, if that still meets the goal and the limits: on its own day, or as soon as it can."""
    actions, acts, question = steps.actions_left(), steps.acts_left(model), query.model_dump()
    least = (query.min_success_probability or NormalDist().cdf(query.gamma)) - _ALLOWANCE
    with suppress(InputError):  # this version may not allow the steps
        if not all(_is_allowed(model, query, now, name, value) for name, value in actions.items()):
            return None
        # What they have reached may drift back, or be moved by the other steps, unless they are told to keep it.
        reached = {name: value for name, value in steps.actions_reached().items() if _can_hold(model, name)}
        reached = {name: value for name, value in reached.items() if name not in set_by_acts(model, [*acts])}
        variants = [actions, reached | actions] if reached.keys() - actions.keys() else [actions]
        for months, targets in product(dict.fromkeys([months_left, None]), variants):
            plan = evaluate_steps(model, question, targets, acts, months)
            document = plan.model_dump()
            broken = any(b["key"] != _OFF_THE_GRID or b["feature"] not in targets for b in breaches_of(document))
            works = plan.success_probability >= least or meets_goal(document, question, model.classifier.threshold)
            if works and (plan.actions or plan.months) and not broken:
                plan.warnings = [w for w in take(plan, "warnings") if getattr(w, "key", None) != _OFF_THE_GRID]
                return plan
    return None


def choose_goal(
    model: RecourseModel,
    query: Query,
    answer: Answer,
    followed: Plan,
    kept: Plan | None,
    search: Callable[[Query], Answer],
) -> Goal | None:
    """Puts first in `answer` the plan that is nearest to the `followed` one, and says how near that is."""
    if kept is not None:
        _lead_with(model, query, answer, kept)
        return "kept"
    if not answer.plans:
        return None
    names = _step_names(model, followed)
    if _step_names(model, answer.plans[0]) <= names:
        return "adjusted"
    offered = [*(model.schema.names[node] for node in model.blueprint.actionable), *model.blueprint.spec.acts]
    # Closing a feature would close the acts that change it.
    left_open = names | set_by_acts(model, [act.name for act in followed.acts])
    closed = {name: Constraint(actionable=False) for name in offered if name not in left_open}
    own = {name: entry for name, entry in query.constraints.items() if _spelt(model, name) not in closed}
    narrow = query.model_copy(update={"constraints": own | closed, "alternatives": 1, "curve": False})
    # More of the same is better than starting over, unless it is harder than the whole of what they took on.
    if (plans := search(narrow).plans) and plans[0].cost <= max(followed.cost, answer.plans[0].cost):
        _lead_with(model, query, answer, plans[0])
        return "adjusted"
    return "replaced"


def take(result: Worded, field: str) -> list[str]:
    """The messages behind a list of sentences, which `result` then forgets, so that the list can be changed."""
    stored = [result.messages.pop(f"{field}.{place}", None) for place in range(len(getattr(result, field)))]
    return [
        sentence if message is None else Message(message["key"], **{k: v for k, v in message.items() if k != "key"})
        for sentence, message in zip(getattr(result, field), stored, strict=True)
    ]


def _lead_with(model: RecourseModel, query: Query, answer: Answer, plan: Plan) -> None:
    """An answer's warnings and causes for review include those of its first plan, so they change with it."""
    warnings, causes = take(answer, "warnings"), take(answer, "review")
    for old in filter(None, [answer.plans[0] if answer.plans else answer.closest]):
        old.warnings = take(old, "warnings")
        stale = review_plans(model, [old])
        warnings = [warning for warning in warnings if warning not in old.warnings]
        causes = [cause for cause in causes if cause not in stale]
    # An evaluation repeats what is said of the applicant.
    plan.warnings = [warning for warning in take(plan, "warnings") if warning not in warnings]
    answer.warnings, answer.review = [*warnings, *plan.warnings], [*causes, *review_plans(model, [plan])]
    others = [other for other in answer.plans if _step_names(model, other) != _step_names(model, plan)]
    answer.status, answer.plans, answer.proved = "found", [plan, *others][: query.alternatives], False
    answer.closest, answer.binding = None, []
    answer.messages = {path: message for path, message in answer.messages.items() if not path.startswith("binding.")}


def _step_names(model: RecourseModel, plan: Plan) -> set[str]:
    acts = [act.name for act in plan.acts]
    return {_spelt(model, action.feature) for action in plan.actions} - set_by_acts(model, acts) | set(acts)


def _spelt(model: RecourseModel, name: str) -> str:
    node = model.schema.find(name)
    return name if node is None else model.schema.names[node]


def _can_hold(model: RecourseModel, name: str) -> bool:
    node = model.schema.find(name)
    return node in model.blueprint.actionable and not model.schema[node].spec.choice


def _is_allowed(model: RecourseModel, query: Query, now: Array, name: str, value: Value) -> bool:
    node = model.schema.index(name, "actions")
    feature = model.schema[node]
    every: list[FeatureSpec | Constraint] = [feature.spec]
    every += [entry for key, entry in query.constraints.items() if _spelt(model, key) == feature.name]
    if feature.spec.choice and query.keep_choices:
        return False
    return all(_within(feature, limits, now[node], feature.encode(value, "actions")) for limits in every)


def _within(feature: Feature, limits: FeatureSpec | Constraint, now: float, target: float) -> bool:
    change = target - now
    if limits.actionable is False or not change:
        return limits.actionable is not False
    most = limits.max_change
    return not (
        (limits.direction == "increase" and change < 0)
        or (limits.direction == "decrease" and change > 0)
        or (limits.min is not None and target < feature.encode(limits.min, "min"))
        or (limits.max is not None and target > feature.encode(limits.max, "max"))
        or (limits.allowed is not None and target not in {feature.encode(v, "allowed") for v in limits.allowed})
        or (most is not None and abs(change) > (share_of(most) * abs(now) if isinstance(most, str) else most) + 1e-9)
    )
