"""Fits the hyperparameters of a constant + linear + ARD RBF Gaussian process with GPyTorch."""

import warnings
from dataclasses import replace

import gpytorch
import numpy as np
import torch
from gpytorch.constraints import Positive
from linear_operator.utils.errors import NanError, NotPSDError
from scipy.optimize import minimize

from models.arrays import Array
from models.errors import FitError
from models.mechanisms.gp.lowrank import CONSTANT_VARIANCE, Hyperparameters

# On standardised data. Without bounds, the search ends in NaN on plain linear data.
_BOUNDS = {"linear": (1e-4, 1e2), "variance": (1e-4, 1e2), "lengthscale": (0.15, 50.0), "noise": (1e-6, 10.0)}
# Starting lengthscales; the later ones are retries.
_STARTS = (1.5, 4.0, 0.7)
_ITERATIONS = 40
_ROWS = 400


def choose_hyperparameters(z: Array, y: Array, precision: Array, used: Array, seed: int) -> Hyperparameters:
    """From a subsample of standardised `y` `[n]`, on the axes `used` `[q]` of `z` `[q, n]`."""
    rows = np.random.default_rng(seed).permutation(len(y))[:_ROWS]
    found = _maximise_likelihood(z[:, rows][used], y[rows], precision[rows])
    rate = np.zeros(len(z))
    rate[used] = found.rate
    return replace(found, rate=rate)


def _maximise_likelihood(z: Array, y: Array, precision: Array) -> Hyperparameters:
    """Maximises the marginal likelihood of standardised `y` `[n]` at `z` `[q, n]`; row noise is noise / `precision`."""
    linear = gpytorch.kernels.LinearKernel(variance_constraint=_logarithmic()).double()
    rbf = gpytorch.kernels.RBFKernel(ard_num_dims=len(z), lengthscale_constraint=_logarithmic())
    smooth = gpytorch.kernels.ScaleKernel(rbf, outputscale_constraint=_logarithmic()).double()
    log_noise = torch.zeros(1, dtype=torch.float64, requires_grad=True)
    parameters = [linear.raw_variance, smooth.raw_outputscale, log_noise, rbf.raw_lengthscale]
    points, targets, shares = torch.tensor(z.T), torch.tensor(y), torch.tensor(1 / precision)

    def loss(theta: Array) -> tuple[float, Array]:
        torch.nn.utils.vector_to_parameters(torch.tensor(theta), parameters)
        covariance = linear(points).to_dense() + smooth(points).to_dense() + CONSTANT_VARIANCE
        covariance = covariance + torch.diag(log_noise.exp() * shares)
        value, slope = _negative_log_likelihood(covariance.detach(), targets)
        gradients = torch.autograd.grad(covariance, parameters, slope)
        return value, torch.cat([gradient.reshape(-1) for gradient in gradients]).numpy()

    bounds = np.log([_BOUNDS["linear"], _BOUNDS["variance"], _BOUNDS["noise"], *[_BOUNDS["lengthscale"]] * len(z)])
    for lengthscale in _STARTS:
        start = np.log([0.3, 0.3, 0.3, *[lengthscale * len(z) ** 0.25] * len(z)])
        try:
            with warnings.catch_warnings(), gpytorch.settings.lazily_evaluate_kernels(False):
                warnings.simplefilter("ignore")
                options = {"maxiter": _ITERATIONS, "maxfun": 2 * _ITERATIONS, "ftol": 1e-5, "gtol": 0.02}
                result = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        except (torch.linalg.LinAlgError, NanError, NotPSDError):
            continue
        if np.isfinite(result.fun):
            found = np.exp(result.x)
            return Hyperparameters(float(found[0]), float(found[1]), 1 / found[3:], float(found[2]))
    raise FitError("the kernel's hyperparameters did not converge. Look for extreme values in it and in its parents.")


def _logarithmic() -> Positive:
    return Positive(transform=torch.exp, inv_transform=torch.log)


def _negative_log_likelihood(covariance: torch.Tensor, y: torch.Tensor) -> tuple[float, torch.Tensor]:
    """−log N(y | 0, K) and its gradient ½(K⁻¹ − ααᵀ), which is 3 times faster than differentiating the Cholesky."""
    factor = torch.linalg.cholesky(covariance)
    inverse = torch.cholesky_inverse(factor)
    alpha = inverse @ y
    return float(0.5 * y @ alpha + factor.diagonal().log().sum()), 0.5 * (inverse - torch.outer(alpha, alpha))
