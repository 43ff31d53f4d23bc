"""The four worlds of Karimi, von Kügelgen, Schölkopf and Valera (2020), with the corrections in docs/paper.md."""

from collections.abc import Mapping

import numpy as np

from benchmarks.worlds.world import Equation, Sampler, World, normal
from models.arrays import Array, Tensor, namespace


def _two_modes(first: tuple[float, float], second: tuple[float, float]) -> Sampler:
    """An even mixture of two Gaussians, each given as its mean and variance."""

    def sample(rng: np.random.Generator, n: int) -> Array:
        mean, variance = np.array([first, second])[rng.integers(2, size=n)].T
        return rng.normal(mean, np.sqrt(variance), n)

    return sample


def _sigmoid(x: Tensor) -> Tensor:
    return 0.5 + 0.5 * namespace(x).tanh(x / 2)


def _sign(x: Tensor) -> Tensor:
    return namespace(x).sign(x)


def _sum_logit(x: Mapping[str, Array]) -> Array:
    total = x["x1"] + x["x2"] + x["x3"]
    return 2.5 * total / np.abs(total).mean()


def _three_variables(name: str, root: Sampler, x2: Equation, x3: Equation) -> World:
    return World(name, (Equation("x1", (), root), x2, x3), ("x1", "x2", "x3"), _sum_logit)


LINEAR = _three_variables(
    "linear",
    _two_modes((-2, 1.5), (1, 1)),
    Equation("x2", ("x1",), normal(1), lambda u, x1: -x1 + u),
    Equation("x3", ("x1", "x2"), normal(1), lambda u, x1, x2: 0.05 * x1 + 0.25 * x2 + u),
)

NONLINEAR = _three_variables(
    "nonlinear",
    _two_modes((-2, 1.5), (1, 1)),
    Equation("x2", ("x1",), normal(0.1), lambda u, x1: -1 + 3 * _sigmoid(2 * x1) + u),
    Equation("x3", ("x1", "x2"), normal(1), lambda u, x1, x2: -0.05 * x1 - 0.25 * x2**2 + u),
)

NONADDITIVE = _three_variables(
    "nonadditive",
    _two_modes((-2.5, 1), (2.5, 1)),
    Equation("x2", ("x1",), normal(0.25), lambda u, x1: 0.25 * _sign(u) * x1**2 * (1 + u**2)),
    Equation("x3", ("x1", "x2"), normal(0.25**2), lambda u, x1, x2: -1 + 0.1 * _sign(u) * (x1**2 + x2**2) + u),
)

LOAN = World(
    "loan",
    (
        Equation("gender", (), lambda rng, n: rng.integers(2, size=n)),
        Equation("age", (), lambda rng, n: rng.gamma(10, 3.5, n), lambda u: u - 35),
        Equation(
            "education",
            ("gender", "age"),
            normal(0.25),
            lambda u, g, a: -0.5 + _sigmoid(-1 + 0.5 * g + _sigmoid(0.1 * a) + u),
        ),
        Equation("amount", ("gender", "age"), normal(4), lambda u, g, a: 1 + 0.01 * (a - 5) * (5 - a) + g + u),
        Equation(
            "duration", ("gender", "age", "amount"), normal(9), lambda u, g, a, loan: -1 + 0.1 * a + 2 * g + loan + u
        ),
        Equation(
            "income",
            ("gender", "age", "education"),
            normal(4),
            lambda u, g, a, e: -4 + 0.1 * (a + 35) + 2 * g + g * e + u,
        ),
        Equation("savings", ("income",), normal(25), lambda u, i: -4 + 1.5 * (i > 0) * i + u),
    ),
    ("education", "amount", "income", "savings"),
    lambda x: 0.3 * (-x["amount"] - x["duration"] + x["income"] + x["savings"] + x["income"] * x["savings"]),
)
