from itertools import product

import lightgbm
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

from models import InputError, fit, load
from models.model import approved
from tests.models.offers.lender import after, approves, book, booster, denied, lender, spec, with_payment

INPUTS = ["income", "card_debt", "payment"]
AFFORDABILITY = {"name": "affordability", "reason": "Too little of your income would be left.", "threshold": 0.7}
STEPS = {
    "income": {"actionable": True, "direction": "increase", "step": 1000, "max_change": 20000, "scale": 40000},
    "card_debt": {"actionable": True, "direction": "decrease", "step": 250, "min": 0, "scale": 10000},
}
POINTS = {"kind": "scorecard", "terms": {"income": 0.0001, "payment": -0.004}, "intercept": -2}


def trained(estimator):
    left = book().eval("income / 12 - payment - 0.1 * card_debt") + np.random.default_rng(1).normal(0, 400, len(book()))
    return estimator.fit(book()[INPUTS], (left > 2000).astype(int))


@pytest.fixture(scope="module", params=["trees", "linear"])
def both(request):
    """The model, and the lender's whole decision."""
    trees = lightgbm.LGBMClassifier(n_estimators=30, num_leaves=6, n_jobs=1, verbose=-1)
    other = trained(trees if request.param == "trees" else LogisticRegression(max_iter=1000))

    def affordable(rows):
        return other.predict_proba(with_payment(rows)[INPUTS])[:, 1] >= 0.7

    return lender(STEPS, others={"affordability": other}, other_classifiers=[AFFORDABILITY]), affordable


def test_the_decision_offers_and_plans_pass_every_classifier(both):
    (model, affordable), rows = both, book().drop(columns=["repaid", "payment"]).head(20)
    assert (approves(rows) & ~affordable(rows)).any()
    encoded = with_payment(rows)[[*model.schema.names]].to_numpy(float)
    assert (approved(model, encoded) == approves(rows) & affordable(rows)).all()
    ratios = []
    for person, passes, is_affordable in zip(rows.to_dict("records"), approves(rows), affordable(rows), strict=True):
        answer = model.recourse(person, keep_choices=True)
        assert (answer.status == "already_approved") == (passes and is_affordable)
        assert (AFFORDABILITY["reason"] in answer.broken_rules) != is_affordable
        if answer.status == "already_approved":
            continue
        amount, term = np.array([*product(range(person["amount"], 999, -100), [36, 60])]).T
        loans = pd.DataFrame(person | {"amount": amount, "term": term})
        largest = loans[approves(loans) & affordable(loans)].groupby("term").amount.max().to_dict()
        assert {after(person, o)["term"]: after(person, o)["amount"] for o in answer.offers} == largest

        rise, paid = np.array([*product(range(0, 20001, 1000), range(0, int(person["card_debt"]) + 1, 250))]).T
        later = pd.DataFrame(person | {"income": person["income"] + rise, "card_debt": person["card_debt"] - paid})
        costs = np.hypot(rise / 40000, paid / 10000)[approves(later) & affordable(later)]
        assert bool(answer.plans) == bool(len(costs))
        for plan in answer.plans:
            done = pd.DataFrame([after(person, plan)])
            assert (approves(done) & affordable(done)).all()
            ratios.append(plan.cost / costs.min())
    assert np.mean(ratios) < 1.02


def test_an_evaluation_counts_it_and_a_stored_model_keeps_it(both, tmp_path):
    (model, affordable), rows = both, book().drop(columns=["repaid", "payment"])
    person = rows[approves(rows) & ~affordable(rows)].iloc[0]
    model.save(tmp_path / "model")
    plan = load(tmp_path / "model").evaluate(person, {})
    assert plan.expected_h >= 0.6
    assert plan.success_probability == 0
    assert any("affordability" in warning for warning in plan.warnings)


def test_a_blank_that_only_it_needs_leaves_the_decision_open():
    model = lender(STEPS, other_classifiers=[AFFORDABILITY | POINTS | {"terms": {"savings": 0.0005}}])
    rows = book().drop(columns=["repaid", "payment"]).assign(savings=np.nan)
    answer = model.recourse(rows[approves(rows)].iloc[0])
    assert (answer.status, [each.feature for each in answer.worth_providing]) == ("undecided", ["savings"])
    assert not model.recourse(denied(1)[0] | {"savings": None}).offers


def test_the_gradient_method_keeps_a_smooth_one_and_refuses_trees():
    fields = {"classifier": POINTS | {"intercept": 5}, "rules": []}
    loan = {"amount": {}, "term": {}, **STEPS}
    smooth = fit(book(), spec(loan, other_classifiers=[AFFORDABILITY | POINTS | {"threshold": 0.5}], **fields))
    person = denied(1)[0] | {"income": 30000, "amount": 15000, "term": 36}
    for optimizer in ("auto", "lagrangian", "grid"):
        (plan,) = smooth.recourse(person, optimizer=optimizer, bins=21).plans
        assert [(action.feature, action.after) for action in plan.actions] == [("income", 40000)]
    trees = fit(
        book(), spec(loan, other_classifiers=[AFFORDABILITY], **fields), other_classifiers={"affordability": booster()}
    )
    with pytest.raises(InputError, match="'affordability' has none"):
        trees.recourse(person | {"amount": 35000}, optimizer="lagrangian")


@pytest.mark.parametrize(
    ("others", "files", "said"),
    [
        (
            [{"reference_scores": "repaid"}],
            ["affordability"],
            r"other_classifiers.affordability.reference_scores: .* differ",
        ),
        ([{"reference_scores": "score"}], ["affordability"], "other_classifiers.affordability.* no column 'score'"),
        ([{"kind": "lightgbm"}], [], "the part `classifier.affordability`"),
        ([POINTS], ["afordability"], "none of them.*affordability"),
        ([POINTS | {"terms": {"wage": 1}}], [], "other_classifiers.affordability.*'wage'"),
        ([POINTS, POINTS], [], "two are called 'affordability'"),
    ],
)
def test_it_is_checked_as_the_classifier_is(others, files, said):
    with pytest.raises(InputError, match=said):
        lender(others=dict.fromkeys(files, booster()), other_classifiers=[AFFORDABILITY | each for each in others])


def test_a_category_that_only_the_main_classifier_takes_is_a_blank_to_the_other():
    table = book().assign(home=np.resize(["own", "rent"], len(book())))
    bins = [{"values": ["own"], "points": 1}, {"values": ["rent"], "points": -1}]
    main = lightgbm.LGBMClassifier(n_estimators=5, n_jobs=1, verbose=-1)
    main.fit(table[["income", "home"]].astype({"home": "category"}), table.repaid)
    other = {"name": "home", "reason": "You rent.", "kind": "scorecard", "terms": {"home": bins}}
    fields = {"graph": {"nodes": ["income", "home"]}, "features": {"income": {"actionable": True}}}
    model = fit(table, fields | {"classifier": {"threshold": 0.05}, "other_classifiers": [other]}, main)
    statuses = [model.recourse({"income": 50000, "home": home}).status for home in ("own", "rent", "boat")]
    assert statuses == ["already_approved", "not_found", "undecided"]
