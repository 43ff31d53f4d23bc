"""The models and applicants of the ablation: simulated worlds and public loan books."""

from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.books.lenders import BOOKS, CLASSIFIERS, DATA, Lender, Variant
from benchmarks.harness import fit
from benchmarks.oracle import Truth
from benchmarks.worlds import FAMILIES, WORLDS, world_of
from models.model import RecourseModel

Applicants = list[dict[str, Any]]
_WORLD_ROWS, _BOOK_ROWS = 500, 4000
_FAMILY_SEED = 500  # a world of each family that the quality benchmark does not draw
_STEPPED_WORLDS, _STEP = ("loan", "wide"), 0.03  # as a share of the range


def _cached(cache: Path, name: str, build: Callable[[], RecourseModel]) -> RecourseModel:
    file = cache / f"{name}.model"
    if not file.exists():
        cache.mkdir(parents=True, exist_ok=True)
        file.write_bytes(build().to_bytes())
    return RecourseModel.from_bytes(file.read_bytes())


def _world(name: str, kind: str, norm: str | None, count: int, cache: Path) -> tuple[RecourseModel, Applicants]:
    """With a `norm`, every action also has a coarse step."""
    world, fields = world_of(name, _FAMILY_SEED), dict[str, Any]()
    rows = world.sample(_WORLD_ROWS, 1)
    if norm:
        steps = dict(zip(world.names, _STEP * np.ptp(rows.values, axis=0), strict=True))
        fields = {"norm": norm, "features": {own: {"step": float(f"{steps[own]:.1g}")} for own in world.actionable}}
    model = _cached(cache, f"{name}-{kind}-{norm}", lambda: fit(world.dataset(rows, kind, **fields)))
    people = Truth(world, model.classifier).denied(count, 2)
    return model, [people.applicant(row) for row in range(len(people))]


def _book(name: str, kind: str, variant: Variant, count: int, cache: Path) -> tuple[RecourseModel, Applicants]:
    lender = Lender(name, kind, most_rows=_BOOK_ROWS)
    model = _cached(cache, f"{name}-{kind}-{variant}", partial(lender.fit, variant))
    rows = lender.denied(count).astype(object)
    return model, rows.where(rows.notna(), None).to_dict("records")


def cases() -> dict[str, Callable[[int, Path], tuple[RecourseModel, Applicants]]]:
    """By name. The books are left out where their tables are absent."""
    worlds = [(name, kind) for name in (*WORLDS, *FAMILIES) for kind in ("logistic", "boosting")]
    worlds += [("loan", "mlp"), ("loan", "forest")]
    found = {f"{name}-{kind}": partial(_world, name, kind, None) for name, kind in worlds}
    for name, norm in product(_STEPPED_WORLDS, ("l1", "l2")):
        found[f"{name}-logistic-steps-{norm}"] = partial(_world, name, "logistic", norm)
    for name in BOOKS if DATA.exists() else ():
        found |= {f"{name}-{kind}-full": partial(_book, name, kind, "full") for kind in CLASSIFIERS}
        found[f"{name}-boosted-bare"] = partial(_book, name, "boosted", "bare")
    return dict(found)
