import numpy as np
import pytest

from models.schema.formula import Formula
from tests.models.draft.support import ROWS, book, features_of

rng = np.random.default_rng(2)
BOOK = book(
    **{"card debt": rng.lognormal(7, 1, ROWS).round() * (rng.random(ROWS) < 0.7)}, term=rng.integers(6, 60, ROWS)
)
INCOME, AMOUNT, DEBT, TERM = (BOOK[name] for name in ("income", "amount", "card debt", "term"))


def formulas(table, spec=None):
    return {name: feature["formula"] for name, feature in features_of(table, spec).items() if "formula" in feature}


@pytest.mark.parametrize(
    ("values", "inputs"),
    [
        ((AMOUNT / INCOME).round(3), {"amount", "income"}),
        ((100 * (AMOUNT + DEBT) / INCOME).round(1), {"amount", "card debt", "income"}),
        ((AMOUNT / TERM).round(2), {"amount", "term"}),
        (AMOUNT * TERM, {"amount", "term"}),
        (INCOME - DEBT - 500, {"income", "card debt"}),
        ((INCOME / 12).round(2), {"income"}),
        (np.log1p(DEBT), {"card debt"}),
    ],
)
def test_a_computed_column_gets_its_formula_despite_rounding_and_blanks(values, inputs):
    blank = rng.random(ROWS) < 0.1

    found = formulas(BOOK | {"income": np.where(blank, np.nan, INCOME), "z": np.where(blank, np.nan, values)})

    assert list(found) == ["z"]
    formula = Formula(found["z"])
    assert set(formula.names) == inputs
    assert formula.evaluate({name: BOOK[name] for name in inputs}) == pytest.approx(values, rel=2e-3, abs=0.05)


def test_a_column_that_is_only_close_gets_none():
    near = AMOUNT / INCOME * rng.normal(1, 0.02, ROWS)
    capped = np.minimum(AMOUNT + DEBT, np.quantile(AMOUNT + DEBT, 0.95))

    assert formulas(BOOK | {"near": near, "capped": capped}) == {}


def test_the_total_is_the_formula_wherever_it_stands_unless_the_lender_says_otherwise():
    table = {"owed": AMOUNT + DEBT} | BOOK

    assert list(formulas(table)) == ["owed"]
    assert "owed" not in formulas(table, {"features": {"owed": {"actionable": True}}})
    assert list(formulas(table, {"tiers": [["owed", "amount"], ["card debt"]]})) == ["card debt"]
