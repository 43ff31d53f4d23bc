import numpy as np
import pandas as pd
import pytest

from examples import consumer_loan
from models import InputError
from models.search import offers
from tests.models.offers.lender import AMOUNT, TERM, after, approves, denied, lender

FIGURES = {"cost", "expected_h", "std_h", "success_probability", "months"}
PAYING = {"card_debt": {"actionable": True, "direction": "decrease", "pace": 300}, "income": {"actionable": True}}
CO_APPLICANT = {"choice": True, "direction": "increase", "step": 1000, "max": 60000, "scale": 40000, "unit": "$"}


@pytest.fixture(scope="module")
def model():
    return lender(PAYING)


def largest_amounts(applicant, step=100):
    amounts = np.arange(applicant["amount"], 999, -step)
    loans = pd.DataFrame([applicant]).drop(columns=["amount", "term"])
    loans = loans.merge(pd.DataFrame({"amount": amounts}), "cross").merge(pd.DataFrame({"term": [36, 60]}), "cross")
    return loans[approves(loans)].groupby("term").amount.max().to_dict()


def offered(applicant, answer):
    return {loan["term"]: loan["amount"] for loan in (after(applicant, offer) for offer in answer.offers)}


def test_offers_are_the_largest_amount_at_each_term_that_the_lender_approves(model):
    counts = set()
    for applicant in denied(25):
        answer = model.recourse(applicant)
        assert offered(applicant, answer) == largest_amounts(applicant)
        assert [offer.cost for offer in answer.offers] == sorted(offer.cost for offer in answer.offers)
        for offer in answer.offers:
            assert (offer.months, offer.success_probability, offer.std_h, offer.robustness) == (0, 1, 0, None)
            assert all(action.choice for action in offer.actions)
        counts.add(len(answer.offers))
    assert counts >= {0, 2}


@pytest.mark.parametrize("few", [offers._FEW, 10**9], ids=["solved", "refined"])
def test_offers_are_exact_to_a_step_too_fine_to_try_in_full(monkeypatch, few):
    monkeypatch.setattr(offers, "_FEW", few)
    model = lender({"amount": AMOUNT | {"step": 1}})
    for applicant in denied(5):
        assert offered(applicant, model.recourse(applicant)) == largest_amounts(applicant, 1)


def test_keep_choices_plans_for_the_loan_as_asked_and_still_gives_offers(model):
    for applicant in denied(6):
        free, kept = model.recourse(applicant), model.recourse(applicant, keep_choices=True)
        assert kept.offers == free.offers
        for plan in kept.plans:
            assert not any(action.choice for action in plan.actions)
            assert approves(pd.DataFrame([after(applicant, plan)])).all()
        assert not {"amount", "term"} & {limit.feature for limit in kept.binding}


def test_a_choice_does_not_follow_its_causes(model):
    plan = model.evaluate(denied(1)[0], {"income": 90000})
    assert not plan.effects
    assert not model.mechanisms


def test_a_plan_takes_only_a_listed_term_and_a_request_narrows_the_list(model):
    asked = (each | {"term": 48} for each in denied(25))
    applicant = next(
        each for each in asked if len(largest_amounts(each)) == 2 and not approves(pd.DataFrame([each]))[0]
    )
    answer = model.recourse(applicant, alternatives=3)
    assert offered(applicant, answer) == largest_amounts(applicant)
    assert {after(applicant, plan)["term"] for plan in answer.plans} <= {36, 48, 60}
    assert [*offered(applicant, model.recourse(applicant, constraints={"term": {"allowed": [36, 72]}}))] == [36]
    assert model.schema[model.schema.find("term")].type == "integer"


def test_a_co_applicant_is_asked_to_earn_at_least_what_is_enough():
    model, seen = lender({"co_income": CO_APPLICANT, "term": {}}), 0
    for applicant in denied(12):
        loans = pd.DataFrame(
            applicant | {"amount": amount, "co_income": income}
            for amount in range(applicant["amount"], 999, -100)
            for income in np.arange(applicant["co_income"], 60001, 1000)
        )
        loans = loans[approves(loans)]
        costs = np.hypot((loans.amount - applicant["amount"]) / 20000, (loans.co_income - applicant["co_income"]) / 4e4)
        answer = model.recourse(applicant)
        assert [offer.cost for offer in answer.offers[:1]] == pytest.approx(sorted(costs)[:1])
        if len(enough := loans[loans.amount == applicant["amount"]].co_income):
            (action,) = next(o.actions for o in answer.offers if [a.feature for a in o.actions] == ["co_income"])
            assert action.after == enough.min()
            seen += f"at least ${enough.min():,.0f}" in action.sentence
    assert seen
    unknown = model.recourse(denied(1)[0] | {"co_income": None})
    assert all(action.feature != "co_income" for offer in unknown.offers for action in offer.actions)


def test_an_offer_never_counts_retraining_and_evaluates_to_its_own_figures():
    model = lender(retrained_every=6, label={"column": "repaid", "favourable": 1})
    applicant = next(each for each in denied(25) if largest_amounts(each))
    for offer in model.recourse(applicant, withstand={"shortfall": 0.3}).offers:
        again = model.evaluate(applicant, {action.feature: action.after for action in offer.actions}, months=0)
        assert again.model_dump(include=FIGURES) == offer.model_dump(include=FIGURES)
        assert offer.success_probability == 1


def test_an_offer_with_an_uncertain_effect_meets_the_goal_and_the_next_step_does_not():
    model, checked = lender({"savings": {"noise": "redrawn"}}, [["amount", "savings"]]), 0
    for applicant in denied(8):
        for offer in model.recourse(applicant).offers:
            actions = {action.feature: action.after for action in offer.actions}
            assert offer.lcb >= 0.6
            if actions.get("amount", np.inf) + 100 < applicant["amount"]:
                more = model.evaluate(applicant, actions | {"amount": actions["amount"] + 100})
                assert more.lcb < 0.6 or any("rule" in warning for warning in more.warnings)
                checked += 1
    assert checked


@pytest.mark.parametrize(
    ("features", "said"),
    [
        ({"term": TERM | {"pace": 1}}, "a choice changes at once"),
        ({"term": TERM | {"allowed": [36.5], "type": "integer"}}, "whole numbers"),
        ({"term": TERM | {"allowed": [1, 2, 50000]}}, "common step"),
        ({"term": TERM | {"min": 72}}, "nothing to choose"),
        ({"savings": {"actionable": True, "type": "integer", "allowed": [1]}}, "only a `choice`"),
    ],
)
def test_a_choice_that_cannot_be_is_refused(features, said):
    with pytest.raises(InputError, match=said):
        lender(features)


def test_a_search_that_misses_the_nearest_offer_takes_it_as_its_plan(model):
    applicant = next(each for each in denied(25) if largest_amounts(each))
    closed = {name: {"actionable": False} for name in PAYING}
    answer = model.recourse(applicant, optimizer="grid", bins=2, constraints=closed)
    assert answer.plans[0].actions == answer.offers[0].actions


def test_the_worked_example_prints_what_the_docs_show(capsys, pytestconfig):
    consumer_loan.main()
    assert f"```\n{capsys.readouterr().out}```" in (pytestconfig.rootpath / "docs" / "offers.md").read_text("utf-8")
