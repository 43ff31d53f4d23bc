"""Scores `auto`'s counterfactuals against the truth in every world, whole and with each of its layers left out.

No search is involved: new people get random changes to a feature's parents, up to anywhere in the training data.
"""

import argparse
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.harness import markdown, run_all
from benchmarks.worlds import FAMILIES, WORLDS, World, world_of
from models.arrays import Array
from models.draws import Draws
from models.mechanisms.auto import estimation, residuals, selection
from models.mechanisms.base import Observations
from models.mechanisms.choice import fit_mechanism
from models.mechanisms.fallback import crps
from models.mechanisms.observations import observations
from models.mechanisms.regression import misspecification
from models.scm.domain import bind_within_domain

_ROWS = {"money": 500, "heavy": 500, "wide": 1000}  # and 250 elsewhere, as in the quality benchmark
_MECHANISMS, _PEOPLE, _CHANGES, _DRAWS = 2, 15, 16, 200
_discrepancy = misspecification.ModelDiscrepancy.of

WHOLE = "whole"
# How to leave each layer out.
LAYERS: dict[str, Callable[[], AbstractContextManager[Any]]] = {
    WHOLE: nullcontext,
    "logarithm": lambda: patch.object(selection, "log_knee", lambda y: 0.0),
    "fitted terms": lambda: patch.object(estimation.Estimator, "fit_terms", lambda self: None),
    "discrepancy": lambda: patch.object(
        misspecification.ModelDiscrepancy,
        "of",
        lambda dictionary, *rest: _discrepancy(replace(dictionary, has_discrepancy=False, fitted=[]), *rest),
    ),
    "scale": lambda: patch.object(estimation.Estimator, "_fit_scale", lambda *_, **__: None),
    "heavy tails": lambda: patch.object(residuals, "_DEGREES", ()),
    "segments": lambda: patch.object(selection, "_two_segments", lambda *_: None),
    "widening": lambda: patch.object(estimation.Estimator, "_lack_of_fit", lambda self: 0.0),
}


def run_training_set(name: str, seed: int, layers: Sequence[str]) -> Array:
    """`[layers, 2]`: the coverage of 95% intervals and the CRPS in standard deviations, over a few mechanisms."""
    world = world_of(name, seed)
    dataset = world.dataset(world.sample(_ROWS.get(name, 250), [seed, 0]))
    nodes = np.random.default_rng(seed).permutation(dataset.blueprint.modelled)[:_MECHANISMS]
    scores = []
    for layer in layers:
        with LAYERS[layer]():
            scores.append(np.mean([_score(world, observations(dataset, node), seed) for node in nodes], axis=0))
    return np.array(scores)


def _score(world: World, data: Observations, seed: int) -> tuple[float, float]:
    mechanism, rng = fit_mechanism(data, "auto"), np.random.default_rng([seed, 2])
    people, index = world.sample(_PEOPLE, [seed, 1]), world.names.index(data.feature.name)
    names, equation = tuple(parent.name for parent in data.parents), world.equations[index]
    drawn, true = [], []
    for old, value, noise in zip(people.ordered(names), people.values[:, index], people.noise[:, index], strict=True):
        changed = rng.random((_CHANGES, len(names))) < 0.5
        changed[np.arange(_CHANGES), rng.integers(len(names), size=_CHANGES)] = True
        new = np.where(changed, data.x[rng.integers(len(data.y), size=_CHANGES)], old).T
        true.append(equation.assign(np.array([noise]), *(new[names.index(parent)] for parent in equation.parents)))
        factual = old[None], np.array([value])
        response = bind_within_domain(mechanism, data.feature, data.parents, *factual, Draws(_DRAWS), "kept")
        drawn.append(np.broadcast_to(response(list(new[:, :, None])), (_CHANGES, _DRAWS)))
    samples, truth = np.vstack(drawn) / data.y.std(), np.concatenate(true) / data.y.std()
    low, high = np.quantile(samples, [0.025, 0.975], axis=1)
    return float(np.mean((low - 1e-9 <= truth) & (truth <= high + 1e-9))), float(crps(truth, samples).mean())


def main(arguments: Sequence[str] | None = None) -> None:
    names = [*WORLDS, *FAMILIES]
    parser = argparse.ArgumentParser(prog="python -m benchmarks.mechanisms", description=__doc__)
    parser.add_argument("--worlds", nargs="+", choices=names, default=names, help="default: all")
    parser.add_argument(
        "--without", nargs="*", choices=list(LAYERS)[1:], default=list(LAYERS)[1:], help="default: each"
    )
    parser.add_argument("--sets", type=int, default=4, help="training sets for each world (default: 4)")
    parser.add_argument("--seed", type=int, default=0, help="of the worlds and the training sets (default: 0)")
    parser.add_argument("--jobs", type=int, default=1, help="processes (default: 1)")
    options = parser.parse_args(arguments)

    layers = [WHOLE, *options.without]
    tasks = [(name, 1000 * options.seed + index, layers) for name in options.worlds for index in range(options.sets)]
    scores = np.array(run_all("training sets", run_training_set, tasks, options.jobs))
    rows = []
    for name, own in zip(
        options.worlds, scores.reshape(len(options.worlds), options.sets, -1, 2).mean(axis=1), strict=True
    ):
        (coverage, error), *others = own
        rows.append([name, f"{coverage:.0%}, {error:.3f}", *(f"{c:.0%}, {e / error - 1:+.0%}" for c, e in others)])
    print("Coverage of 95% intervals, then the CRPS of the whole in standard deviations, or its change.\n")
    print(markdown(["world", WHOLE, *(f"no {layer}" for layer in options.without)], rows))


if __name__ == "__main__":
    main()
