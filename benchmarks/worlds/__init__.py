"""Worlds whose structural equations are known."""

from benchmarks.worlds.awkward import HEAVY, MONEY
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

__all__ = ["HEAVY", "LABEL", "LINEAR", "LOAN", "MONEY", "NONADDITIVE", "NONLINEAR", "WORLDS", "People", "World", "wide"]
