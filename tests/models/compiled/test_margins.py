import numpy as np
import pytest
from scipy.special import logit

from models.compiled.margins import margins_of


@pytest.mark.parametrize("size", [1, 2, 40, 1000])
def test_a_limits_margin_is_its_slack_in_the_worst_fortieth_of_the_samples(size):
    # Rounded, so that many samples are equal.
    slacks = np.random.default_rng(size).normal(size=(2, 50, size)).round(1)
    margins = margins_of(np.full((50, size), 0.6), slacks, np.zeros(2, bool), 0.5, 2.0, 0.0, False)
    assert (np.sort(slacks)[..., size // 40] == margins[:, 1:].T).all()
    assert margins[:, 0] == pytest.approx(logit(0.6))


def test_the_goals_margin_has_the_sign_of_the_lcb_less_the_threshold():
    h = np.random.default_rng(0).beta(8, 3, (300, 16))
    margins = margins_of(h, np.empty((0, 300, 16)), np.zeros(0, bool), 0.5, 1.7, 0.0, False)[:, 0]
    passes = h.mean(1) - 1.7 * h.std(1) >= 0.5
    assert 50 < passes.sum() < 250
    assert ((margins >= 0) == passes).all()


@pytest.mark.parametrize(("chance", "passes"), [(0.97, True), (0.98, False)])
def test_the_chance_counts_the_score_and_the_rules_together(chance, passes):
    h, slack = np.full((1, 100), 0.7), np.ones((1, 1, 100))
    h[0, :2], slack[0, 0, -1] = 0.4, -1
    assert (margins_of(h, slack, np.ones(1, bool), 0.5, 0.0, chance, False).min() >= 0) == passes
