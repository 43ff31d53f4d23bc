import numpy as np

import models


def test_no_plan_overpays_a_balance_that_is_seldom_negative():
    rng = np.random.default_rng(0)
    owed, paid = rng.uniform(500, 5000, 600), rng.uniform(0, 1000, 600)
    spec = {
        "graph": {"edges": [["owed", "balance"], ["paid", "balance"]]},
        "features": {"paid": {"actionable": True}},
        "classifier": {"kind": "scorecard", "terms": {"paid": 1}, "cutoff": 800},
        "effort": "typical",
    }
    model = models.fit({"owed": owed, "paid": paid, "balance": owed - paid + rng.normal(0, 20, 600)}, spec)
    small, large = ({"owed": amount, "paid": 400, "balance": amount - 400} for amount in (600, 3000))

    refused = model.recourse(small)

    assert (model.recourse(large).status, refused.status) == ("found", "not_found")
    assert all(effect.expected > -5 for effect in refused.closest.effects)
    assert ("typical", "balance") in [(binding.limit, binding.feature) for binding in refused.binding]
    assert "below 0" in " ".join(model.evaluate(small, {"paid": 800}).warnings)
