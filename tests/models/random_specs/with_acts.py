"""Acts that draw on the same reserve, and a count whose events expire."""

import numpy as np
import pytest

from tests.models.random_specs.case import pick

PAY = {"sentence": "Pay {size}.", "changes": {"owing": "owing - size", "reserve": "reserve - size"}}
CLOSE = {"sentence": "Close it.", "changes": {"owing": "owing / 2", "reserve": "reserve - 100"}, "weight": 0.2}


def columns(case, random):
    if random.random() < 0.4:
        case.add(random, "owing", lambda z: np.exp(7 + 0.7 * z).round(2), type="continuous")
        case.merit -= 2 * case.causes["owing"]
        case.add(
            random, "reserve", lambda z: np.exp(7 + z).astype(int), type="integer", actionable=pick(random, True, False)
        )
    if random.random() < 0.3:
        case.add(
            random, "late", lambda z: np.exp(0.8 * z).astype(int), type="integer", window_months=pick(random, 6, 36)
        )


def spec(case, random):
    if "owing" in case.features:
        options = {"max": "min(owing, reserve)", "min": 100, "step": 50, "pace": 80, "when": "income > 5000"}
        case.spec["acts"] = {"pay": PAY | {key: value for key, value in options.items() if random.random() < 0.4}}
        case.spec["acts"] |= pick(random, {}, {"close": CLOSE})


def request(case, question, random):
    if "acts" in case.spec and random.random() < 0.3:
        question.options["constraints"]["pay"] = pick(random, {"actionable": False}, {"max": 400})


def check(case, question, plan):
    months, before = plan.months or 0, question.applicant
    if "late" in case.features and months:
        assert plan.keep_up
        late = next((effect.high for effect in plan.effects if effect.feature == "late"), before["late"])
        assert late is None or late <= before["late"] * (months < case.features["late"]["window_months"])
    if not plan.acts:
        return
    sizes, pay, own = (
        {act.name: act.size for act in plan.acts},
        case.spec["acts"]["pay"],
        question.options["constraints"].get("pay", {}),
    )
    paid, after = sizes.get("pay", 0), {action.feature: action.after for action in plan.actions if action.act}
    expected = {
        "owing": (before["owing"] - paid) / (1 + ("close" in sizes)),
        "reserve": before["reserve"] - paid - 100 * ("close" in sizes),
    }
    assert after == pytest.approx(expected)
    assert min(after.values()) >= 0
    if paid:
        assert own.get("actionable", True)
        assert (
            pay.get("min", 0) <= paid <= min(own.get("max", np.inf), pay["pace"] * months if "pace" in pay else np.inf)
        )
        assert paid % pay.get("step", 1) == 0
        assert "when" not in pay or before["income"] > 5000
