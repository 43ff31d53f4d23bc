"""Random worlds whose equations are the rules of everyday lending: caps, minima and maxima, gates and ratios.

Three amounts are actionable. Two more features follow from them, and carry most of the score, so that plans lean on
the fitted mechanisms. Distributions, thresholds, rates and the kind and size of the noise are all drawn.
"""

import zlib
from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np
from scipy.special import expit

from benchmarks.worlds.world import Equation, Sampler, World, normal
from models.arrays import Array

Function: TypeAlias = Callable[..., Array]
# From a pilot sample `[n]` of each of three amounts to a function of the first two or of all three.
Family: TypeAlias = Callable[[np.random.Generator, Array, Array, Array], Function]

_PILOT_ROWS = 4000
_LOGIT_SPREAD = 3.0
_ROOTS = ("a", "b", "c")


def _level(rng: np.random.Generator, values: Array, low: float = 0.3, high: float = 0.7) -> float:
    return float(np.quantile(values, rng.uniform(low, high)))


def _rate(rng: np.random.Generator, a: Array, b: Array) -> float:
    """A factor that makes `b` comparable to `a`."""
    return float(np.median(a) / np.median(b) * rng.uniform(0.75, 1.33))


def _switch(rng: np.random.Generator, values: Array) -> Function:
    """From 0 to 1 at a threshold: half are sharp, and half turn over a part of a standard deviation."""
    at, width = _level(rng, values), rng.choice([1e-9, rng.uniform(0.05, 0.3)]) * values.std()
    return lambda x: expit((x - at) / width)


def _cap(rng: np.random.Generator, a: Array, b: Array, c: Array) -> Function:
    rate = _rate(rng, a, b) * rng.uniform(0.3, 1)
    cap = _level(rng, a + rate * b, 0.55, 0.85)
    floor = _level(rng, a + rate * b, 0.1, 0.3) if rng.random() < 0.5 else 0.0
    return lambda a, b: np.clip(a + rate * b, floor, cap)


def _extreme(rng: np.random.Generator, a: Array, b: Array, c: Array) -> Function:
    rate, pick = _rate(rng, a, b), np.minimum if rng.random() < 0.6 else np.maximum
    return lambda a, b: pick(a, rate * b)


def _gate(rng: np.random.Generator, a: Array, b: Array, c: Array) -> Function:
    first, second, usual = _switch(rng, a), _switch(rng, b), float(np.median(b))
    gates: tuple[Function, ...] = (
        lambda a, b: 0.5 + first(a) * second(b),
        lambda a, b: 1.5 - (1 - first(a)) * (1 - second(b)),
        lambda a, b: 0.5 + first(a) * b / usual,
    )
    return gates[rng.choice(3, p=[0.5, 0.25, 0.25])]


def _ratio(rng: np.random.Generator, a: Array, b: Array, c: Array) -> Function:
    rate, base = _rate(rng, a, b), np.median(b) * rng.uniform(0.1, 0.5)
    ratios: tuple[Function, ...] = (lambda a, b: a / b, lambda a, b: a / (b + base), lambda a, b: a / (a + rate * b))
    return ratios[rng.integers(3)]


def _compound(rng: np.random.Generator, a: Array, b: Array, c: Array) -> Function:
    """Rules within rules, which no one term of `auto` expresses."""
    to_b, to_c, cap, third = _rate(rng, a, b), _rate(rng, a, c), _level(rng, a / b, 0.6, 0.85), _switch(rng, c)
    brackets, usual = np.quantile(a / b, np.sort(rng.uniform(0.15, 0.85, 3))), float(np.median(a))
    rules: tuple[Function, ...] = (
        lambda a, b, c: np.minimum(a, np.minimum(to_b * b, to_c * c)),
        lambda a, b: np.minimum(a / b, cap),
        lambda a, b: 1.0 + np.searchsorted(brackets, a / b),
        lambda a, b, c: a / (to_b * b + to_c * c),
        lambda a, b, c: usual / 2 + third(c) * np.minimum(a, to_b * b),
    )
    return rules[rng.integers(len(rules))]


FAMILIES: dict[str, Family] = {
    "caps": _cap,
    "minmax": _extreme,
    "gates": _gate,
    "ratios": _ratio,
    "compound": _compound,
}


@cache
def generated(family: str, seed: int = 0) -> World:
    rng = np.random.default_rng([zlib.crc32(family.encode()), seed])
    equations = [Equation(name, (), _amount(rng)) for name in _ROOTS]
    pilot = {equation.name: equation.noise(rng, _PILOT_ROWS) for equation in equations}
    for name in ("y1", "y2"):
        causes = rng.permutation(_ROOTS).tolist()
        function = FAMILIES[family](rng, *(pilot[cause] for cause in causes))
        causes = causes[: function.__code__.co_argcount]
        inputs = [pilot[cause] for cause in causes]
        assign = _with_noise(rng, function, function(*inputs), censored=family == "caps" and rng.random() < 0.5)
        equations.append(Equation(name, tuple(causes), normal(1), assign))
        pilot[name] = assign(rng.normal(size=_PILOT_ROWS), *inputs)

    table = np.column_stack(list(pilot.values()))
    weights = np.array([*rng.normal(0, 0.25, len(_ROOTS)), *rng.uniform(0.7, 1, 2)]) / table.std(axis=0)
    weights *= _LOGIT_SPREAD / (table @ weights).std()
    centre = np.median(table @ weights)
    return World(family, tuple(equations), _ROOTS, lambda x: np.column_stack([x[n] for n in pilot]) @ weights - centre)


def _amount(rng: np.random.Generator) -> Sampler:
    """Positive, in units of any size."""
    unit, spread = 10 ** rng.uniform(0, 4), rng.uniform(0.25, 0.6)
    samplers: tuple[Sampler, ...] = (
        lambda rng, n: unit * rng.lognormal(0, spread, n),
        lambda rng, n: unit * rng.uniform(1 - 1.4 * spread, 1 + 1.4 * spread, n),
        lambda rng, n: unit * (0.2 + rng.gamma(spread**-2, spread**2, n)),
    )
    return samplers[rng.integers(3)]


def _with_noise(rng: np.random.Generator, function: Function, signal: Array, censored: bool) -> Function:
    """Added, or a factor. With `censored` the feature itself stops at its limits, and many people share them."""
    share = rng.uniform(0.1, 0.4)
    if censored:
        low, high = _level(rng, signal, 0.05, 0.3), _level(rng, signal, 0.6, 0.85)
        return lambda u, *x: np.clip(function(*x) + share * signal.std() * u - low, 0, high - low)
    if rng.random() < 0.35:
        return lambda u, *x: function(*x) * np.exp(share * np.log(signal).std() * u)
    return lambda u, *x: function(*x) + share * signal.std() * u
