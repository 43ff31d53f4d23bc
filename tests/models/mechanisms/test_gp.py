"""The low-rank GP against the exact one, written out as in the paper."""

import numpy as np
import pytest
import torch

from models.draws import Draws
from models.mechanisms.gp.lowrank import CONSTANT_VARIANCE, Hyperparameters, condition
from models.mechanisms.gp.mechanism import GP
from models.mechanisms.regression.axes import Axes
from models.mechanisms.regression.posterior import EffectPosterior, leave_one_out
from tests.models.mechanisms.paper_data import observed, stored

PRIOR = Hyperparameters(linear=0.4, variance=0.8, rate=np.array([0.7, 0.4]), noise=0.09)
OLD, VALUE = np.array([[1.9], [-0.6]]), np.array([1.7])
NEW = np.array([[1.9, 2.3, 0.0, -3.0, 9.0], [-0.6, -0.6, 1.0, 2.5, -12.0]])


def gram(a, b):
    gap = (a[:, :, None] - b[:, None]) * PRIOR.rate[:, None, None]
    return CONSTANT_VARIANCE + PRIOR.linear * a.T @ b + PRIOR.variance * np.exp(-0.5 * (gap**2).sum(0))


def exact(z, y, points):
    pull = np.linalg.solve(gram(z, z) + PRIOR.noise * np.eye(len(y)), gram(z, points))
    return pull.T @ y, gram(points, points) - gram(points, z) @ pull


def noise_posterior(z, y):
    inverse = np.linalg.inv(gram(z, z) + PRIOR.noise * np.eye(len(y)))
    return PRIOR.noise * inverse @ y, PRIOR.noise * (np.eye(len(y)) - PRIOR.noise * inverse)


def training(n):
    rng = np.random.default_rng(n)
    z = rng.normal(size=(2, n))
    return z, np.sin(1.5 * z[0]) + 0.5 * z[1] + 0.3 * rng.normal(size=n)


def posterior_of(z, y, tolerance=1e-6):
    return condition(z, y, np.ones(len(y)), PRIOR, tolerance=tolerance)


def mechanism_of(z, y):
    as_given = Axes(np.arange(2), np.full(2, -1), np.zeros(2), np.zeros(2), np.ones(2))
    return GP(as_given, posterior_of(z, y), PRIOR.noise)


def with_applicant(z, y):
    return np.hstack([z, OLD]), np.append(y, VALUE)


def given_applicant(z, y):
    effect = EffectPosterior(posterior_of(z, y), OLD[:, None])
    effect.observe(VALUE[None], PRIOR.noise)
    return effect


def test_noise_posterior_is_the_papers():
    z, y = training(40)
    mean, covariance = noise_posterior(*with_applicant(z, y))
    effect = given_applicant(z, y)
    assert (VALUE - effect.mean).item() == pytest.approx(mean[-1], abs=1e-4)
    assert effect.variance.item() == pytest.approx(covariance[-1, -1], rel=1e-3)


def test_counterfactual_is_the_papers():
    z, y = training(40)
    noise_mean, noise_covariance = noise_posterior(*with_applicant(z, y))
    mean, covariance = exact(*with_applicant(z, y), NEW)
    samples = mechanism_of(z, y).bind(OLD.T, VALUE, Draws(200), "kept")(list(NEW[:, :, None]))
    np.testing.assert_allclose(samples.mean(1), noise_mean[-1] + mean, atol=5e-3)
    np.testing.assert_allclose(samples.var(1), noise_covariance[-1, -1] + covariance.diagonal(), rtol=5e-3)


def test_interventional_distribution_ignores_the_applicant():
    z, y = training(40)
    mean, covariance = exact(z, y, NEW)
    samples = mechanism_of(z, y).bind(OLD.T, VALUE + 50, Draws(200), "redrawn")(list(NEW[:, :, None]))
    np.testing.assert_allclose(samples.mean(1), mean, atol=5e-3)
    np.testing.assert_allclose(samples.var(1), covariance.diagonal() + PRIOR.noise, rtol=5e-3)


def test_rank_one_update_equals_a_refit_with_the_applicants_row():
    z, y = training(40)
    effect = given_applicant(z, y)
    change, variance, covariance = effect.change(NEW[:, :, None])
    refit_mean, refit_variance = posterior_of(*with_applicant(z, y)).moments(NEW)
    np.testing.assert_allclose((effect.mean + change)[:, 0], refit_mean, atol=5e-3)
    np.testing.assert_allclose((effect.variance + 2 * covariance + variance)[:, 0], refit_variance, rtol=5e-3)


def test_joint_change_has_the_exact_covariance_and_is_zero_for_no_change():
    z, y = training(40)
    mean, joint = exact(*with_applicant(z, y), NEW)
    change, variance, _ = given_applicant(z, y).change(NEW[:, :, None])
    np.testing.assert_allclose(change[:, 0], mean - mean[0], atol=5e-3)
    np.testing.assert_allclose(variance[:, 0], joint.diagonal() - 2 * joint[0] + joint[0, 0], rtol=5e-3, atol=1e-12)


def test_low_rank_matches_the_exact_gp_near_and_far_from_the_data():
    z, y = training(1200)
    posterior = posterior_of(z, y, tolerance=1e-3)
    (mean, variance), (true_mean, true_covariance) = posterior.moments(NEW), exact(z, y, NEW)
    assert len(posterior.kernel.points) < 100
    assert (np.abs(mean - true_mean) < 0.1 * np.sqrt(true_covariance.diagonal())).all()
    np.testing.assert_allclose(variance, true_covariance.diagonal(), rtol=0.05)
    assert variance[-1] > PRIOR.variance


def test_leave_one_out_equals_dropping_the_row():
    z, y = training(40)
    mean, variance = leave_one_out(*posterior_of(z, y).moments(z), y, PRIOR.noise)
    true_mean, true_covariance = exact(z[:, 1:], y[1:], z[:, :1])
    assert (mean[0], variance[0]) == pytest.approx((true_mean.item(), true_covariance.item()), rel=1e-3)


@pytest.mark.parametrize("noise", [0.0, 1e-9, 0.5])
def test_plain_linear_data_fit_and_extrapolate(noise):
    rng = np.random.default_rng(0)
    x = rng.normal(3000, 500, (150, 1))
    gp = stored(GP.fit(observed(x, 0.004 * x[:, 0] + noise * rng.normal(size=150))))
    samples = gp.bind(np.array([[3000.0]]), np.array([12.0]), Draws(64), "kept")([np.array([[6000.0]])])
    assert samples.mean() == pytest.approx(24, abs=0.05 + 2 * noise)
    assert np.sqrt(gp.noise_variance) == pytest.approx(noise, abs=0.08)


def test_gradients_pass_through_the_mean_and_the_spread():
    response = mechanism_of(*training(40)).bind(OLD.T, VALUE, Draws(8), "kept")
    new = torch.tensor(NEW[:, 1:4, None], requires_grad=True)
    assert torch.autograd.gradcheck(lambda points: response(list(points)), new, atol=1e-4)
