"""Caps, heavy tails and ties, without the causal model's clip; and giving way to a simple mechanism."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from models.draws import Draws
from models.mechanisms.auto.mechanism import Auto
from models.mechanisms.choice import fit_mechanism
from models.mechanisms.discrete.rank import RankRegression
from models.mechanisms.fallback import or_simple
from models.schema.features import Feature
from models.spec import FeatureSpec
from tests.models.mechanisms.paper_data import observed, stored
from tests.models.small_books import model_of

X, U, V = np.random.default_rng(0).normal(size=(3, 1000))


def after(mechanism, old, value, new):
    response = mechanism.bind(np.array([[old]], float), np.array([value], float), Draws(1000), "kept")
    return response([np.array([[new]], float)])[0]


def test_earnings_with_zeros_and_a_cap_follow_their_latent_line():
    earnings = stored(fit_mechanism(observed(X[:, None], np.clip(15_000 + 9000 * (X + U), 0, 23_000)), "auto"))
    assert after(earnings, 0, 10_000, 0.5).mean() == pytest.approx(14_500, abs=600)
    assert after(earnings, 0, 22_000, 2).max() == 23_000
    # Of those at the cap, the share whose latent earnings are less than 4,500 above it.
    leaving = (ndtr(12_500 / 9000) - ndtr(8000 / 9000)) / ndtr(-8000 / 9000)
    assert np.mean(after(earnings, 0, 23_000, -0.5) < 23_000) == pytest.approx(leaving, abs=0.08)


def test_rank_regression_recovers_a_monotone_link_and_stays_within_the_data():
    def link(score):
        return np.where(np.abs(score) < 0.3, 0.0, np.sinh(2 * score))

    y = link(0.8 * X + 0.6 * U)
    mechanism = stored(RankRegression.fit(observed(X[:, None], y)))
    assert np.median(after(mechanism, 0, link(0.5), 1)) == pytest.approx(link(1.3), rel=0.2)
    assert np.mean(after(mechanism, 0, 0, 0.375) > 0) == pytest.approx(0.5, abs=0.12)
    assert after(mechanism, 0, link(2), 50).max() <= y.max()
    for value in (0, link(0.5), y.min(), 10 * y.max()):
        assert (after(mechanism, 0.3, value, 0.3) == value).all()


def test_a_count_that_nearly_always_equals_its_parent_does_not_explode():
    rng = np.random.default_rng(0)
    parent = np.where(V > 1.5, -13, rng.negative_binomial(1, 0.12, len(X)))
    data = observed(parent[:, None].astype(float), (parent - (U > 1.7) * (parent > 0)).astype(float))
    mechanism = Auto.fit(replace(data, feature=Feature("count", "integer", FeatureSpec())))
    for old, value, new in [(19, 19, 22), (0, 0, 11), (4, 3, 30)]:
        assert np.abs(after(mechanism, old, value, new) - new).max() < 5


def test_an_outliers_noise_is_not_multiplied_where_noise_is_wider():
    mechanism = Auto.fit(observed(X[:400, None], (X + np.exp(X) * U)[:400]))
    assert after(mechanism, -2, 8, 1).mean() < 35  # in proportion it would be 200


def test_a_mechanism_that_loses_gives_way_and_a_good_one_stays():
    data = observed(X[:300, None], (X + 0.5 * U)[:300])
    good, backwards = Auto.linear(data), Auto.linear(replace(data, y=-data.y))
    assert or_simple(good, data) is good
    simple = stored(or_simple(backwards, data))
    assert simple.describe()["replaces"] == "auto"
    assert after(simple, 0, 0, 1).mean() == pytest.approx(1, abs=0.15)


def test_the_model_says_when_a_mechanism_gave_way():
    # Gaussian noise cannot describe such tails.
    model = model_of({"x": X[:300], "y": np.exp(0.5 * X + 2.5 * U)[:300]}, [("x", "y")], methods=["gp"])
    (report,) = model.diagnostics["mechanisms"]
    assert (report["replaces"], report["kind"]) == ("gp", "rank")
    assert report["skill"] > -0.01
    assert sum("gp mechanism of 'y'" in warning and "gave way" in warning for warning in model.warnings) == 1


def test_categories_that_their_parents_only_overfit_keep_their_shares():
    rng = np.random.default_rng(0)
    data = observed(rng.normal(size=(120, 12)), rng.integers(4, size=120).astype(float))
    mechanism = stored(
        fit_mechanism(replace(data, feature=Feature("y", "categorical", FeatureSpec(), tuple("abcd"))), "auto")
    )
    assert mechanism.describe()["replaces"] == "gumbel"
    assert (
        mechanism.bind(data.x[:1], data.y[:1], Draws(50), "kept")(list(data.x[1, :, None, None])) == data.y[0]
    ).all()
