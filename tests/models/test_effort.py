import numpy as np
import pytest

from models import InputError, fit

APPLICANT = {"savings": 4023.0, "amount": 9137.0, "backing": "none"}


def book():
    rng, n = np.random.default_rng(0), 1000
    savings = np.r_[5e6, rng.lognormal(8.3, 0.6, n - 1)].round(2)
    backing = rng.choice(["none", "guarantor", "pledge"], n, p=[0.8, 0.196, 0.004])
    return {"savings": savings, "amount": rng.lognormal(8.5, 0.9, n).round(2), "backing": backing}


def lender(terms, intercept, features, **fields):
    features = {name: {"actionable": True, **given} for name, given in features.items()}
    classifier = {"kind": "scorecard", "terms": terms, "intercept": intercept}
    return fit(book(), {"graph": {"nodes": list(book())}, "features": features, "classifier": classifier, **fields})


def test_typical_effort_gives_a_round_target_at_a_cost_that_an_outlier_does_not_shrink():
    low, high = np.quantile(book()["savings"], [0.1, 0.9])
    by_range = lender({"savings": 0.001}, -5.123, {"savings": {}})
    typical = lender({"savings": 0.001}, -5.123, {"savings": {}}, effort="typical")

    plan = typical.recourse(APPLICANT).plans[0]

    assert plan.actions[0].after == 5200
    assert plan.cost == pytest.approx((5200 - 4023) / (high - low), rel=0.01)
    assert by_range.recourse(APPLICANT).plans[0].cost == pytest.approx(1100 / np.ptp(book()["savings"]), rel=0.01)
    assert any('"effort": "typical"' in warning for warning in by_range.warnings)
    assert not any("Outliers" in warning for warning in typical.warnings)


def test_a_typical_scale_ignores_a_fifth_of_rows_in_another_unit():
    ratio = np.r_[np.linspace(0.01, 1, 400), np.linspace(500, 5000, 100)]
    spec = {"graph": {"nodes": ["ratio"]}, "features": {"ratio": {"actionable": True}}, "effort": "typical"}

    model = fit({"ratio": ratio}, {**spec, "classifier": {"kind": "scorecard", "terms": {"ratio": -1}}})

    assert 1 < model.schema[0].scale < 3


def test_typical_targets_stay_within_the_bulk_of_the_data():
    top = np.quantile(book()["savings"], 0.99)
    model = lender({"savings": 0.001}, -0.001 * top - 0.5, {"savings": {}}, effort="typical")

    answer = model.recourse({**APPLICANT, "savings": 0.9 * top})

    assert (answer.status, [binding.limit for binding in answer.binding]) == ("not_found", ["typical"])
    assert all(action.after <= top for action in answer.closest.actions)


def test_no_amount_is_cut_to_a_sliver_unless_the_lender_allows_it():
    cautious = lender({"amount": -0.001}, 1.5, {"amount": {}}, effort="typical")
    allowed = lender({"amount": -0.001}, 1.5, {"amount": {"min": 500}}, effort="typical")

    assert cautious.recourse(APPLICANT).status == "not_found"
    assert allowed.recourse(APPLICANT).plans[0].actions[0].after == 1500


def test_a_switch_of_category_competes_with_a_large_sum_and_rare_categories_are_no_targets():
    terms = {"savings": 0.0002, "backing": {"none": 0, "guarantor": 1, "pledge": 5}}
    features = {"savings": {}, "backing": {}}

    typical = lender(terms, -1.7, features, effort="typical").recourse(APPLICANT).plans[0]
    by_range = lender(terms, -1.7, features).recourse(APPLICANT).plans[0]

    assert [(action.feature, action.after) for action in typical.actions] == [("backing", "guarantor")]
    assert [action.feature for action in by_range.actions] == ["savings"]


def test_max_change_may_be_a_share_of_the_applicants_value():
    model = lender({"savings": 0.001}, -5.0, {"savings": {"max_change": "30%"}})

    assert model.recourse({**APPLICANT, "savings": 4000}).status == "found"
    assert model.recourse({**APPLICANT, "savings": 3000}).binding[0].value == 3900
    narrowed = model.recourse({**APPLICANT, "savings": 4000}, constraints={"savings": {"max_change": "10%"}})
    assert (narrowed.binding[0].limit, narrowed.binding[0].value) == ("max_change", 4400)


def test_a_requests_own_options_win_over_the_defaults():
    model = lender({"savings": 0.001}, -5.0, {"savings": {}}, defaults={"min_success_probability": 0.95, "curve": True})

    default, own = model.recourse(APPLICANT), model.recourse(APPLICANT, gamma=1.0, curve=False)

    assert (default.min_success_probability, bool(default.curve)) == (0.95, True)
    assert (own.min_success_probability, own.gamma, own.curve) == (None, 1.0, None)


def test_a_specs_faults_are_reported_together():
    spec = {
        "graph": {"edges": [["savings", "amount"], ["tenure", "amount"]], "nodes": ["backing", "postcode"]},
        "features": {
            "amount": {"actionable": True, "min": 9, "max": 3, "signs": {"backing": "+"}},
            "backing": {"per_month": 1},
            "savngs": {},
        },
        "label": {"column": "repaid", "favourable": 1},
    }
    with pytest.raises(InputError) as raised:
        fit(book(), spec)

    for fault in ("'tenure', 'postcode'", "min 9 is above", "amount.signs", "backing.per_month", "savngs", "'repaid'"):
        assert fault in str(raised.value)
