from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

from models import InputError, fit
from tests.models.offers.lender import after, approves, book, denied, lender, spec

FIGURES = {"cost", "expected_h", "std_h", "lcb", "success_probability", "months", "actions", "effects"}
PAY_DOWN = {
    "sentence": "Pay {size} of your card debt from your savings.",
    "changes": {"card_debt": "card_debt - size", "savings": "savings - size"},
    "max": "min(savings, card_debt)",
    "step": 100,
    "scale": 10000,
    "unit": "$",
}
DEPOSIT = PAY_DOWN | {
    "sentence": "Put {size} of your savings towards the purchase.",
    "changes": {"amount": "amount - size", "savings": "savings - size"},
    "max": "savings",
}
FIXED_LOAN = {"amount": {}, "term": {}}
INCOME = {"income": {"actionable": True, "direction": "increase", "step": 500, "max_change": 5000, "scale": 15000}}
APPLICANT = {
    "income": 4e4,
    "co_income": 0,
    "savings": 5000,
    "card_debt": 6000,
    "inquiries": 4,
    "amount": 9000,
    "term": 36,
}


def scorecard(terms, intercept, features=None, edges=(), **fields):
    classifier = {"kind": "scorecard", "terms": terms, "intercept": intercept}
    return fit(book(), spec(FIXED_LOAN | (features or {}), edges, classifier=classifier, rules=[], **fields))


def again(model, applicant, plan, **options):
    actions, acts = {a.feature: a.after for a in plan.actions}, {act.name: act.size for act in plan.acts}
    return model.evaluate(applicant, actions, acts=acts, months=plan.months, **options)


@pytest.fixture(scope="module")
def paying():
    """Approves once the debt is 2,450 lower."""
    return scorecard({"card_debt": -0.001}, 3.55, acts={"pay_down": PAY_DOWN | {"pace": 500}})


def test_an_act_mixed_with_a_feature_is_the_cheapest_that_the_lender_approves():
    model, mixed = lender({"amount": {}, "term": {}, **INCOME}, acts={"pay_down": PAY_DOWN}), 0
    for person in denied(20):
        sizes = np.arange(0, min(person["savings"], person["card_debt"]) + 1, 100)
        size, rise = np.array([*product(sizes, range(0, 5001, 500))]).T
        moved = {"card_debt": person["card_debt"] - size, "savings": person["savings"] - size}
        rows = pd.DataFrame(person | moved | {"income": person["income"] + rise})
        least = np.hypot(size / 10000, rise / 15000)[approves(rows)].min(initial=np.inf)
        answer = model.recourse(person)
        assert answer.proved
        assert (answer.plans[0].cost if answer.plans else np.inf) == pytest.approx(least)
        for plan in answer.plans:
            assert approves(pd.DataFrame([after(person, plan)])).all()
            assert again(model, person, plan).model_dump(include=FIGURES - {"actions"}) == plan.model_dump(
                include=FIGURES - {"actions"}
            )
            mixed += len(plan.acts) == 1 and len(plan.actions) == 3
    assert mixed


@pytest.mark.parametrize("optimizer", ["auto", "grid", "lagrangian"])
def test_a_paced_act_says_its_size_by_the_month_and_lists_what_it_sets(paying, optimizer):
    (plan,) = paying.recourse(APPLICANT, optimizer=optimizer, bins=60).plans
    assert [(act.name, act.size) for act in plan.acts] == [("pay_down", 2500)]
    assert plan.acts[0].sentence == "Pay $2,500 of your card debt from your savings. That is about $500 a month."
    assert [(a.feature, a.after, a.act) for a in plan.actions] == [
        ("card_debt", 3500, "pay_down"),
        ("savings", 2500, "pay_down"),
    ]
    assert plan.months == 5
    assert paying.evaluate(APPLICANT, acts={"pay_down": 2500}).model_dump(include=FIGURES) == plan.model_dump(
        include=FIGURES
    )


@pytest.mark.parametrize(
    ("applicant", "options"),
    [
        ({"savings": 2400}, {}),
        ({"savings": None}, {}),
        ({}, {"within_months": 4}),
        ({}, {"constraints": {"pay_down": {"max": 2000}}}),
        ({}, {"constraints": {"Pay_Down": {"actionable": False}}}),
        ({}, {"constraints": {"savings": {"min": 3000}}}),
        ({}, {"constraints": {"savings": {"actionable": False}}}),
    ],
)
def test_an_act_stays_within_what_the_person_has_and_asks(paying, applicant, options):
    assert paying.recourse(APPLICANT | applicant, **options).status == "not_found"


def test_what_stops_an_act_is_said_and_an_evaluation_past_it_is_warned_of(paying):
    poor = APPLICANT | {"savings": 2450}
    assert ("pay_down", 2400) in [(each.feature, each.value) for each in paying.recourse(poor).binding]
    assert any("outside its limits" in each for each in paying.evaluate(poor, acts={"pay_down": 3000}).warnings)


def test_an_act_withstands_a_shortfall_and_takes_a_weight(paying):
    (plan,) = paying.recourse(APPLICANT, withstand={"shortfall": 0.3}, weights={"pay_down": 2}).plans
    assert plan.acts[0].size in (3500, 3600)
    assert plan.cost == pytest.approx(np.hypot(2 * plan.acts[0].size / 10000, plan.months * 0.25 / 12))


def test_two_acts_share_the_savings_between_them():
    acts = {
        "pay_down": PAY_DOWN | {"max": "min(savings - 500, card_debt)"},
        "deposit": DEPOSIT | {"max": "savings - 500"},
    }
    model = scorecard({"card_debt": -0.001, "amount": -0.001}, 10.55, acts=acts)
    (plan,) = model.recourse(APPLICANT).plans
    assert sorted(act.size for act in plan.acts) == [2200, 2300]
    assert after(APPLICANT, plan)["savings"] == 500
    poorer = APPLICANT | {"savings": 4900}
    assert model.recourse(poorer).status == "not_found"
    assert any(
        "more than the applicant has" in w
        for w in model.evaluate(poorer, acts={"pay_down": 2200, "deposit": 2300}).warnings
    )


def test_an_act_with_no_size_is_open_only_when_its_rule_holds_and_its_effects_follow_the_graph():
    job = {
        "sentence": "Take the second job.",
        "changes": {"income": "income * 1.5"},
        "when": "co_income == 0",
        "weight": 0.3,
    }
    model = scorecard({"savings": 0.001}, -6, edges=[["income", "savings"]], acts={"job": job})
    (plan,) = model.recourse(APPLICANT).plans
    assert [(act.size, act.sentence) for act in plan.acts] == [(None, "Take the second job.")]
    assert (plan.cost, plan.actions[0].after) == (0.3, 60000)
    direct = scorecard({"savings": 0.001}, -6, {"income": {"actionable": True}}, [["income", "savings"]])
    assert plan.effects == direct.evaluate(APPLICANT, {"income": 60000}).effects != []
    assert again(model, APPLICANT, plan).cost == 0.3
    assert model.recourse(APPLICANT | {"co_income": 9000}).status == "not_found"


@pytest.mark.parametrize(
    ("act", "said"),
    [
        ({"changes": {"card_det": "0"}}, "'card_det' is not a feature.*card_debt"),
        ({"max": "saving"}, "max: 'saving' is not a feature"),
        ({"changes": {"payment": "payment - size"}}, "'payment' is a formula"),
        ({"changes": {"co_income": "co_income + size"}}, "'co_income' is protected"),
        ({"changes": {"inquiries": "inquiries + size"}}, "the protected 'co_income' descends from 'inquiries'"),
        ({"changes": {"savings": "savings - size", "Savings": "0"}}, "sets 'savings' twice"),
        ({"changes": {"card_debt": 0}}, "done or not"),
        ({"changes": {"savings": "savings + 0 * size"}}, "leave every feature as it is"),
        ({"min": 500, "max": 200}, "min 500 is above max 200"),
        ({"max": 50}, "no size above 0"),
        ({"min": "savings + 1"}, "below its `min` for everyone"),
        ({"max": "size"}, "cannot use `size`"),
        ({"when": "savings"}, "when: 'savings' must compare"),
    ],
)
def test_an_act_that_cannot_be_is_refused_by_name(act, said):
    with pytest.raises(InputError, match=f"acts.pay_down.*{said}"):
        lender({"co_income": {"protected": True}}, [["inquiries", "co_income"]], acts={"pay_down": PAY_DOWN | act})


@pytest.mark.parametrize(
    ("asked", "said"),
    [
        ({"acts": {"pay_dwon": 100}}, "not an act.*pay_down"),
        ({"acts": {"pay_down": True}}, "has a size"),
        ({"acts": {"pay_down": 100}, "actions": {"savings": 9000}}, "the acts set it to 4900"),
        ({"actions": {"savings": 9000}}, "moves by the act 'pay_down'"),
        ({"constraints": {"pay_down": {"direction": "increase"}}}, "takes only"),
        ({"constraints": {"pay_dwon": {"max": 100}}}, "neither a feature nor an act.*pay_down"),
        ({"constraints": {"pay_down": {"step": 150}}}, "steps of 100"),
    ],
)
def test_a_request_that_misuses_an_act_is_refused(paying, asked, said):
    with pytest.raises(InputError, match=said):
        paying.evaluate(APPLICANT, **asked)


@pytest.fixture(scope="module")
def expiring():
    """Approves up to one inquiry."""
    features = {"inquiries": {"window_months": 12}, "card_debt": {"keep_up": "Miss no payment."}}
    return scorecard({"inquiries": -1}, 1.5, features, [["card_debt", "inquiries"]])


@pytest.mark.parametrize("months", [0, 3, 9, 12, 30])
def test_a_count_over_a_window_is_binomial_until_none_is_left(expiring, months):
    plan = expiring.evaluate(APPLICANT, {}, months=months)
    assert plan.success_probability == pytest.approx(binom.cdf(1, 4, max(1 - months / 12, 0)), abs=0.005)
    if months >= 12:
        assert [(effect.feature, effect.high) for effect in plan.effects] == [("inquiries", 0)]


def test_a_plan_waits_for_events_to_expire_and_says_what_it_takes_for_granted(expiring):
    (plan,) = expiring.recourse(APPLICANT, min_success_probability=0.85).plans
    assert (plan.months, plan.actions) == (next(m for m in range(13) if binom.cdf(1, 4, 1 - m / 12) >= 0.85), [])
    assert sorted(plan.keep_up) == ["Miss no payment.", "Until you apply again, add nothing to your inquiries."]
