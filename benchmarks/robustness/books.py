"""Loan books, public and simulated, dealt into disjoint tables of one size."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from benchmarks.books.lenders import Lender
from benchmarks.worlds import LABEL, WORLDS, People, World
from benchmarks.worlds.world import Sampler
from models.arrays import Array

PUBLIC = ("german", "south_german", "credit_scoring", "taiwan", "give_me_some_credit")
SIMULATED = ("loan", "linear", "nonlinear", "money")
# For each world, a cause and its effect, and the sign of the correlation that makes the effect look larger.
HIDDEN_CAUSES = {
    "loan": [("income", "savings", 1), ("amount", "duration", 1)],
    "linear": [("x2", "x3", 1), ("x1", "x2", 1)],
    "money": [("income", "savings", 1), ("amount", "instalment", 1)],
}
_MOST_TABLES, _MOST_ROWS, _WORLD_ROWS = 5, 5000, 2000
_APPLYING = 0.15  # of a public book's rows


@dataclass(frozen=True)
class Book:
    spec: dict[str, Any]  # without a classifier
    tables: list[pd.DataFrame]  # the features, and LABEL, which is 1 for the good outcome
    applicants: pd.DataFrame
    world: World | None = None
    people: People | None = None  # the applicants, in a world

    def truth(self, row: int, actions: Mapping[str, Any]) -> pd.DataFrame:
        """One row: the applicant in a world, after the actions."""
        assert self.world is not None and self.people is not None
        return pd.DataFrame([self.world.counterfactual(self.people.noise[row], actions)], columns=self.world.names)


def public_book(name: str, data: Path, seed: int) -> Book:
    lender = Lender(name, data=data, seed=seed)
    frame, label = lender.table, lender.spec["label"]
    frame = frame[lender.features].assign(**{LABEL: (frame[label["column"]] == label["favourable"]) * 1})
    applying = round(_APPLYING * len(frame))
    rows = min(_MOST_ROWS, (len(frame) - applying) // 2)
    starts = range(applying, len(frame) - rows + 1, rows)[:_MOST_TABLES]
    spec = {**lender.spec, "label": {"column": LABEL, "favourable": 1}}
    return Book(spec, [frame[start : start + rows] for start in starts], frame[:applying].drop(columns=LABEL))


def simulated_book(name: str, seed: int, hidden: tuple[str, str, float] | None = None) -> Book:
    """`hidden` is a cause, its effect and the correlation of their noises."""
    world, rng = WORLDS[name], np.random.default_rng(seed)
    groups = [_sample(world, rng, hidden) for _ in range(_MOST_TABLES + 1)]
    *tables, applicants = (pd.DataFrame(p.values, columns=p.names).assign(**{LABEL: p.labels}) for p in groups)
    spec = world.spec().model_dump(mode="json", exclude_unset=True)
    return Book(spec, tables, applicants.drop(columns=LABEL), world, groups[-1])


def _sample(world: World, rng: np.random.Generator, hidden: tuple[str, str, float] | None) -> People:
    noise = {equation.name: equation.noise(rng, _WORLD_ROWS) for equation in world.equations}
    if hidden:
        # A Gaussian copula, which keeps the distribution of each noise.
        cause, effect, rho = hidden
        normal = ndtri((noise[cause].argsort().argsort() + 0.5) / _WORLD_ROWS)
        mixed = rho * normal + np.sqrt(1 - rho**2) * rng.standard_normal(_WORLD_ROWS)
        noise[effect] = np.sort(noise[effect])[mixed.argsort().argsort()]
    drawn = (replace(equation, noise=_always(noise[equation.name])) for equation in world.equations)
    return replace(world, equations=tuple(drawn)).sample(_WORLD_ROWS, rng)


def _always(noise: Array) -> Sampler:
    return lambda rng, n: noise
