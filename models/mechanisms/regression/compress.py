"""Shrinks a posterior, so that an average over many models is as quick to query as one."""

import numpy as np

from models.arrays import Array
from models.mechanisms.regression.posterior import Posterior

_PROBES = 1200
# The error allowed, in posterior standard deviations.
_TOLERANCE = 0.1


def compress(posterior: Posterior, z: Array, seed: int) -> Posterior:
    """The same posterior on fewer terms, on and around the rows `z` `[q, n]`. `posterior` has no kernel."""
    phi = posterior.terms(_probes(z, seed))
    values, vectors = np.linalg.eigh(posterior.covariance)
    # The mean and the principal axes of the covariance, as functions on the probes.
    large = values > 1e-12 * values[-1]
    functions = np.column_stack([posterior.weights, vectors[:, large] * np.sqrt(values[large])])
    std = np.sqrt(((functions[:, 1:].T @ phi) ** 2).sum(0))
    phi /= np.maximum(std, 1e-12 * (np.abs(posterior.weights @ phi).max() or 1.0))
    # Only inner products over the probes matter, and the triangular factor keeps them on fewer columns.
    phi = np.asarray(np.linalg.qr(phi.T, mode="r")).T
    rest, unexplained = phi.copy(), functions.T @ phi
    products = unexplained @ rest.T
    floor, kept, term = 1e-12 * (phi**2).sum(1), [], 0
    while True:
        kept.append(term)
        unit = rest[term] / np.linalg.norm(rest[term])
        of_terms, of_functions = rest @ unit, unexplained @ unit
        rest -= np.outer(of_terms, unit)
        unexplained -= np.outer(of_functions, unit)
        products -= np.outer(of_functions, of_terms)
        norms = np.einsum("kn,kn->k", rest, rest)
        if np.vdot(unexplained, unexplained) < _TOLERANCE**2 * _PROBES or not (norms > floor).any():
            break
        gain = np.einsum("fk,fk->k", products, products) / np.maximum(norms, 1e-300)
        term = int(np.where(norms > floor, gain, -1).argmax())
    chosen = np.sort(kept)
    mapping = np.linalg.lstsq(phi[chosen].T, phi.T, rcond=None)[0]
    covariance = mapping @ posterior.covariance @ mapping.T
    return Posterior(posterior.terms.take(chosen), mapping @ posterior.weights, covariance)


def _probes(z: Array, seed: int) -> Array:
    """Training rows, rows with some axes taken from other rows, and rows pushed past the data, as actions do."""
    rng = np.random.default_rng(seed)
    shape, third = (len(z), _PROBES), _PROBES // 3
    probes = z[:, rng.integers(z.shape[1], size=_PROBES)]
    low, high = z.min(1, keepdims=True), z.max(1, keepdims=True)
    shuffled = np.take_along_axis(z, rng.integers(z.shape[1], size=shape), axis=1)
    stretched = low + (high - low) * rng.uniform(-0.3, 1.3, shape)
    changed = rng.random(shape) < max(0.4, 1 / len(z))
    probes[:, third : 2 * third] = np.where(changed, shuffled, probes)[:, third : 2 * third]
    probes[:, 2 * third :] = np.where(changed, stretched, probes)[:, 2 * third :]
    return probes
