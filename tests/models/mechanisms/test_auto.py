"""The `auto` mechanism in worlds whose counterfactuals are known."""

import numpy as np
import pytest
import torch

from models.draws import Draws
from models.mechanisms.auto.description import likely_terms
from models.mechanisms.auto.mechanism import Auto
from models.mechanisms.regression.averaging import Average
from models.mechanisms.regression.axes import Axes
from models.mechanisms.regression.posterior import Posterior
from models.mechanisms.regression.terms import CONSTANT, Shape, Term, Terms
from tests.models.mechanisms.paper_data import observed, stored


def fitted(equation, parents=lambda rng, n: rng.normal(size=(n, 1)), noise=None, n=400, seed=0):
    rng = np.random.default_rng(seed)
    x = parents(rng, n)
    return Auto.fit(observed(x, equation(*x.T, noise(rng, n) if noise else rng.normal(size=n))))


def after(mechanism, old, value, new, noise="kept"):
    response = mechanism.bind(np.array([old], float), np.array([value], float), Draws(512), noise)
    return response([np.array([[float(each)]]) for each in new])[0]


def choices(mechanism):
    return max(mechanism.describe()["equations"], key=lambda equation: equation["weight"])


def money(income, u):
    return 2000 * (income / 30_000) ** 1.5 * np.exp(0.5 * u)


def incomes(rng, n):
    return 30_000 * rng.lognormal(0, 0.5, (n, 1))


def fanning(x, u):
    return x + np.exp(0.6 * x) * u


def two_kinds(x, u):
    return np.sign(u) * (3 + x) + 0.2 * u


@pytest.fixture(scope="module")
def mechanisms():
    return {
        "line": fitted(lambda x, u: 2 * x + u),
        "kink": fitted(lambda x, u: 3 * np.maximum(x, 0) + 0.5 * u),
        "wave": fitted(lambda x, u: np.sin(3 * x) + 0.1 * u),
        "money": fitted(money, incomes),
        "fanning": fitted(fanning),
        "two kinds": fitted(two_kinds, lambda rng, n: rng.uniform(-1, 2, (n, 1))),
    }


@pytest.mark.parametrize(
    ("name", "old", "value", "new", "truth", "tolerance"),
    [
        ("line", 0, 1.5, 1, 3.5, 0.2),
        ("kink", -1, 0.4, 1, 3.4, 0.3),
        ("kink", 1, 3, 3.5, 10.5, 0.7),
        ("wave", 0, 0.1, 0.5, np.sin(1.5) + 0.1, 0.1),
        ("money", 30_000, money(30_000, 2), 45_000, money(45_000, 2), 700),
        ("fanning", 0, fanning(0, -1.5), 1, fanning(1, -1.5), 0.5),
        ("two kinds", 0, two_kinds(0, 0.5), 1, two_kinds(1, 0.5), 0.2),
        ("two kinds", 0, two_kinds(0, -0.5), 1, two_kinds(1, -0.5), 0.2),
    ],
)
def test_counterfactual_is_near_the_truth_and_covers_it(mechanisms, name, old, value, new, truth, tolerance):
    samples = after(mechanisms[name], [old], value, [new])
    assert samples.mean() == pytest.approx(truth, abs=tolerance)
    assert abs(samples.mean() - truth) < 3 * samples.std() < 6 * tolerance


def test_it_reports_what_it_chose(mechanisms):
    assert (choices(mechanisms["line"])["terms"], choices(mechanisms["line"])["transform"]) == (["number"], "none")
    assert "kink in number" in choices(mechanisms["kink"])["terms"]
    assert choices(mechanisms["money"])["transform"] == "log"
    assert choices(mechanisms["fanning"])["noise_scale"] == "depends on the parents"
    assert [m.describe()["segments"] for m in (mechanisms["line"], mechanisms["two kinds"])] == [1, 2]


def test_doing_nothing_changes_nothing(mechanisms):
    for mechanism in mechanisms.values():
        assert (after(mechanism, [0.7], 1.2345, [0.7]) == 1.2345).all()


def test_doubt_grows_with_the_size_of_the_change(mechanisms):
    spreads = [after(mechanisms["line"], [0], 0, [new]).std() for new in (0.1, 1, 3, 8)]
    assert spreads == sorted(spreads)
    assert spreads[0] < 0.05


def test_redrawn_noise_gives_the_spread_of_people_like_the_applicant(mechanisms):
    samples = after(mechanisms["fanning"], [0], 40, [1], "redrawn")
    assert (samples.mean(), samples.std()) == pytest.approx((1, np.exp(0.6)), abs=0.35)


def test_a_stored_mechanism_gives_the_same_samples(mechanisms):
    for mechanism in mechanisms.values():
        np.testing.assert_array_equal(after(stored(mechanism), [1], 2, [1.5]), after(mechanism, [1], 2, [1.5]))


@pytest.mark.parametrize("noise", ["kept", "redrawn"])
def test_torch_gives_the_same_samples_and_true_gradients(mechanisms, noise):
    new = np.array([[0.83], [1.61]])
    for mechanism in mechanisms.values():
        response = mechanism.bind(np.array([[0.3]]), np.array([2.0]), Draws(8), noise)
        np.testing.assert_allclose(response([torch.tensor(new)]).numpy(), response([new]), rtol=1e-7)
        assert torch.autograd.gradcheck(lambda x, f=response: f([x]), torch.tensor(new, requires_grad=True), atol=1e-3)


def test_an_unknown_factual_value_is_abducted_sample_by_sample(mechanisms):
    old = np.linspace(-1, 0, 64)[:, None]
    for name in ("line", "fanning"):
        response = mechanisms[name].bind(old, np.zeros(64), Draws(64), "kept")
        np.testing.assert_array_equal(response([old.T]), np.zeros((1, 64)))
    moved = mechanisms["line"].bind(old, np.zeros(64), Draws(64), "kept")([np.ones((3, 1))])
    np.testing.assert_allclose(moved, np.tile(2 * (1 - old.T), (3, 1)), atol=0.6)


def test_outliers_do_not_bend_the_line():
    mechanism = fitted(lambda x, u: 2 * x + u, noise=lambda rng, n: rng.standard_t(1.5, n))
    assert choices(mechanism)["noise_tails"] != "normal"
    assert after(mechanism, [0], 0.3, [1]).mean() == pytest.approx(2.3, abs=0.3)


def test_an_interaction_is_found():
    mechanism = fitted(lambda a, b, u: a + b + a * b + 0.3 * u, lambda rng, n: rng.normal(size=(n, 2)))
    assert after(mechanism, [0, 1], 1, [1, 1]).mean() == pytest.approx(3, abs=0.2)
    assert after(mechanism, [0, -1], -1, [1, -1]).mean() == pytest.approx(-1, abs=0.2)


def test_every_row_of_a_large_table_sharpens_the_estimate():
    small, large = (after(fitted(lambda x, u: x + 3 * u, n=n), [0], 0, [1]) for n in (2500, 60_000))
    assert large.std() < small.std() / 2
    assert large.mean() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("equation", "parents", "expected"),
    [
        (lambda x, u: 2 * x, lambda rng, n: rng.normal(size=(n, 1)), 2.0),
        (lambda x, u: u, lambda rng, n: np.zeros((n, 1)), 0.0),
        (lambda a, b, u: a + b + 0.1 * u, lambda rng, n: np.tile(rng.normal(size=(n, 1)), 2), 2.0),
    ],
    ids=["no noise", "a constant parent", "identical parents"],
)
def test_degenerate_tables_still_fit(equation, parents, expected):
    mechanism = fitted(equation, parents, n=60)
    width = len(np.unique(mechanism.axes.parent))
    assert after(mechanism, [0] * width, 0, [1] * width).mean() == pytest.approx(expected, abs=0.15)


def test_held_out_intervals_cover_as_they_claim():
    rng = np.random.default_rng(3)
    x = incomes(rng, 500)
    data = observed(x, money(x[:, 0], rng.normal(size=500)))
    low, high = np.quantile(Auto.fit(data).held_out(data, 400), [0.05, 0.95], axis=1)
    assert np.mean((low <= data.y) & (data.y <= high)) == pytest.approx(0.9, abs=0.03)


def test_the_point_estimate_is_the_same_with_and_without_its_short_cut(mechanisms):
    new = np.array([[0.83], [1.61]])
    for mechanism in mechanisms.values():
        response = mechanism.bind(np.array([[0.3]]), np.array([2.0]), Draws(1), "kept")
        np.testing.assert_allclose(response([new]), response([torch.tensor(new)]).numpy(), rtol=1e-7)


def test_a_step_between_the_dictionarys_knots_is_not_claimed_to_be_known_exactly():
    errors = []
    for seed, centre in enumerate(np.linspace(-0.4, 0.4, 12)):
        mechanism = fitted(lambda x, u, c=centre: np.tanh(1.6 * (x - c)) + 0.15 * u, n=200, seed=seed)
        samples = after(mechanism, [centre - 1], np.tanh(-1.6), [centre])
        errors.append(samples.mean() / samples.std())
    assert np.sqrt(np.mean(np.square(errors))) < 1.4


def test_doubt_about_a_far_row_does_not_pass_for_noise():
    for seed in range(4):
        rng = np.random.default_rng(seed)
        amount, u = np.append(rng.lognormal(0, 0.4, 600), [4.3, 5]), np.append(rng.normal(size=600), [-2.3, -2.3])
        mechanism = Auto.fit(observed(amount[:, None], 40 * np.sqrt(amount) * np.exp(0.14 * u)))
        assert np.quantile(after(mechanism, [1], 40, [5], "redrawn"), 0.975) < 200


@pytest.mark.parametrize(
    "function",
    [lambda a, b: np.minimum(a, 1.3 * b), lambda a, b: 2.0 * ((a > 1.1) & (b > 0.9)), lambda a, b: a / b],
    ids=["minimum", "gate", "ratio"],
)
def test_a_lending_rule_is_learnt_and_its_intervals_cover(function):
    def amounts(rng, n):
        return rng.lognormal(0, 0.4, (n, 2))

    mechanism = fitted(lambda a, b, u: function(a, b) + 0.15 * u, amounts, n=250)
    old, new = amounts(np.random.default_rng(1), 200).reshape(2, -1, 2)
    drawn = np.array([after(mechanism, a, function(*a), b) for a, b in zip(old, new, strict=True)])
    truth, (low, high) = function(*new.T), np.quantile(drawn, [0.025, 0.975], axis=1)
    assert np.mean((low <= truth) & (truth <= high)) >= 0.9
    assert np.median(np.abs(drawn.mean(axis=1) - truth)) < 0.05
    assert np.median(high - low) < 0.35


def test_a_product_with_a_logarithm_is_named_so():
    axes = Axes(np.array([0, 1, 1]), np.full(3, -1), np.array([0, 0, 0.1]), np.zeros(3), np.ones(3))
    posterior = Posterior(Terms.of([CONSTANT, Term(Shape.PRODUCT, 0, other=2)]), np.ones(2), np.eye(2))
    assert likely_terms(axes, ["a", "b"], Average(posterior, 1.0, np.ones(2), 0.0)) == ["a × log b"]


def test_between_the_rows_around_a_sharp_threshold_either_level_is_possible():
    def with_gap(rng, n):
        x = rng.normal(size=(n, 1))
        return x + 0.03 * np.sign(x)

    mechanism = fitted(lambda x, u: (x > 0) + 0.05 * u, with_gap, n=250)
    for new in np.linspace(-0.025, 0.025, 7):
        samples = after(mechanism, [-1], 0, [new])
        assert samples.mean() - 2.5 * samples.std() < 0.1
    assert np.quantile(after(mechanism, [-1], 0, [0.3]), 0.01) > 0.85
