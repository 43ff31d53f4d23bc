"""Generated worlds with many features."""

from collections.abc import Callable, Mapping
from functools import cache

import numpy as np

from benchmarks.worlds.world import Equation, World, normal
from models.arrays import Array

# How a cause acts: half of the edges are straight, and the rest saturate, bend or have a kink.
_LINKS: tuple[Callable[[Array], Array], ...] = (
    lambda x: x,
    lambda x: x,
    lambda x: x,
    lambda x: 1.5 * np.tanh(x),
    lambda x: 1.8 * np.logaddexp(0, x),
    lambda x: 1.6 * np.maximum(x, 0),
)
_PILOT_ROWS = 4000
_ROOT_SHARE = 0.2
_LOGIT_SPREAD = 3.0


@cache
def wide(features: int = 32, actionable: int = 8, seed: int = 0) -> World:
    """A random graph with up to three parents a feature. Every feature has mean 0 and variance 1, near enough."""
    rng = np.random.default_rng([features, actionable, seed])
    pilot: dict[str, Array] = {}
    equations = []
    for index in range(features):
        name = f"x{index + 1:03d}"
        if index < max(3, _ROOT_SHARE * features):
            equation = Equation(name, (), normal(1))
        else:
            parents = sorted(rng.choice(list(pilot), rng.integers(1, 4), replace=False).tolist())
            equation = _effect(name, {parent: pilot[parent] for parent in parents}, rng)
        equations.append(equation)
        pilot[name] = equation.assign(equation.noise(rng, _PILOT_ROWS), *(pilot[p] for p in equation.parents))

    names = list(pilot)
    weights = rng.normal(size=features) * (rng.random(features) < 0.6)
    weights *= _LOGIT_SPREAD / (np.column_stack(list(pilot.values())) @ weights).std()
    # Spread over the causal order, so that some actions have many descendants and some have none.
    chosen = np.linspace(1, features - 2, actionable).round().astype(int)
    return World(
        f"wide{features}",
        tuple(equations),
        tuple(names[index] for index in chosen),
        lambda x: np.column_stack([x[name] for name in names]) @ weights,
    )


def _effect(name: str, pilot: Mapping[str, Array], rng: np.random.Generator) -> Equation:
    links = [_LINKS[index] for index in rng.integers(len(_LINKS), size=len(pilot))]
    weights = rng.uniform(0.5, 1, len(pilot)) * rng.choice([-1, 1], len(pilot))
    explained = rng.uniform(0.3, 0.7)

    def signal(*parents: Array) -> Array:
        terms = [weight * link(parent) for weight, link, parent in zip(weights, links, parents, strict=True)]
        return sum(terms[1:], terms[0])

    raw = signal(*pilot.values())
    centre, gain = raw.mean(), np.sqrt(explained) / raw.std()
    return Equation(name, tuple(pilot), normal(1 - explained), lambda u, *x: gain * (signal(*x) - centre) + u)
