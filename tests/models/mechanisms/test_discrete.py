"""Discrete and often-zero descendants, against worlds whose counterfactuals are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr, softmax

from models.draws import Draws
from models.mechanisms.choice import fit_mechanism
from models.schema.features import Feature
from models.scm.domain import confine
from models.spec import FeatureSpec
from tests.models.mechanisms.paper_data import observed, stored

ROWS = 4000
CUTS = np.array([-0.8, 0.2, 1.2])
SLOPES = np.array([0.0, 1.2, -1.0])


def fitted(kind, equation, levels=(), family="auto", rows=ROWS):
    rng = np.random.default_rng(0)
    x = rng.normal(size=rows)
    data = replace(
        observed(x[:, None], equation(x, rng).astype(float)), feature=Feature("y", kind, FeatureSpec(), levels)
    )
    return stored(fit_mechanism(data, family))


def after(mechanism, old, value, new, noise="kept"):
    return mechanism.bind(np.array([[old]], float), np.array([value], float), Draws(4000), noise)(
        [np.array([[new]], float)]
    )[0]


def shares(values, levels):
    return np.bincount(values.astype(int), minlength=levels) / len(values)


@pytest.fixture(scope="module")
def grade():
    return fitted("ordinal", lambda x, rng: np.searchsorted(CUTS, x + rng.normal(size=len(x))), tuple("abcd"))


@pytest.fixture(scope="module")
def housing():
    def equation(x, rng):
        return np.argmax(np.outer(x, SLOPES) + rng.gumbel(size=(len(x), 3)), axis=1)

    return fitted("categorical", equation, ("free", "own", "rent"))


@pytest.mark.parametrize("level", range(4))
def test_an_ordinal_follows_its_latent_score(grade, level):
    noise = np.random.default_rng(1).normal(size=200_000)
    own = noise[np.searchsorted(CUTS, noise) == level]
    truth = shares(np.searchsorted(CUTS, 0.7 + own), 4)
    np.testing.assert_allclose(shares(after(grade, 0, level, 0.7), 4), truth, atol=0.06)


@pytest.mark.parametrize("category", range(3))
def test_a_category_follows_its_gumbel_noise(housing, category):
    noise = np.random.default_rng(1).gumbel(size=(200_000, 3))
    own = noise[noise.argmax(axis=1) == category]
    truth = shares(np.argmax(SLOPES + own, axis=1), 3)
    np.testing.assert_allclose(shares(after(housing, 0, category, 1), 3), truth, atol=0.05)


def test_redrawn_noise_gives_the_populations_shares(grade, housing):
    np.testing.assert_allclose(shares(after(housing, 0, 0, 1, "redrawn"), 3), softmax(SLOPES), atol=0.04)
    truth = np.diff([0, *ndtr(CUTS - 1), 1])
    np.testing.assert_allclose(shares(after(grade, 0, 0, 1, "redrawn"), 4), truth, atol=0.04)


@pytest.mark.parametrize("parent", [-30.0, 0.0, 30.0])
def test_unchanged_parents_leave_even_a_most_unlikely_value(grade, housing, parent):
    for mechanism in (grade, housing):
        for value in range(3):
            assert (after(mechanism, parent, value, parent) == value).all()


def test_a_flag_stays_zero_or_one_however_far_it_is_pushed():
    flag = fitted("integer", lambda x, rng: x + rng.normal(size=len(x)) > 0, rows=300)
    assert set(after(flag, 0, 1, -50)) | set(after(flag, 0, 0, 50)) == {0, 1}
    assert after(flag, 0, 1, -4).mean() < 0.1


def test_a_count_stays_whole_and_moves_with_its_rate():
    count = fitted("integer", lambda x, rng: rng.poisson(np.exp(0.5 * x)), rows=1000)
    samples = after(count, 0, 1, 1.5)
    assert (samples % 1 == 0).all()
    assert samples.min() >= 0
    assert samples.mean() == pytest.approx(np.exp(0.75), abs=0.4)


def test_a_level_that_no_training_row_has_is_kept():
    count = fitted("integer", lambda x, rng: 2 * (x + rng.normal(size=len(x)) > 0), rows=200)
    assert (after(count, 0.5, 7, 0.5) == 7).all()


def test_an_amount_that_stops_at_zero_leaves_it_gently():
    savings = fitted("continuous", lambda x, rng: np.maximum(1000 * (x + rng.normal(size=len(x))), 0), rows=1500)
    assert savings.kind == "censored"
    samples = after(savings, 0, 0, 0.5)
    assert np.mean(samples > 0) == pytest.approx(2 * ndtr(0.5) - 1, abs=0.06)
    assert samples.min() == 0
    assert samples.max() < 700
    assert after(savings, 0, 300, 0.5).mean() == pytest.approx(800, abs=80)
    assert (after(savings, 0, 0, 0) == 0).all()


@pytest.mark.parametrize("family", ["auto", "gp", "linear"])
def test_an_amount_that_is_zero_or_large_is_never_in_between(family):
    def mortgage(x, rng):
        return (x + rng.normal(size=len(x)) > 0) * (200_000 + 10_000 * (x + rng.normal(size=len(x))))

    debt = fitted("continuous", mortgage, family=family, rows=600)
    samples = after(debt, 0, 0, 1)
    assert np.mean(samples > 0) == pytest.approx(2 * ndtr(1) - 1, abs=0.1)
    assert samples[samples != 0].min() > 150_000
    assert (after(debt, 0, 0, 0) == 0).all()


def test_an_integer_is_rounded_without_bias_and_keeps_its_floor():
    months = Feature("months", "integer", FeatureSpec(), floor=1.0)
    response = confine(lambda parents: parents[0] + np.zeros((1, 400)), months, np.array([12.0]), Draws(400), "kept")
    samples = response([np.array([[12.0], [12.3], [-40.0]])])
    assert [set(row) for row in samples] == [{12}, {12, 13}, {1}]
    assert samples[1].mean() == pytest.approx(12.3, abs=0.01)
