from itertools import combinations

import numpy as np
import pytest

from benchmarks.oracle import Truth
from benchmarks.worlds import LINEAR, NONADDITIVE
from models.importers.build import build_classifier

SLOPES = np.array([[0, -1, 0.05], [0, 0, 0.25], [0, 0, 0]])  # the linear world's, from cause to effect


def truth_of(world, terms, intercept=0, **limits):
    scorecard = {"kind": "scorecard", "intercept": intercept, "terms": dict(zip(world.names, terms, strict=True))}
    dataset = world.dataset(world.sample(250), scorecard, features=dict.fromkeys(world.names, limits))
    return Truth(world, build_classifier(dataset.blueprint, dataset.rows, dataset.labels, None)[0])


@pytest.mark.parametrize("max_actions", [1, 2, 3])
def test_it_finds_the_closed_form_optimum_of_the_linear_world(max_actions):
    weights = np.array([1.0, 0.7, 1.3])
    truth = truth_of(LINEAR, weights, min=-100, max=100)
    scales = np.array([feature.scale for feature in truth.classifier.schema])
    steepest = 0
    for targets in (list(s) for size in range(1, max_actions + 1) for s in combinations(range(3), size)):
        cut = SLOPES * ~np.isin(range(3), targets)
        steepest = max(steepest, np.linalg.norm((np.linalg.inv(np.eye(3) - cut) @ weights * scales)[targets]))
    people = truth.denied(3)
    for values, noise in zip(people.values, people.noise, strict=True):
        optimum = truth.optimum(noise, max_actions)
        assert optimum.cost == pytest.approx(-values @ weights / steepest, rel=1e-3)
        assert len(optimum.actions) <= max_actions
        assert truth.approves(noise, optimum.actions)


def test_no_random_action_beats_it_in_a_non_linear_world():
    truth, rng = truth_of(NONADDITIVE, [1, 1, 1]), np.random.default_rng(0)
    scales = np.array([feature.scale for feature in truth.classifier.schema])
    people = truth.denied(4)
    for values, noise in zip(people.values, people.noise, strict=True):
        points = rng.normal(size=(20_000, 3)) * (acted := rng.random((20_000, 3)) < 0.7)
        points *= 0.998 * truth.optimum(noise).cost / np.maximum(np.linalg.norm(points, axis=1), 1e-9)[:, None]
        actions = dict(zip(NONADDITIVE.names, np.where(acted, values + points * scales, np.nan).T, strict=True))
        assert 0.49 < truth.score(NONADDITIVE.counterfactuals(noise, actions)).max() < 0.5


def test_it_finds_the_corner_of_a_box():
    def step(edge):
        return [{"below": edge, "points": 0}, {"at_least": edge, "points": 1}]

    truth = truth_of(LINEAR, [step(0.5), step(1.0), step(0.2)], intercept=-2.5, scale=10)
    assert truth.optimum(np.zeros(3)).cost == pytest.approx(np.linalg.norm([0.5, 1.0]) / 10, rel=2e-3)


def test_it_keeps_the_limits():
    noise = np.array([0.0, 0.0, -2.0])
    assert truth_of(LINEAR, [1, 1, 1], max_change=0.5).optimum(noise) is None
    actions = truth_of(LINEAR, [1, 1, 1], max_change=0.7).optimum(noise).actions
    assert max(actions["x1"], actions["x2"], actions["x3"] + 2) == pytest.approx(0.7)
