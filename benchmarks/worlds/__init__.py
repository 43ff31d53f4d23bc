"""Worlds whose structural equations are known."""

from benchmarks.worlds.awkward import HEAVY, MONEY
from benchmarks.worlds.generated import FAMILIES, generated
from benchmarks.worlds.paper import LINEAR, LOAN, NONADDITIVE, NONLINEAR
from benchmarks.worlds.wide import wide
from benchmarks.worlds.world import LABEL, People, World

WORLDS = {
    "loan": LOAN,
    "linear": LINEAR,
    "nonlinear": NONLINEAR,
    "nonadditive": NONADDITIVE,
    "money": MONEY,
    "heavy": HEAVY,
    "wide": wide(),
}


def world_of(name: str, seed: int) -> World:
    """A fixed world, or the world that `seed` draws from a family."""
    return generated(name, seed) if name in FAMILIES else WORLDS[name]


__all__ = [
    "FAMILIES",
    "HEAVY",
    "LABEL",
    "LINEAR",
    "LOAN",
    "MONEY",
    "NONADDITIVE",
    "NONLINEAR",
    "WORLDS",
    "People",
    "World",
    "generated",
    "wide",
    "world_of",
]
