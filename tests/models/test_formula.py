import numpy as np
import pytest

from models.errors import InputError
from models.schema.formula import Formula, Inequality

VALUES = {"debt": np.array([6.0]), "income": np.array([24.0]), "other debt": np.array([2.0])}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("debt / income", 0.25),
        ("12 * (debt + `other debt`) / income", 4),
        ("-debt ** 2 + 1", -35),
        ("max(debt, 10, income / 3) - min(debt, 1)", 9),
        ("sqrt(abs(debt - 15)) * log(exp(2))", 6),
    ],
)
def test_arithmetic(text, value):
    assert Formula(text).evaluate(VALUES) == pytest.approx(value)


@pytest.mark.parametrize("text", ["debt / (income - 24)", "log(-debt)", "debt * 9 ** 9 ** 9 ** 9"])
def test_what_has_no_value_is_unknown(text):
    assert np.isnan(Formula(text).evaluate(VALUES)).all()


@pytest.mark.parametrize(
    "text",
    ["open('x')", "debt.real", "debt[0]", "'a' * 9", "lambda: 1", "debt if 1 else 0", "debt +", "1+" * 400 + "1"],
)
def test_anything_but_arithmetic_is_refused(text):
    with pytest.raises(InputError, match=r"features\.x\.formula"):
        Formula(text, "features.x.formula")


@pytest.mark.parametrize(
    ("text", "holds"),
    [("debt <= income / 4", True), ("debt < income / 4", False), ("income > debt", True), ("debt / 0 >= 1", False)],
)
def test_inequalities(text, holds):
    assert Inequality(text).holds(VALUES) == holds


def test_a_limit_must_compare_two_sides():
    with pytest.raises(InputError, match="must compare two sides"):
        Inequality("debt == income")
