import json

import numpy as np
import pytest

from models import InputError, draft_spec
from models.draft.levels import ordered
from tests.models.draft.support import ROWS, book, features_of, note_on

rng = np.random.default_rng(1)
AMOUNTS, COUNTS = rng.lognormal(8, 1, ROWS).round(), rng.poisson(1, ROWS)
SHARES, MONTHS = rng.random(ROWS), rng.integers(0, 300, ROWS)
RARELY = (rng.random(ROWS) < 0.2).astype(int)


def test_ids_dates_and_what_gives_the_outcome_away_are_left_out_and_never_quoted():
    others = {
        "": np.arange(ROWS),
        "customer_id": rng.integers(10**6, 10**7, ROWS),
        "hash": [f"a{number:x}z" for number in rng.integers(2**40, size=ROWS)],
        "applied": [f"2023-{month:02}-11" for month in rng.integers(1, 13, ROWS)],
        "issued": rng.choice(["Dec-2015", "Jan-2016", "Mar-2016"], ROWS),
        "opened": 20230100 + rng.integers(1, 29, ROWS),
        "zip_code": rng.integers(10000, 99999, ROWS),
        "currency": ["EUR"] * ROWS,
        "notes": [None] * ROWS,
        "recoveries": AMOUNTS,
        "decision": rng.choice(["A", "D"], ROWS),
        "code": book()["repaid"] == "yes",
    }

    draft = draft_spec(book(**others), {"label": {"column": "repaid"}})

    assert list(draft["spec"]["features"]) == ["age", "income", "amount"]
    assert [set(c) for c in draft["columns"] if c["use"] == "left_out"] == [{"name", "use", "why"}] * len(others)
    assert "'applied', 'issued', 'opened'" in note_on(draft, "dates")
    assert others["hash"][0] not in json.dumps(draft)


def test_codes_and_words_among_amounts_are_no_amounts():
    savings = ["refused" if rare else f"{value:g}" for rare, value in zip(RARELY, AMOUNTS, strict=True)]

    spec = draft_spec(book(savings=savings, months_since_late=np.where(RARELY, -7, MONTHS)))["spec"]

    assert spec["missing_values"] == ["refused"]
    assert spec["features"]["savings"]["type"] == "integer"
    assert spec["features"]["months_since_late"]["special"] == [-7]


@pytest.mark.parametrize(
    ("name", "values", "good"),
    [
        ("Defaulted", RARELY, 0),
        ("is_bad", RARELY.astype(bool), False),
        ("approved", RARELY, 1),
        ("not.fully.paid", RARELY, 0),
        ("loan_status", np.where(RARELY, "Fully Paid", "Charged Off"), "Fully Paid"),
        ("gb", np.where(RARELY, "good", "bad"), "good"),
        ("TARGET", RARELY, 0),
        ("default", RARELY + 1, 1),
        ("q17", 1 - RARELY, 1),
    ],
)
def test_the_label_and_its_good_value_are_found(name, values, good):
    table = book(repaid=None, previous_default=rng.integers(2, size=ROWS), **{name: values})

    spec = draft_spec(table)["spec"]

    assert spec["label"] == {"column": name, "favourable": good}
    assert "previous_default" in spec["features"]


def test_without_a_label_or_a_classifier_it_asks_for_one():
    with pytest.raises(InputError, match="label: no column looks like the outcome"):
        draft_spec(book(repaid=None, sex=RARELY))


def test_plans_may_change_money_the_sensible_way_and_never_history_or_traits():
    raised = dict.fromkeys(["annual_inc", "MonthlySalary", "savings_balance", "DownPayment", "ingresos"], AMOUNTS)
    lowered = dict.fromkeys(["LoanAmt", "AMT_CREDIT", "revol_bal", "card debt", "Expenses", "Kreditbetrag"], AMOUNTS)
    lowered |= dict.fromkeys(["dti", "revol_util"], SHARES)
    protected = dict.fromkeys(["CODE_GENDER", "MaritalStatus", "race", "foreign_worker"], COUNTS)
    fixed = dict.fromkeys(["delinq_2yrs", "NumberOfTimes90DaysLate", "late_payments", "inq_last_6mths", "pay"], COUNTS)
    fixed |= dict.fromkeys(["delinq_amnt", "overdue_balance", "credit_limit", "total_paid", "x7"], AMOUNTS)
    fixed |= dict.fromkeys(["int_rate", "spouse_income", "credit_score"], SHARES)
    named = raised | lowered | protected | fixed

    features = features_of(book(**{name: rng.permutation(values) for name, values in named.items()}))

    directions = {name: features[name].get("direction") for name in named if features[name].get("actionable")}
    assert directions == dict.fromkeys(raised, "increase") | dict.fromkeys(lowered, "decrease")
    assert {name for name in features if features[name].get("protected")} == {"age", *protected}
    assert features["CODE_GENDER"]["type"] == "categorical"
    assert features["LoanAmt"]["display_name"] == "loan amount"


def test_what_ages_does_so_in_its_own_unit():
    lengths = {"months_on_job": MONTHS, "YearsAtAddress": MONTHS // 10, "DAYS_EMPLOYED": -31 * MONTHS - MONTHS % 7}
    table = book(**{name: rng.permutation(values) for name, values in lengths.items()}, loan_term=MONTHS)

    ageing = {name: feature["per_month"] for name, feature in features_of(table).items() if "per_month" in feature}

    expected = {"age": 1 / 12, "months_on_job": 1, "YearsAtAddress": 1 / 12, "DAYS_EMPLOYED": -30.44}
    assert ageing == pytest.approx(expected, rel=1e-3)


def test_a_term_with_many_values_moves_in_the_steps_that_the_lender_offers():
    term = features_of(book(term_in_months=6 * rng.integers(1, 15, ROWS)))["term_in_months"]

    assert (term["step"], term["display_name"], term["unit"]) == (6, "loan term", "months")


def test_of_a_monthly_series_only_the_latest_is_actionable():
    features = features_of(book(**{f"card_debt_m{month}": rng.permutation(AMOUNTS) for month in (3, 1, 2)}))

    assert [name for name in features if "debt" in name and features[name].get("actionable")] == ["card_debt_m1"]


@pytest.mark.parametrize(
    "levels",
    [
        ["< 100", "100 - 500", "500 - 1,000", "> 1,000"],
        ["x < 0", "0 <= x < 200", "x >= 200"],
        ["under 6 months", "1 year", "2 years", "10+ years"],
        ["0-5k", "5k-20k", "20k+"],
        ["low", "medium", "high"],
        ["0%-20%", "20%-40%", "40%-60%", "60%-80%"],
        ["<20%", "20%-<35%", "35%-50%", ">50%"],
        ["$0-$500", "$500\u2013$2,000", "$2,000-$10K", "$10K-$1M", "$1M+"],
        ["bis 500 €", "500 € - 1.000 €", "1.000 € - 2.500 €", "über 2.500 €"],
        ["0,25-0,5", "0,5-1", "1-1,5"],
        ["0-999", "1 000-4 999", "5 000 or more"],
        ["< -10%", "-10% to -5%", "-5%-0%", "0%-5%"],
        ["(-inf, -5]", "(-5, 0]", "(0,100]", "(100,2000]", "(2000, inf)"],
        ["0", "0-500", "500-1k", "1-5k", "5-10k"],
        ["3 months - 1 year", "1-2 years", "30 months or more"],
        ["emp_lt_1", "emp_1", "emp_9", "emp_ge_10"],
        ["EUR0-EUR90", "EUR90~EUR200", "EUR200+"],
    ],
)
def test_bands_are_put_in_order(levels):
    assert ordered(sorted(levels, reverse=True)) == ordered(levels[1:] + levels[:1]) == levels


def test_categories_without_an_order_get_none():
    assert ordered(["A11", "A12", "A13"]) == ordered(["own", "rent", "free"]) == []


def test_an_action_on_bands_only_goes_the_right_way():
    bands = ["< 100", "100 - 500", "> 500"]
    extra = {"savings": [], "checking": ["none"], "assets": ["waived"]}

    features = features_of(book(**{name: rng.choice(bands + words, ROWS) for name, words in extra.items()}))

    assert (features["savings"]["levels"], features["savings"]["direction"]) == (bands, "increase")
    assert (features["checking"]["levels"], features["checking"]["allowed"]) == (["none", *bands], bands)
    assert features["assets"]["allowed"] == ["> 500"]


def test_names_that_say_nothing_get_placeholder_actions_and_a_warning():
    draft = draft_spec({"v1": AMOUNTS, "v2": SHARES, "y": RARELY})

    assert all(feature["actionable"] for feature in draft["spec"]["features"].values())
    assert note_on(draft, "Choose the real ones")


def test_it_asks_whether_a_coded_column_is_protected_unless_its_values_say():
    table = book(fg=rng.integers(1, 5, ROWS), k2=rng.choice(["Married", "Divorced", "Single"], ROWS), k3=AMOUNTS)

    draft, answered = draft_spec(table), draft_spec(table, {"features": {"fg": {"protected": False}}})

    assert [column["name"] for column in draft["columns"] if "question" in column] == ["fg"]
    assert note_on(draft, "Does 'fg' record sex")
    assert draft["spec"]["features"]["k2"]["protected"]
    assert not any("question" in column for column in answered["columns"])


def test_a_loan_that_is_still_running_is_no_bad_outcome():
    status = rng.choice(["Fully Paid", "Charged Off", "Current"], ROWS, p=[0.32, 0.08, 0.6])

    spec = draft_spec(book(repaid=None, loan_status=status))["spec"]

    assert spec["missing_values"] == ["Current"]
    assert spec["classifier"]["threshold"] == pytest.approx(0.8, abs=0.1)
