"""The paper's protocol: what each experiment fits, whom it asks for, and how a plan is judged."""

import os
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.harness import DEADLINE_SECONDS, actions_of
from benchmarks.oracle import Truth
from benchmarks.paper.classifiers import paper_classifier
from benchmarks.paper.true_model import with_true_equations
from benchmarks.worlds import WORLDS, People, World
from models.artefact import pack, unpack
from models.fit import fit_mechanisms
from models.mechanisms.base import Mechanism
from models.mechanisms.registry import load_mechanism, save_mechanism
from models.model import RecourseModel
from models.query import Optimizer, Query
from models.recourse import find_recourse
from models.spec import Family, Method

TRAINING_ROWS = 250
CVAE_ROWS = 1250  # a fifth of them are held out to select on
# The paper asks for h > 0.5, and a forest's vote is often exactly one half.
_THRESHOLD = 0.5 + 1e-6
_UNBOUNDED = {"min": -1000, "max": 1000}


class Row(NamedTuple):
    method: Method
    is_oracle: bool = False


ROWS = {
    "M*": Row("linear", is_oracle=True),
    "M_LIN": Row("linear"),
    "M_KR": Row("kernel_ridge"),
    "M_GP": Row("gp"),
    "M_CVAE": Row("cvae"),
    "CATE*": Row("cate_gp", is_oracle=True),
    "CATE_GP": Row("cate_gp"),
    "CATE_CVAE": Row("cate_cvae"),
}
POINT_ROWS = ("M*", "M_LIN", "M_KR")
_METHODS = ["linear", "kernel_ridge", "gp", "cvae"]


@dataclass(frozen=True)
class Experiment:
    """One column group of a table, or one point of the plot."""

    world: str
    classifier: str
    optimizer: Optimizer
    gamma: float
    bins: int = 20
    rows: tuple[str, ...] = tuple(ROWS)

    @property
    def name(self) -> str:
        return f"{self.world}-{self.classifier}-{self.optimizer}-{self.gamma:g}"


_SMALL_WORLDS = ("linear", "nonlinear", "nonadditive")
TABLES = {
    "1": [Experiment(world, "logistic", "lagrangian", 2) for world in _SMALL_WORLDS],
    "2": [
        Experiment("loan", "logistic", "lagrangian", 2.5),
        Experiment("loan", "mlp", "lagrangian", 2.5),
        Experiment("loan", "forest", "grid", 2.5, bins=10),
    ],
    "3": [Experiment(world, "logistic", "grid", 2) for world in _SMALL_WORLDS],
    # The default optimiser finds plans of the same cost here, several times faster. Point methods have no γ.
    "gamma": [
        Experiment("loan", "logistic", "auto", gamma, rows=tuple(r for r in ROWS if not gamma or r not in POINT_ROWS))
        for gamma in (0, 0.5, 1, 1.5, 2, 2.5, 3)
    ],
}


class Run(NamedTuple):
    """One method's plan for one applicant. Without a plan, `cost`, `lcb` and `true_h` are None."""

    row: str
    training_set: int
    applicant: int
    valid: bool = False
    cost: float | None = None
    lcb: float | None = None
    true_h: float | None = None
    targets: Sequence[str] = ()


def run_experiment(experiment: Experiment, index: int, applicants: int, seed: int, folder: Path) -> list[Run]:
    """Every row of the table on training set `index`. `folder` keeps the fits, which the experiments share."""
    world = WORLDS[experiment.world]
    key = [seed, zlib.crc32(world.name.encode()), index]
    people = world.sample(CVAE_ROWS, [*key, 0])
    training = people.take(slice(TRAINING_ROWS))
    # As in the authors' code, only the brute force keeps to the training range.
    limits = {} if experiment.optimizer == "grid" else dict.fromkeys(world.actionable, _UNBOUNDED)
    spec = {"kind": experiment.classifier, "threshold": _THRESHOLD}
    dataset = world.dataset(training, spec, methods=_METHODS, features=limits)
    classifier = paper_classifier(world, dataset.blueprint, [*key, 1])
    mechanisms = _stored(folder / f"{world.name}-{seed}-{index}.safetensors", lambda: _fit(world, people))
    model = RecourseModel(dataset.blueprint, classifier, mechanisms, dataset.rows)
    truth = Truth(world, classifier)

    runs = []
    for person in np.flatnonzero(truth.score(training.values) <= 0.4)[:applicants].tolist():
        oracle = with_true_equations(model, world, training.noise[person])
        for name in experiment.rows:
            row = ROWS[name]
            query = Query(
                applicant=training.applicant(person),
                method=row.method,
                gamma=experiment.gamma,
                max_actions=len(world.actionable),
                optimizer=experiment.optimizer,
                bins=experiment.bins,
                seed=person,
            )
            plans = find_recourse(oracle if row.is_oracle else model, query, DEADLINE_SECONDS).plans
            if not plans:
                runs.append(Run(name, index, person))
                continue
            plan, actions = plans[0], actions_of(plans[0])
            h = float(truth.score(world.counterfactual(training.noise[person], actions)[None])[0])
            runs.append(Run(name, index, person, h >= _THRESHOLD, plan.cost, plan.lcb, h, sorted(actions)))
    return runs


Mechanisms = dict[tuple[int, Family], Mechanism]


def _fit(world: World, people: People) -> Mechanisms:
    few = world.dataset(people.take(slice(TRAINING_ROWS)), methods=_METHODS[:-1])
    many = world.dataset(people, methods=_METHODS[-1:])
    return {key: fitted for data in (few, many) for key, fitted in fit_mechanisms(data, lambda *_: None, 1).items()}


def _stored(path: Path, fit: Callable[[], Mechanisms]) -> Mechanisms:
    if not path.exists():
        entries = [[*key, save_mechanism(mechanism)] for key, mechanism in fit().items()]
        write_whole(path, pack({"mechanisms": entries}))
    return {(node, family): load_mechanism(saved) for node, family, saved in unpack(path.read_bytes())["mechanisms"]}


def write_whole(path: Path, content: bytes) -> None:
    """So that neither another process nor a resumed run reads half a file."""
    partial = path.with_suffix(f".{os.getpid()}")
    partial.write_bytes(content)
    partial.replace(path)
