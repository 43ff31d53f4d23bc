"""Faults that users of other recourse tools keep reporting. `Desk.ask` also checks every limit of every answer."""

import subprocess
import sys
from functools import cache

import numpy as np
import pandas as pd
import pytest

from models.errors import InputError
from models.query import Evaluation, Query
from models.recourse import evaluate, find_recourse
from tests.models.lending.desk import Desk, changes_of
from tests.models.lending.lenders import Lender, lender_of


def loan_book(size=600):
    random = np.random.default_rng(1)
    frame = pd.DataFrame(
        {
            "income": random.uniform(10_000, 60_000, size).round(2),
            "cards": random.integers(0, 9, size),
            "arrears": random.integers(0, 2, size),
            "housing": random.choice(["own", "rent", "family"], size),
            "product": random.choice([10, 20, 30, 40], size),
        }
    )
    frame["savings"] = (0.2 * frame.income + random.normal(0, 500, size)).round(2)
    odds = (frame.income - 35_000) / 8000 - 0.5 * (frame.cards - 4) - 2 * frame.arrears
    odds += frame.housing.map({"own": 1.5, "rent": -1.5, "family": 1.0})
    odds += frame["product"].map({10: -1, 20: -2, 30: 3, 40: -1})
    return frame, (random.logistic(size=size) < odds).to_numpy(int)


FRAME, GOOD = loan_book()
APPLICANT = {"income": 31_234.56, "cards": 5, "arrears": 1, "housing": "rent", "product": 10, "savings": 6100.0}
# More income alone would get this applicant approved.
OWNER = {**APPLICANT, "income": 20_000.0, "arrears": 0, "housing": "own"}
ACTIONABLE = ("income", "cards", "arrears", "housing", "product")
SMOOTH_AND_STEPPED = pytest.mark.parametrize("kind", ["skops logistic", "xgboost"])


def desk_of(lender, edges=(), **features):
    features = {name: {"actionable": True, **features.get(name, {})} for name in ACTIONABLE}
    features["product"]["type"] = "categorical"
    spec = {"graph": {"nodes": list(FRAME), "edges": list(edges)}, "features": features}
    return Desk.open(spec, FRAME, lender, FRAME.to_csv(index=False).encode())


@cache
def lender(kind, threshold=0.5):
    return lender_of(kind, FRAME, GOOD, ["housing", "product"], threshold)


@cache
def usual(kind):
    return desk_of(lender(kind))


def only(*names):
    return {name: {"actionable": False} for name in ACTIONABLE if name not in names}


def best(desk, applicant=APPLICANT, **request):
    answer = desk.ask(applicant, **request)
    assert answer["status"] == "found"
    return changes_of(answer["plans"][0])


def test_a_plan_works_once_rounded_where_the_nearest_step_would_not():
    """The exact answers are 32,334.56 and 2.8 cards, whose nearest steps are both denied."""
    terms = {"income": 0.002, "cards": -1.0}
    card = Lender({"kind": "scorecard", "terms": terms, "intercept": 5 - 0.002 * 32_334.56, "threshold": 0.5})
    desk = desk_of(card, income={"step": 1000})
    assert best(desk, constraints=only("income")) == {"income": 33_234.56}
    assert best(desk, constraints=only("cards")) == {"cards": 2}


@pytest.mark.parametrize("kind", ["xgboost", "lightgbm", "onnx boosting", "bins"])
def test_a_plan_that_aims_at_a_split_lands_on_the_right_side_of_it(kind):
    desk, plans = usual(kind), 0
    for applicant in (
        {**OWNER, "income": 11_000.0, "housing": home, "cards": n}
        for home in ("own", "family", "rent")
        for n in (1, 4, 7)
    ):
        for plan in desk.ask(applicant, constraints=only("income"))["plans"]:
            # To the cent, as the lender's own form would take it.
            assert desk.h([{**applicant, "income": round(changes_of(plan)["income"], 2)}])[0] >= 0.5
            plans += 1
    assert plans >= 3


@SMOOTH_AND_STEPPED
def test_a_frozen_feature_does_not_change(kind):
    favourites = set(best(usual(kind), OWNER))
    frozen = {name: {"actionable": False} for name in favourites}
    for answer in (
        usual(kind).ask(OWNER, constraints=frozen, alternatives=5),
        desk_of(lender(kind), **frozen).ask(OWNER, alternatives=5),
    ):
        changed = {entry["feature"] for plan in answer["plans"] for entry in [*plan["actions"], *plan["effects"]]}
        assert changed and not changed & {*favourites, "savings"}


@SMOOTH_AND_STEPPED
def test_a_range_binds_in_the_spec_and_in_the_request(kind):
    applicant, request = OWNER, {"constraints": only("income", "product")}
    wanted = best(usual(kind), applicant, **request)
    assert list(wanted) == ["income"]
    cap = {"max": wanted["income"] - 2000}
    assert "product" in best(desk_of(lender(kind), income=cap), applicant, **request)
    assert "product" in best(usual(kind), applicant, constraints={**request["constraints"], "income": cap})


@SMOOTH_AND_STEPPED
def test_thresholds_other_than_a_half_are_honoured(kind):
    desks = [desk_of(lender(kind, threshold)) for threshold in (0.3, 0.5, 0.7)]
    plans = [desk.ask(APPLICANT)["plans"][0] for desk in desks]
    assert plans[0]["cost"] < plans[1]["cost"] < plans[2]["cost"]
    assert 0.3 <= plans[0]["expected_h"] < 0.5 <= plans[1]["expected_h"] < 0.7 <= plans[2]["expected_h"]
    between = {**APPLICANT, **changes_of(plans[1])}
    assert [desk.ask(between)["status"] for desk in desks] == ["already_approved", "already_approved", "found"]


def test_one_category_is_on_at_a_time():
    """The model takes one-hot columns, and would approve someone who both owned and lived with family."""
    dummies = pd.get_dummies(FRAME, columns=["housing"], dtype=float)
    theirs = lender_of("skops logistic", dummies, GOOD, ["product"])

    def score(rows):
        return theirs.score(rows.assign(**{f"housing_{home}": rows.housing == home for home in set(FRAME.housing)}))

    desk = desk_of(Lender(theirs.spec, theirs.file, score))
    renters = pd.DataFrame([{**APPLICANT, "arrears": 0, "income": x} for x in np.arange(10_000.0, 60_000, 500)])
    both = theirs.score(renters.assign(housing_own=1, housing_family=1, housing_rent=0))
    poorer, richer = renters[both > 0.5].to_dict("records")[0], renters.to_dict("records")[-10]
    assert best(desk, richer, constraints=only("housing")) in ({"housing": "own"}, {"housing": "family"})
    assert desk.ask(poorer, constraints=only("housing"))["status"] == "not_found"


@pytest.mark.parametrize(("dtype", "drop_first"), [(int, False), (bool, False), (int, True)])
def test_one_category_is_on_at_a_time_in_a_table_of_one_hot_columns(dtype, drop_first):
    """Turning `own` on and leaving `rent` on would be approved, and is the cheapest thing to do."""
    frame = pd.get_dummies(FRAME[["income", "housing"]], dtype=dtype, drop_first=drop_first)
    homes = list(frame)[1:]
    spec = {"graph": {"nodes": list(frame)}, "features": {name: {"actionable": True} for name in homes}}
    terms = {"housing_own": 3.0, "housing_rent": 0.5}
    card = Lender({"kind": "scorecard", "terms": terms, "intercept": -2.0, "threshold": 0.5})
    desk = Desk.open(spec, frame, card, frame.to_csv(index=False).encode())
    renter = {"income": 30_000.0, **{name: dtype(name == "housing_rent") for name in homes}}
    plans = desk.ask(renter, alternatives=3)["plans"]
    assert [changes_of(plan) for plan in plans] == [{"housing_own": 1, "housing_rent": 0}]
    assert desk.ask(renter, max_actions=1)["status"] == "not_found"
    assert any("one-hot columns" in warning for warning in desk.model.warnings)


def test_flags_that_only_have_similar_names_may_both_be_on():
    frame = pd.DataFrame({"has_car": FRAME.arrears, "has_job": FRAME.cards % 2})
    spec = {"graph": {"nodes": list(frame)}, "features": {name: {"actionable": True} for name in frame}}
    card = Lender({"kind": "scorecard", "terms": {"has_car": 1.0, "has_job": 1.0}, "intercept": -1.5, "threshold": 0.5})
    desk = Desk.open(spec, frame, card, frame.to_csv(index=False).encode())
    assert best(desk, {"has_car": 1, "has_job": 0}) == {"has_job": 1}


@pytest.mark.parametrize("kind", ["skops logistic", "xgboost", "lightgbm"])
def test_integer_codes_are_categories_and_not_amounts(kind):
    """Product 30 is the good one. It lies between two bad ones, and is one switch away from any."""
    for code in (10, 20, 40):
        applicant = {**APPLICANT, "housing": "family", "product": code}
        [plan] = usual(kind).ask(applicant, constraints=only("product"))["plans"]
        assert (changes_of(plan), plan["cost"]) == ({"product": 30}, 1)
    if kind == "xgboost":  # which refuses a category that it has not met, where the others score it
        with pytest.raises(InputError, match="25 is not a category of 'product'"):
            usual(kind).ask({**APPLICANT, "product": 25})
    else:
        assert any("product" in text for text in usual(kind).ask({**APPLICANT, "product": 25})["warnings"])


@SMOOTH_AND_STEPPED
def test_a_whole_number_may_be_sent_with_a_decimal_point(kind):
    def answer(**values):
        return find_recourse(usual(kind).model, Query(applicant={**APPLICANT, **values})).model_dump_json()

    assert '"found"' in answer()
    assert answer(cards=5.0, arrears=1.0, product=10.0) == answer(cards="5.0", product="10.0") == answer()
    plans = [evaluate(usual(kind).model, Evaluation(applicant=APPLICANT, actions={"cards": n})) for n in (3, 3.0)]
    assert plans[0].model_dump_json() == plans[1].model_dump_json()


@pytest.mark.parametrize("optimizer", ["auto", "grid", "lagrangian"])
def test_a_flag_stays_0_or_1_where_minus_1_would_be_approved(optimizer):
    desk, request = usual("skops logistic"), {"constraints": only("arrears"), "optimizer": optimizer}
    applicant = {**APPLICANT, "income": 55_000.0}
    assert desk.h([{**applicant, "arrears": 0}])[0] < 0.5 < desk.h([{**applicant, "arrears": -1}])[0]
    answer = desk.ask(applicant, **request)
    assert (answer["status"], changes_of(answer["closest"])) == ("not_found", {"arrears": 0})
    assert desk.ask({**applicant, "arrears": 0}, **request)["status"] == "not_found"


def test_a_flag_stays_0_or_1_downstream():
    """Arrears are common below an income of 30,000 and rare above it."""
    frame = FRAME.assign(arrears=(FRAME.income + np.random.default_rng(2).normal(0, 4000, len(FRAME)) < 30_000) * 1)
    spec = {
        "graph": {"nodes": list(frame), "edges": [("income", "arrears")]},
        "features": {"income": {"actionable": True}},
    }
    card = Lender({"kind": "scorecard", "terms": {"arrears": -4.0}, "intercept": 2.0, "threshold": 0.5})
    desk = Desk.open(spec, frame, card, frame.to_csv(index=False).encode())
    [effect] = desk.ask({**APPLICANT, "income": 25_000.0})["plans"][0]["effects"]
    assert (effect["from"], effect["expected"], effect["low"]) == (1, 0, 0)


@SMOOTH_AND_STEPPED
def test_a_search_with_nothing_feasible_ends_by_itself_and_says_why(kind):
    """`timed_out` would mean that only the deadline had stopped it."""
    answer = usual(kind).ask(OWNER, constraints={**only("income"), "income": {"max": 21_000}})
    assert answer["status"] == "not_found"
    assert answer["closest"]["lcb"] < 0.5
    assert ("max", "income") in [(entry["limit"], entry["feature"]) for entry in answer["binding"]]
    assert usual(kind).ask(APPLICANT, constraints=only())["status"] == "not_found"
    assert usual(kind).ask(APPLICANT, limits=["income < 0"])["status"] == "not_found"


RERUN = """
import sys
from models.model import RecourseModel
from models.query import Query
from models.recourse import find_recourse
model = RecourseModel.from_bytes(sys.stdin.buffer.read())
print(find_recourse(model, Query.model_validate_json(sys.argv[1])).model_dump_json(), end="")
"""


def test_the_same_answer_on_a_rerun_after_a_refit_and_in_another_process(request):
    first, second = (desk_of(lender("xgboost"), edges=[("income", "savings")]) for _ in range(2))
    query = Query(applicant=APPLICANT, alternatives=3)
    answer = find_recourse(first.model, query)
    assert len(answer.plans) > 1 and any(plan.effects for plan in answer.plans)
    for other in first.denied(3):
        first.ask(other, seed=5)
    assert find_recourse(first.model, query) == find_recourse(second.model, query) == answer
    command = [sys.executable, "-c", RERUN, query.model_dump_json()]
    child = subprocess.run(command, input=first.model.to_bytes(), capture_output=True, cwd=request.config.rootpath)
    assert child.stdout.decode() == answer.model_dump_json()
