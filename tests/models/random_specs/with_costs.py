"""Typical effort, norms and weights."""

import numpy as np
import pytest

from tests.models.random_specs.case import moves, pick


def spec(case, random):
    case.spec |= {"effort": pick(random, "range", "typical"), "norm": pick(random, "l1", "l2")}
    for name in case.actionable():
        if random.random() < 0.2:
            case.features[name]["weight"] = pick(random, 0.5, 3)


def request(case, question, random):
    question.options["weights"] = {name: pick(random, 0.2, 5) for name in case.actionable() if random.random() < 0.15}


def check(case, question, plan):
    """Where the scales are the plain ranges."""
    if case.spec["effort"] == "typical" or plan.acts:
        return
    efforts = [0.25 * (plan.months or 0) / 12]
    for action in moves(plan):
        own = case.features[action.feature]
        if own["type"] == "categorical":
            share = 1
        elif levels := own.get("levels"):
            share = (levels.index(action.after) - levels.index(action.before)) / (len(levels) - 1)
        else:
            share = (action.after - action.before) / np.ptp(case.amounts(action.feature))
        efforts.append(share * question.options["weights"].get(action.feature, own.get("weight", 1)))
    assert plan.cost == pytest.approx(np.linalg.norm(efforts, 1 if case.spec["norm"] == "l1" else 2), rel=1e-6)
