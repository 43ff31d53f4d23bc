"""Keeps a descendant's samples to what the spec and the data allow, whatever its mechanism.

Shapes: `p` parents, `F` factual rows (1 or `S`), `B` candidate actions, `S` samples.
"""

import math
import operator
from collections.abc import Sequence
from functools import reduce

import numpy as np

from models.arrays import Array, Tensor, detach, namespace
from models.draws import Draws
from models.mechanisms.base import Mechanism, Response, amount_range, codes, is_code
from models.schema.features import Feature
from models.spec import Noise

# No sample lies further beyond both the training values and the applicant's own than this share of the training range.
MAX_EXTRAPOLATION = 0.5
# A range this many times that of the middle 98% has a long tail.
_LONG_TAIL = 1.75


def bind_within_domain(
    mechanism: Mechanism,
    feature: Feature,
    parent_features: Sequence[Feature],
    parents: Array,
    value: Array,
    draws: Draws,
    noise: Noise,
    smooth: bool = False,
) -> Response:
    """`Mechanism.bind` on `parents` `[F, p]` and `value` `[F]`, with the feature's signs, range and codes kept."""
    amount = value
    if codes(feature):
        # Those at a code keep it, so any amount will do for them.
        amount = namespace(value).where(is_code(feature, value), amount_range(feature)[0], value)
    response = mechanism.bind(parents, amount, draws, noise)
    if not mechanism.differentiable:
        response = _without_gradient(response)
    if feature.signs:
        response = keep_signs(response, feature, parent_features, parents, amount)
    response = confine(response, feature, amount, draws, noise, smooth)
    has_states = codes(feature) or feature.takes_unseen or feature.further
    return _keep_states(response, feature, value) if has_states else response


def bounds(feature: Feature, value: Array) -> tuple[Array, Array]:
    """The least and greatest sample of a numeric feature for applicants at `value`, in its shape."""
    xp, (low, high) = namespace(value), amount_range(feature)
    below, above = _margins(feature)
    floor = -np.inf if feature.floor is None else feature.floor
    if feature.suspects and low >= 0:
        floor = max(floor, 0.0)  # the feature's own floor takes negative codes for amounts
    ceiling = np.inf if feature.ceiling is None else feature.ceiling
    least, most = (
        xp.maximum(xp.minimum(value, low) - below, floor),
        xp.minimum(xp.maximum(value, high) + above, ceiling),
    )
    return xp.minimum(least, value), xp.maximum(most, value)


def _margins(feature: Feature) -> tuple[float, float]:
    """How far below and above the training values a sample may lie."""
    low, high = amount_range(feature)
    if low == high:
        return np.inf, np.inf
    below = above = MAX_EXTRAPOLATION * (high - low)
    if low < 0 < high and feature.bulk and high - low > _LONG_TAIL * (feature.bulk[1] - feature.bulk[0]):
        # In a signed balance, a long tail on one side of zero says nothing about the other side.
        below, above = -MAX_EXTRAPOLATION * low, MAX_EXTRAPOLATION * high
    return (math.ceil(below), math.ceil(above)) if feature.type == "integer" else (below, above)


def confine(
    response: Response, feature: Feature, value: Array, draws: Draws, noise: Noise, smooth: bool = False
) -> Response:
    """Rounds an integer's `response`, and clips a number's to its `bounds` for the factual `value` `[F]`."""
    if not feature.is_numeric:
        return response
    rounds, (least, most) = feature.type == "integer" and not smooth, bounds(feature, value)
    # A latent threshold: the person stands anywhere within their integer, so half a unit moves half of the samples.
    within = draws.stream(0).uniform(1).T - 0.5 if rounds and noise == "kept" else 0.0

    def confined(parents: Sequence[Tensor]) -> Tensor:
        samples = response(parents)
        xp = namespace(samples)
        if rounds:
            plain = detach(samples)
            rounded = value + np.round(plain - value + within)
            # Under torch the gradient passes straight through the rounding.
            samples = rounded if xp is np else xp.asarray(rounded) + (samples - samples.detach())
        return xp.minimum(xp.maximum(samples, xp.asarray(least)), xp.asarray(most))

    return confined


def keep_signs(
    response: Response, feature: Feature, parent_features: Sequence[Feature], parents: Array, value: Array
) -> Response:
    """Applies the parents' changes in turn: those with no sign, those that may only raise the feature, and the rest.

    A step that goes the wrong way leaves the sample where it was.
    """
    signs = [feature.signs.get(parent.name, 0) for parent in parent_features]
    old = [parents[None, :, slot] for slot in range(len(signs))]

    def signed(columns: Sequence[Tensor]) -> Tensor:
        xp, still = namespace(*columns), np.zeros((1, 1), bool)
        raising, lowering, unsigned = [], [], still
        for sign, parent, before, column in zip(signs, parent_features, old, columns, strict=True):
            after = detach(column)
            # A move to or from a code is neither a rise nor a fall.
            push = sign * (after - before) * ~(is_code(parent, before) | is_code(parent, after))
            raising.append(push > 0 if sign else still)
            lowering.append(push < 0 if sign else still)
            if not sign or codes(parent):
                unsigned = unsigned | ((after != before) & (push == 0))
        raised, lowered = _any(raising), _any(lowering)

        def without(masks: list[Array]) -> Tensor:
            held = zip(signs, masks, old, columns, strict=True)
            return response([xp.where(xp.asarray(m), xp.asarray(b.copy()), c) if s else c for s, m, b, c in held])

        samples, start = response(columns), xp.asarray(value[None].copy())
        if not (raised | lowered).any():
            return samples
        if unsigned.any():
            both = [up | down for up, down in zip(raising, lowering, strict=True)]
            start = xp.where(xp.asarray(unsigned), without(both), start)
        if len(feature.signs) > 1 and (raised & lowered).any():
            start = xp.where(xp.asarray(raised & lowered), xp.maximum(without(lowering), start), start)
        not_lower = xp.where(xp.asarray(raised), xp.maximum(samples, start), samples)
        return xp.where(xp.asarray(lowered), xp.minimum(samples, start), not_lower)

    return signed


def _keep_states(response: Response, feature: Feature, value: Array) -> Response:
    """An applicant keeps a code, or a category that training lacks. Other samples step off the codes."""
    at_code = is_code(feature, value)[None]
    if not feature.is_numeric:
        at_code = at_code | (value[None] >= len(feature.levels))
    least, most = bounds(feature, np.array(amount_range(feature))) if feature.is_numeric else (np.zeros(1),) * 2
    # The discrete mechanisms of ordinals and categories give only the levels that they were fitted on.
    reachable = [code for code in codes(feature) if feature.is_numeric and least.min() <= code <= most.max()]
    step = 1.0 if feature.type == "integer" else 1e-6 * feature.scale

    def kept(parents: Sequence[Tensor]) -> Tensor:
        samples = response(parents)
        xp = namespace(samples)
        own = xp.asarray(value[None].copy())
        for _ in reachable:
            samples = xp.where(
                xp.asarray(is_code(feature, detach(samples))), samples + step * xp.sign(own - samples), samples
            )
        return xp.where(xp.asarray(at_code), own, samples)

    return kept


def _any(masks: list[Array]) -> Array:
    return reduce(operator.or_, masks)


def _without_gradient(response: Response) -> Response:
    return lambda parents: namespace(*parents).asarray(response([detach(column) for column in parents]))
