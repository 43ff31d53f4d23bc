"""Fits one training set, asks for plans for new applicants, and checks each against the truth."""

import inspect
import time
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import joblib

from benchmarks.harness import DEADLINE_SECONDS, actions_of, fit
from benchmarks.oracle import Truth
from benchmarks.worlds import FAMILIES, People, World, world_of
from models.answer import Plan
from models.arrays import Array
from models.query import Optimizer, Query
from models.recourse import find_recourse
from models.spec import Method

DEFAULT_GAMMA = Query.model_fields["gamma"].default


@dataclass(frozen=True)
class Case:
    name: str
    world: str
    rows: int
    gamma: float
    least_valid: float | None = None  # the targets, where there are any
    most_cost: float | None = None
    classifier: str = "logistic"
    least_covered: float | None = None


CASES = {
    case.name: case
    for case in (
        Case("loan", "loan", 250, 2.5, 0.98, 1.10),
        Case("loan-5000", "loan", 5000, 2.5, 0.98, 1.05),
        Case("linear", "linear", 250, 2, 0.97, 1.10),
        Case("nonlinear", "nonlinear", 250, 2, 0.97, 1.06),
        Case("nonadditive", "nonadditive", 250, 2, 0.97, 1.06),
        Case("money", "money", 500, 2.5, 0.97, 1.25),
        Case("heavy", "heavy", 500, 2.5, 0.97, 1.25),
        Case("wide", "wide", 1000, 2.5, 0.97, 1.25),
        Case("loan-mlp", "loan", 250, 2.5, classifier="mlp"),
        Case("loan-forest", "loan", 250, 2.5, classifier="forest"),
        *(Case(family, family, 250, 2.5, 0.97, least_covered=0.9) for family in FAMILIES),
    )
}


@dataclass(frozen=True)
class Ask:
    gamma: float
    optimizer: Optimizer
    applicants: int


@dataclass(frozen=True)
class Trial:
    case: str
    training_set: int
    applicant: int
    gamma: float
    optimizer: Optimizer
    oracle_cost: float | None  # None where no plan exists
    milliseconds: float  # of processor time
    cost: float | None = None  # None where no plan was found
    valid: bool = False
    promised: float = 0.0
    warned: bool = False  # that the plan leaves the training data
    covered: tuple[bool, ...] = ()  # for each effect, whether its 95% interval holds the true value


def run_training_set(
    case: Case, index: int, asks: Sequence[Ask], method: Method, seed: int, cache: Path | None = None
) -> list[Trial]:
    world = world_of(case.world, 1000 * seed + index)
    key = [seed, zlib.crc32(f"{case.world} {case.rows}".encode()), index]
    training = world.sample(case.rows, [*key, 0])
    model = fit(world.dataset(training, case.classifier, methods=[method]))
    truth = Truth(world, model.classifier)
    people = truth.denied(max(ask.applicants for ask in asks), [*key, 1])
    oracle_costs = _oracle_costs(truth, training, people, cache)
    trials = []
    for ask in dict.fromkeys(asks):
        for row in range(ask.applicants):
            query = Query(applicant=people.applicant(row), gamma=ask.gamma, optimizer=ask.optimizer)
            started = time.process_time()
            answer = find_recourse(model, query, deadline_seconds=DEADLINE_SECONDS)
            elapsed = 1000 * (time.process_time() - started)
            asked = (case.name, index, row, ask.gamma, ask.optimizer, oracle_costs[row], elapsed)
            if not answer.plans:
                trials.append(Trial(*asked))
                continue
            plan = answer.plans[0]
            valid = truth.approves(people.noise[row], actions_of(plan))
            covered = _covered(world, people.noise[row], plan)
            trials.append(Trial(*asked, plan.cost, valid, plan.success_probability, bool(plan.warnings), covered))
    return trials


def _covered(world: World, noise: Array, plan: Plan) -> tuple[bool, ...]:
    true = dict(zip(world.names, world.counterfactual(noise, actions_of(plan)).tolist(), strict=True))
    return tuple(
        float(effect.low) - 1e-9 <= true[effect.feature] <= float(effect.high) + 1e-9
        for effect in plan.effects
        if effect.low is not None and effect.high is not None
    )


def _oracle_costs(truth: Truth, training: People, people: People, cache: Path | None) -> list[float | None]:
    """Kept between runs, for as long as the people, the classifier's scores and the oracle's code stay the same."""

    def costs(fingerprint: object) -> list[float | None]:
        optima = (truth.optimum(noise) for noise in people.noise)
        return [optimum.cost if optimum else None for optimum in optima]

    source = Path(inspect.getfile(Truth)).read_text()
    fingerprint = (source, training.values, truth.score(training.values), people.values, truth.world.actionable)
    return joblib.Memory(cache, verbose=0).cache(costs)(fingerprint)
