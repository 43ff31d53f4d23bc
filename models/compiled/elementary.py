"""Scalar functions for kernels."""

import math
from typing import Any

import numpy as np
from numba import types

from models.compiled.jit import helper, inlined, intrinsic

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_ATANH_SERIES = tuple(2 / power for power in range(21, 0, -2))


@intrinsic
def _reinterpret(context: Any, value: Any) -> Any:
    """A float's bits as an integer, or the reverse."""
    other = types.int64 if value == types.float64 else types.float64
    return other(value), lambda target, builder, _, args: builder.bitcast(args[0], target.get_value_type(other))


@intrinsic
def fma(context: Any, a: Any, b: Any, c: Any) -> Any:
    """a × b + c, in one instruction where the processor has it."""

    def generate(target: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(builder.fmul(args[0], args[1], flags=["contract"]), args[2], flags=["contract"])

    return types.float64(types.float64, types.float64, types.float64), generate


@inlined
def exp(x: float) -> float:
    """By its series, since a loop that calls the C library is not vectorised and takes five times as long."""
    inside = min(x, 709.0) if x > -708.0 else -708.0
    power = np.floor(fma(inside, 1 / math.log(2), 0.5))
    rest, (odd, even) = fma(-power, _LN2_LOW, fma(-power, _LN2_HIGH, inside)), _EXP_SERIES[:2]
    # The odd and the even terms do not wait for each other.
    for term in range(2, len(_EXP_SERIES), 2):
        odd, even = fma(odd, rest * rest, _EXP_SERIES[term]), fma(even, rest * rest, _EXP_SERIES[term + 1])
    # Adding 2^52 leaves a whole number in the low bits.
    value = fma(odd, rest, even) * _reinterpret(_reinterpret(power + (2.0**52 + 1023)) << 52)
    return value if x == inside else np.inf if x > 0 else 0.0 if x < 0 else x


@inlined
def log(x: float) -> float:
    """By the series of 2 atanh((m - 1) / (m + 1)) for the mantissa m, for the same reason."""
    bits = _reinterpret(x)
    power = (bits - 0x3FE6A09E667F3BCD) >> 52  # which puts m between √½ and √2
    mantissa = _reinterpret(bits - (power << 52))
    ratio, series = (mantissa - 1) / (mantissa + 1), 0.0
    for coefficient in _ATANH_SERIES:
        series = fma(series, ratio * ratio, coefficient)
    value = fma(float(np.int32(power)), math.log(2), series * ratio)
    return value if 0 < x < np.inf else -np.inf if x == 0 else x if x > 0 else np.nan


@helper
def log_ndtr(x: float) -> float:
    if x > 0:
        return math.log1p(-0.5 * math.erfc(x / math.sqrt(2)))
    if x > -35:
        return math.log(0.5 * math.erfc(-x / math.sqrt(2)))
    r = 1 / (x * x)  # the asymptotic series of Mills' ratio
    return -0.5 * x * x - _LOG_ROOT_TWO_PI + math.log((1 - r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r)))) / -x)


@helper
def ndtri_exp(y: float) -> float:
    """The inverse of `log_ndtr`: Halley's method from Abramowitz and Stegun's 26.2.23, in the lower tail."""
    is_upper = y > -math.log(2)
    y = math.log(-math.expm1(y)) if is_upper else y
    t = math.sqrt(-2 * y)
    x = (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308))) - t
    for _ in range(2):
        reached = log_ndtr(x)
        slope = math.exp(-0.5 * x * x - _LOG_ROOT_TWO_PI - reached)
        x -= (reached - y) / (slope + 0.5 * (reached - y) * (x + slope))
    x = -np.inf if t == np.inf else x
    return -x if is_upper else x
