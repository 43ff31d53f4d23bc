import numpy as np
import pytest

from models import draft_spec, fit
from models.schema.formula import Formula
from tests.models.draft.support import ROWS, book, features_of, note_on

rng = np.random.default_rng(6)
INCOME = rng.lognormal(11, 0.4, ROWS).round(-2)
AMOUNT = rng.lognormal(9.5, 0.5, ROWS).round(-2)
TERM, RATE = rng.choice([36, 48, 60], ROWS), rng.uniform(5, 25, ROWS).round(2)
OWED = rng.lognormal(6, 0.6, ROWS).round()
COUNTS = rng.poisson(1, ROWS)


def payment(rate):
    growth = (1 + rate / 1200) ** TERM
    return AMOUNT * rate / 1200 * growth / (growth - 1)


@pytest.mark.parametrize(
    ("term", "rate", "paid"),
    [
        (TERM, RATE, np.ceil(100 * payment(RATE)) / 100),
        (TERM / 12, RATE / 100, payment(RATE).round()),
        (TERM, rng.random(ROWS), payment(8.9).round(2)),
    ],
    ids=["rounded up", "years and a fraction", "one rate for all"],
)
def test_an_annuity_and_a_ratio_show_what_nameless_columns_are(term, rate, paid):
    ratio = (1200 * (paid + OWED) / INCOME).round(1)
    table = {"a": ratio, "b": paid, "c": INCOME, "d": rate, "e": term, "f": AMOUNT, "g": OWED, "y": COUNTS > 0}

    features = features_of(table)

    for name, precision in (("a", 0.0501), ("b", 0.01 if (paid % 1).any() else 0.5)):
        assert Formula(features[name]["formula"]).evaluate(table) == pytest.approx(table[name], abs=precision)
    assert [name for name in features if features[name].get("choice")] == ["e", "f"]
    directions = {name: feature["direction"] for name, feature in features.items() if "direction" in feature}
    assert directions == {"c": "increase", "f": "decrease", "g": "decrease"}
    assert features["f"]["step"] == 100


def test_a_ratio_may_count_a_payment_that_has_no_column():
    dti = ((payment(RATE) + OWED) / (INCOME / 12)).round(4)
    table = book(income=INCOME, amount=AMOUNT, term=TERM, apr=RATE, monthly_debt=OWED, dti=dti)

    assert Formula(features_of(table)["dti"]["formula"]).evaluate(table) == pytest.approx(dti, abs=5.01e-5)


def test_a_formula_that_is_off_by_more_than_rounding_is_not_stated():
    nearly = (AMOUNT * 0.0321 * rng.uniform(0.9996, 1.0004, ROWS)).round(2)

    assert "formula" not in features_of(book(amount=AMOUNT, fee=nearly))["fee"]


def test_the_loans_terms_are_choices_and_all_else_that_a_plan_moves_has_a_pace():
    money = dict.fromkeys(["card_debt", "savings", "down_payment", "coapplicant_income"], AMOUNT)
    table = book(income=INCOME, term=TERM, **{name: rng.permutation(values) for name, values in money.items()})

    features = features_of(table)

    assert {name for name in features if features[name].get("choice")} == {
        "amount", "term", "down_payment", "coapplicant_income",
    }  # fmt: skip
    assert (features["term"]["type"], features["term"]["allowed"]) == ("integer", [36, 48, 60])
    assert {name for name in features if "pace" in features[name]} == {"income", "card_debt", "savings"}
    assert 0.05 < features["card_debt"]["pace"] / np.median(INCOME / 12) < 0.3


def test_paying_off_a_debt_takes_months():
    debt = rng.lognormal(9, 0.7, ROWS).round()
    table = book(income=INCOME, card_debt=debt, repaid=(rng.logistic(size=ROWS) > debt / 4000 - 3).astype(int))

    model = fit(table, draft_spec(table)["spec"])

    applicant = {"age": 40, "income": 60_000, "amount": 8000, "card_debt": 28_000}
    assert model.evaluate(applicant, {"card_debt": 14_000}).months >= 12


def test_counts_over_a_period_get_their_window():
    windows = {"inq_last_6mths": 6, "delinq_2yrs": 24, "NumInqLast12M": 12, "late_payments_last_year": 12}
    windows |= {"searches_past_90_days": 3, "accounts_opened_24m": 24, "num_tl_90g_dpd_24m": 24}
    others = ["NumberOfTimes90DaysLate", "times_3_months_late", "max_delinq_last_12m", "inquiries", "dependents"]

    draft = draft_spec(book(**{name: rng.permutation(COUNTS) for name in (*windows, *others)}))

    features = draft["spec"]["features"]
    assert {
        name: feature["window_months"] for name, feature in features.items() if "window_months" in feature
    } == windows
    assert features["inq_last_6mths"]["display_name"] == "inquiries in the last 6 months"
    assert note_on(draft, "'NumberOfTimes90DaysLate', 'times_3_months_late', 'inquiries' count only the last")
