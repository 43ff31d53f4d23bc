"""Keeps a numeric descendant inside its domain."""

from collections.abc import Sequence

import numpy as np

from models.arrays import Array, Tensor, detach, namespace
from models.mechanisms.base import Response
from models.schema.features import Feature
from models.scm.draws import Draws
from models.spec import Noise


def confine(
    response: Response, feature: Feature, value: Array, draws: Draws, noise: Noise, smooth: bool = False
) -> Response:
    """Clips `response` to the feature's floor and ceiling, widened to the factual `value` `[F]`, and rounds it."""
    rounds = feature.type == "integer" and not smooth
    if not feature.is_numeric or not (rounds or feature.floor is not None or feature.ceiling is not None):
        return response
    floor = -np.inf if feature.floor is None else min(feature.floor, float(value.min()))
    ceiling = np.inf if feature.ceiling is None else max(feature.ceiling, float(value.max()))
    # A latent threshold: the person stands anywhere within their integer, so half a unit moves half of the samples.
    within = draws.stream(0).uniform(1).T - 0.5 if rounds and noise == "kept" else np.zeros((1, 1))

    def confined(parents: Sequence[Tensor]) -> Tensor:
        samples = response(parents)
        xp = namespace(samples)
        if rounds:
            plain = detach(samples)
            rounded = value + np.round(plain - value + (within if plain.shape[1] > 1 else 0))
            # Under torch the gradient passes straight through the rounding.
            samples = rounded if xp is np else xp.asarray(rounded) + (samples - samples.detach())
        return xp.clip(samples, floor, ceiling)

    return confined
