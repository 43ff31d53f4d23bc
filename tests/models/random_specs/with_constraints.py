"""Limits on each feature's actions, in the spec and in the request."""

import math

from tests.models.random_specs.case import pick

SLACK = 1e-9


def _limits(case, name, random):
    own = case.features[name]
    options = {"holdable": False}
    if own["type"] != "categorical":
        options["direction"] = pick(random, "increase", "decrease")
    if name in case.numbers():
        low, high = case.quantile(name, 0.1), case.quantile(name, 0.9)
        step = 1 if own["type"] == "integer" else 10.0 ** math.floor(math.log10((high - low) / 10))
        reach = pick(random, high - low, "50%")
        options |= {"min": low, "max": high, "step": step * pick(random, 1, 2), "max_change": reach}
    else:
        options["allowed"] = random.permutation(sorted(set(case.table[name].dropna())))[:2].tolist()
    return {key: value for key, value in options.items() if random.random() < 0.2}


def spec(case, random):
    for name in case.actionable():
        case.features[name] |= _limits(case, name, random)


def request(case, question, random):
    question.options["max_actions"] = pick(random, 1, 2, 3, 3, 5)
    for name in case.actionable():
        own = {key: value for key, value in _limits(case, name, random).items() if key not in case.features[name]}
        limits = pick(random, {"actionable": False}, own, own, {}, {}, {}, {})
        question.options["constraints"].setdefault(name, {}).update(limits)


def check(case, question, plan):
    own_actions = [action for action in plan.actions if not action.act]
    assert len({action.feature for action in plan.actions}) == len(plan.actions)
    assert len(own_actions) + len(plan.acts) <= question.options["max_actions"]
    for action in own_actions:
        feature, own = question.limits_on(case, action.feature)
        assert feature.get("actionable") and own.get("actionable", True)
        for limits in (feature, own):
            if action.after == action.before:
                assert limits.get("holdable", True)
                continue
            assert action.after in limits.get("allowed", [action.after])
            if feature["type"] != "categorical":
                place = feature["levels"].index if "levels" in feature else float
                _check_change(limits, place(action.before), place(action.after))


def _check_change(limits, before, after):
    change, reach = after - before, limits.get("max_change", math.inf)
    if isinstance(reach, str):
        reach = abs(before) * float(reach.rstrip("%")) / 100 if before else math.inf
    steps = change / limits.get("step", change)
    assert limits.get("min", after) <= after <= limits.get("max", after)
    assert limits.get("direction") != ("decrease" if change > 0 else "increase")
    assert abs(change) <= reach * (1 + SLACK)
    assert abs(steps - round(steps)) < 1e-6
