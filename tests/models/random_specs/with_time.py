"""Features that move by themselves or at a pace, and applicants who can only wait."""

import numpy as np

from tests.models.random_specs.case import moves, pick


def columns(case, random):
    if random.random() < 0.5:
        case.add(random, "tenure", lambda z: np.maximum(40 + 15 * z, 0).astype(int), type="integer", per_month=1)
        case.merit += 2 * case.causes["tenure"]


def spec(case, random):
    for name in case.numbers():
        if case.features[name].get("actionable") and random.random() < 0.2:
            case.features[name]["pace"] = float(f"{case.amounts(name).std() / pick(random, 4, 12):.2g}")


def request(case, question, random):
    if any(own.keys() & {"pace", "per_month"} for own in case.features.values()) and random.random() < 0.5:
        question.options["within_months"] = pick(random, 0, 6, 60)
    if "tenure" in case.features and random.random() < 0.25:
        question.options["constraints"] = {name: {"actionable": False} for name in case.actionable()}


def check(case, question, plan):
    months = plan.months or 0
    assert plan.actions or months
    assert months <= question.options.get("within_months", 24)
    for action in moves(plan):
        if pace := case.features[action.feature].get("pace"):
            assert abs(action.after - action.before) <= pace * months * (1 + 1e-9)
