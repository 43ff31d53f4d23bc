"""Two worlds whose noise is not additive and Gaussian, in the ways that loan books' noise is not."""

import numpy as np

from benchmarks.worlds.world import Equation, Sampler, World, normal

# Skewed amounts of money, each a power of its causes times the person's own factor.
MONEY = World(
    "money",
    (
        Equation("age", (), lambda rng, n: 20 + rng.gamma(4, 5, n)),
        Equation(
            "income",
            ("age",),
            normal(0.4**2),
            lambda u, age: 42_000 * np.exp(0.6 * np.tanh((age - 35) / 15) + u),
        ),
        Equation("savings", ("income",), normal(0.6**2), lambda u, income: 9000 * (income / 42_000) ** 1.4 * np.exp(u)),
        Equation(
            "amount", ("income",), normal(0.5**2), lambda u, income: 15_000 * np.sqrt(income / 42_000) * np.exp(u)
        ),
        Equation(
            "instalment", ("amount",), normal(0.3**2), lambda u, amount: 420 * (amount / 15_000) ** 0.8 * np.exp(u)
        ),
        Equation(
            "card_debt",
            ("income", "savings"),
            normal(0.5**2),
            lambda u, income, savings: 3000 * (income / 42_000) ** 0.6 * (savings / 9000) ** -0.5 * np.exp(u),
        ),
    ),
    ("income", "savings", "amount"),
    lambda x: (
        1.2 * np.log(x["income"] / 42_000)
        + 1.2 * np.log(x["savings"] / 9000)
        - 0.6 * np.log(x["amount"] / 15_000)
        - 1.8 * np.log(x["instalment"] / 420)
        - 0.9 * np.log(x["card_debt"] / 3000)
    ),
)


def _student(degrees: float) -> Sampler:
    return lambda rng, n: rng.standard_t(degrees, n)


# Student-t noise throughout; that of `reserves` and `arrears` widens with a parent that actions move.
HEAVY = World(
    "heavy",
    (
        Equation("tenure", (), normal(1)),
        Equation("turnover", ("tenure",), _student(5), lambda u, tenure: 0.6 * tenure + 0.8 * u),
        Equation("borrowing", ("tenure",), _student(5), lambda u, tenure: -0.3 * tenure + 0.8 * u),
        Equation(
            "reserves",
            ("turnover",),
            _student(3),
            lambda u, turnover: 0.9 * turnover + (0.25 + 0.4 * np.logaddexp(0, turnover)) * u,
        ),
        Equation(
            "arrears",
            ("borrowing", "reserves"),
            _student(3),
            lambda u, borrowing, reserves: (
                0.8 * borrowing - np.tanh(reserves / 2) + (0.25 + 0.3 * np.logaddexp(0, borrowing)) * u
            ),
        ),
    ),
    ("turnover", "borrowing", "reserves"),
    lambda x: 0.4 * x["turnover"] - 0.4 * x["borrowing"] + 0.8 * x["reserves"] - 0.8 * x["arrears"],
)
