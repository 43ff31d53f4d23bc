"""The search where an effect is far from linear in its cause, so that a tangent misleads."""

import numpy as np
import pytest

from tests.models.search.lenders import actions, best, lender


def _lender(savings):
    """Approves savings of 40. Cutting debt alone does it too, at a cost of 0.5."""

    def columns(book, rng):
        return {"savings": savings(book["income"]) + rng.normal(0, 0.3, len(book["income"]))}

    features, edges = {"income": {}, "debt": {}}, [("income", "savings")]
    return lender({"savings": 0.1, "debt": -0.05}, -1, features, edges=edges, columns=columns, methods=["auto"])


@pytest.mark.parametrize("edge", [36, 45, 60])
def test_a_plan_goes_just_past_a_sharp_threshold(edge):
    plan = best(_lender(lambda income: 15 + 40 * (income > edge)))
    assert list(actions(plan)) == ["income"]
    assert edge < actions(plan)["income"] < edge + 3


@pytest.mark.parametrize("middle", [50, 55, 60])
def test_a_plan_climbs_a_curve_that_is_flat_at_both_ends(middle):
    def savings(income):
        return 15 + 20 * (np.tanh((income - middle) / 8) - np.tanh((30 - middle) / 8))

    income = np.linspace(30, 100, 7001)
    debt_cut = np.maximum(40 - savings(income), 0) * 2
    assert best(_lender(savings)).cost == pytest.approx(np.hypot(income - 30, debt_cut).min() / 100, rel=0.05)
