"""Follow-ups and rechecks of plans with acts and choices, and under other classifiers."""

from functools import cache

import pytest

from models import fit
from models.outcomes.follow_up import Issued, follow_up
from models.outcomes.recheck import recheck
from models.query import Query
from tests.models.outcomes.world import BORROWER, PAY_DOWN, lender, loan_book, loan_spec

REQUEST = Query(applicant=BORROWER, keep_choices=True, min_success_probability=0.95).model_dump(mode="json")


@cache
def plan():
    """To pay 5, in 5 months."""
    return lender().recourse(BORROWER, keep_choices=True).plans[0]


def visit(now, months, model=None, **options):
    query = Query(applicant={**BORROWER, **now}, keep_choices=True, **options)
    return follow_up(Issued(lender(), None, BORROWER, [plan()], months), model or lender(), query)[0]


def test_what_is_left_of_an_act_is_kept_and_offers_are_fresh():
    result = visit({"savings": 13.2, "debt": 6.2}, months=2)

    (act,) = result.act_progress
    assert (act.size, act.share, act.done) == (5, pytest.approx(0.36), False)
    assert (result.goal, [(left.name, left.size) for left in result.plans[0].acts]) == ("kept", [("pay_down", 3.5)])
    assert [action.after for action in result.offers[0].actions] == [8]


def test_an_act_is_done_when_the_debt_is_paid_whatever_has_become_of_the_savings():
    paid, spent = visit({"savings": 16, "debt": 3}, months=5), visit({"savings": 10}, months=5)

    assert (paid.completed, paid.approved_now, [step.feature for step in paid.progress]) == (True, True, ["debt"])
    assert (spent.completed, spent.act_progress[0].share) == (False, 0)


def test_an_act_is_not_kept_past_what_the_applicant_has_or_has_ruled_out():
    assert visit({"savings": 2, "amount": 1}, months=1).goal != "kept"
    assert visit({}, months=1, constraints={"pay_down": {"max": 2}}).goal != "kept"
    assert visit({}, months=1, constraints={"savings": {"min": 14}}).goal != "kept"


def test_savings_spent_elsewhere_and_a_new_late_payment_are_the_forecasts_that_failed():
    result = visit({"savings": 6, "debt": 3, "late": 3}, months=5)

    assert [(entry.feature, entry.now) for entry in result.failed_forecasts] == [("late", 3), ("savings", 6)]
    assert result.failed_forecasts[1].expected == 10


@pytest.mark.parametrize(
    ("acts", "cause", "field"),
    [
        ({"pay_down": PAY_DOWN}, None, None),
        (
            {"pay_down": {**PAY_DOWN, "changes": {"savings": "savings - 2 * size", "debt": "debt - size"}}},
            "score",
            None,
        ),
        ({}, "cannot_be_scored", "actions.savings"),
    ],
)
def test_a_recheck_does_the_act_as_the_new_version_defines_it(acts, cause, field):
    check = recheck(fit(loan_book(), loan_spec(acts=acts)), REQUEST, plan())

    assert (check.valid, check.cause, check.field) == (cause is None, cause, field)


def test_another_classifier_breaks_a_plan_and_stops_its_goal_from_being_kept():
    cushion = {"kind": "scorecard", "intercept": -12, "terms": {"savings": 1}}
    stricter = fit(loan_book(), loan_spec(other_classifiers=[{**cushion, "name": "cushion", "reason": "Too little."}]))

    done = visit({"savings": 10, "debt": 3}, months=5, model=stricter)

    assert recheck(stricter, REQUEST, plan()).cause == "rules"
    assert (done.approved_by_issuing_model, done.approved_now, done.broken_rules) == (True, False, ["Too little."])
    assert visit({}, months=0, model=stricter).goal != "kept"
