"""Drafts a graph in a world whose equations are known, fits on it, and checks the plans against the truth."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.harness import DEADLINE_SECONDS, actions_of, fit, markdown
from benchmarks.oracle import Truth
from benchmarks.worlds import LABEL, WORLDS, People, World
from models.dataset import prepare
from models.draft import draft_spec
from models.query import Query
from models.recourse import find_recourse
from models.spec import ModelSpec

# What the draft is told: a tier for each depth in the true graph, two tiers, nothing, or the true graph in its place.
KNOWLEDGE = ("tiers", "two tiers", "none", "true graph")


@dataclass(frozen=True)
class Result:
    world: str
    knowledge: str
    edges: tuple[int, int, int, int]  # true, found, reversed, and found though false
    solvable: int  # applicants for whom the oracle has a plan
    valid: list[bool]  # of each plan
    cost_ratios: list[float]  # of each valid plan, to the oracle's


def tiers_of(world: World, most: int | None = None) -> list[list[str]]:
    """The features by their depth in the true graph, with neighbouring depths merged into at most `most` tiers."""
    depth: dict[str, int] = {}
    for equation in world.equations:
        depth[equation.name] = 1 + max((depth[parent] for parent in equation.parents), default=-1)
    depths = max(depth.values()) + 1
    count = min(most or depths, depths)
    return [[name for name in sorted(depth) if depth[name] * count // depths == tier] for tier in range(count)]


def drafted(world: World, people: People, knowledge: str, seed: list[int]) -> dict[str, Any]:
    """The graph and the defaults of a draft. With the rest, each kind would have costs and limits of its own."""
    partial: dict[str, Any] = {
        "tiers": {"tiers": tiers_of(world), "two tiers": tiers_of(world, 2)}.get(knowledge, []),
        "features": {name: {"actionable": True} for name in world.actionable},
        "label": {"column": LABEL, "favourable": 1},
        "retrained_every": None,  # the truth that plans are checked against keeps its classifier
    }
    # Shuffled, since the worlds list causes first and a draft breaks ties by the order of the columns.
    order = np.random.default_rng(seed).permutation(len(world.names))
    table = {world.names[index]: people.values[:, index] for index in order} | {LABEL: people.labels}
    spec = draft_spec(table, partial)["spec"]
    edges = world.edges if knowledge == "true graph" else [tuple(edge) for edge in spec["graph"]["edges"]]
    return {"graph": {"edges": edges, "nodes": world.names}, "defaults": spec["defaults"]}


def run_training_set(
    name: str, index: int, kinds: Sequence[str], rows: int, applicants: int, seed: int
) -> list[Result]:
    world, key = WORLDS[name], [seed, zlib.crc32(name.encode()), index]
    training, true_edges = world.sample(rows, [*key, 0]), set(world.edges)
    results, optima = [], None
    for knowledge in kinds:
        draft = drafted(world, training, knowledge, [*key, 2])
        edges, document = draft["graph"]["edges"], world.spec().model_dump(exclude_unset=True) | draft
        model = fit(prepare(ModelSpec.model_validate(document), training.table()))
        truth = Truth(world, model.classifier)
        people = truth.denied(applicants, [*key, 1])
        optima = optima or [truth.optimum(noise) for noise in people.noise]
        valid, ratios = [], []
        for row, optimum in enumerate(optima):
            answer = find_recourse(model, Query(applicant=people.applicant(row)), deadline_seconds=DEADLINE_SECONDS)
            for plan in answer.plans:
                valid.append(truth.approves(people.noise[row], actions_of(plan)))
                ratios += [plan.cost / optimum.cost] if valid[-1] and optimum else []
        found, backwards = len(true_edges & set(edges)), sum((effect, cause) in true_edges for cause, effect in edges)
        counts = (len(true_edges), found, backwards, len(edges) - found - backwards)
        results.append(Result(name, knowledge, counts, sum(map(bool, optima)), valid, ratios))
    return results


def table(results: Sequence[Result]) -> str:
    rows = []
    for world, knowledge in dict.fromkeys((result.world, result.knowledge) for result in results):
        own = [result for result in results if (result.world, result.knowledge) == (world, knowledge)]
        true, found, backwards, false = np.sum([result.edges for result in own], axis=0)
        valid = [works for result in own for works in result.valid]
        ratios = [ratio for result in own for ratio in result.cost_ratios]
        graph = (f"{found / true:.0%}", f"{backwards / true:.0%}", f"{false / len(own):.1f}")
        plans = f"{len(valid)} of {sum(result.solvable for result in own)}"
        quality = (f"{np.mean(valid):.0%}", f"{np.mean(ratios):.2f}") if ratios else ("-", "-")
        rows.append((world, knowledge, *graph, plans, *quality))
    header = ("world", "told", "edges found", "reversed", "false edges", "plans", "valid", "cost / oracle's")
    return markdown(header, rows)
