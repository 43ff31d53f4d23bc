import numpy as np
import pytest

from models import fit
from models.diagnostics.verdict import verdict


def book(n=400):
    rng = np.random.default_rng(0)
    return {
        "income": rng.integers(150, 700, n) * 100,
        "arrears": rng.integers(0, 4, n),
        "age": rng.integers(20, 70, n),
        "rent": rng.integers(3, 20, n) * 100,
    }


def lender(terms, features, cutoff, table=None, edges=()):
    table = table or book()
    spec = {"graph": {"nodes": list(table), "edges": list(edges)}, "features": features}
    return fit(table, {**spec, "classifier": {"kind": "scorecard", "terms": terms, "cutoff": cutoff}})


APPLICANT = {"income": 20000, "arrears": 2, "age": 25, "rent": 900}
INCOME = {"income": {"actionable": True, "step": 100}}


@pytest.mark.parametrize(("top", "until"), [(0, 49900), (30, None)])
def test_an_action_says_where_doing_more_fails_again(top, until):
    bins = [{"below": 30000, "points": 0}, {"below": 50000, "points": 30}, {"points": top}]

    (action,) = lender({"income": bins}, INCOME, 20).recourse(APPLICANT).plans[0].actions

    assert (action.after, action.works_until) == (30000, until)
    assert ("49,900" in (action.caution or "")) == bool(until)


def test_the_far_end_is_found_through_a_formula_too():
    table = {**book(), "left": book()["income"] - 12 * book()["rent"]}
    bins = [{"below": 20000, "points": 0}, {"below": 41234, "points": 30}, {"points": 0}]
    features = {**INCOME, "left": {"formula": "income - 12 * rent"}}
    model = lender({"left": bins}, features, 20, table, [["income", "left"], ["rent", "left"]])

    (action,) = model.recourse(APPLICANT).plans[0].actions

    assert (action.after, action.works_until) == (30800, 52000)


@pytest.mark.parametrize(("cutoff", "brings"), [(45, ["approval"]), (80, ["plan"]), (200, [])])
def test_an_unknown_value_is_worth_providing_if_a_usual_one_would_help(cutoff, brings):
    rent = [{"missing": True, "points": 0}, {"below": 1800, "points": 30}, {"points": 10}]
    model = lender({"income": 0.001, "rent": rent}, INCOME, cutoff)

    answer = model.recourse({**APPLICANT, "rent": None, "age": None})

    assert [(entry.feature, entry.brings) for entry in answer.worth_providing] == [("rent", gain) for gain in brings]


def test_labels_put_coded_values_into_words():
    labels = {"0": "on time", "2": "two months late"}
    model = lender({"arrears": -10}, {"arrears": {"actionable": True, "labels": labels}}, -5)

    answer = model.recourse(APPLICANT)

    assert answer.plans[0].actions[0].sentence == "Change your arrears from “two months late” to “on time”."
    assert "(“two months late”)" in answer.reasons[0].sentence


def test_review_names_a_target_in_the_last_percentile_of_the_first_option_alone():
    features = {**INCOME, "arrears": {"actionable": True}}
    model = lender({"income": 0.001, "arrears": -25}, features, 19.8)

    both = model.recourse(APPLICANT, alternatives=2, max_actions=1)
    (extreme,) = model.recourse(APPLICANT, constraints={"arrears": {"actionable": False}}).review

    assert "last percentile" in extreme
    assert (both.review, [plan.warnings for plan in both.plans]) == ([], [[], [extreme]])


def test_what_is_true_of_the_whole_model_is_in_its_verdict_and_in_no_review():
    table = book()
    table["rent"] = table["income"] // 50 + np.random.default_rng(1).integers(0, 300, 400)
    model = lender({"income": 0.001, "age": 1}, {**INCOME, "age": {"protected": True}}, 48, table)

    answer, said = model.recourse(APPLICANT | {"rent": 600}), str(verdict({}, model.summary, model.diagnostics))

    assert (answer.status, answer.review) == ("found", [])
    assert "protected:age" in said and "'income' and 'rent'" in said
