import subprocess
import sys

import numpy as np
import pytest
import torch

from benchmarks.worlds import LINEAR, NONADDITIVE
from models.artefact import pack
from models.draws import Draws
from models.mechanisms.cvae.mechanism import CVAE
from models.mechanisms.cvae.training import DESIGNS, Discrepancy, train
from tests.models.mechanisms.paper_data import equation_rows, observed, stored

TWO_MODES = equation_rows(NONADDITIVE, "x2", 1000)
ADDITIVE = equation_rows(LINEAR, "x2", 1000)


@pytest.fixture(scope="module")
def two_modes():
    return stored(CVAE.fit(TWO_MODES))


@pytest.fixture(scope="module")
def additive():
    return CVAE.fit(ADDITIVE)


def respond(mechanism, before, value, after, noise, samples=2000):
    response = mechanism.bind(np.array([[before]]), np.array([value]), Draws(samples), noise)
    return response([np.array([[after]])])[0]


@pytest.mark.parametrize("x1", [-3.0, 3.0])
def test_it_captures_both_modes_of_the_non_additive_world(two_modes, x1):
    # Truly, |x2| is at least 2.25 here, with a median of 2.5. A Gaussian would put 40% of its mass within 1.5.
    drawn = respond(two_modes, 0.0, 0.0, x1, "redrawn")
    assert np.mean(np.abs(drawn) < 1.5) < 0.2
    assert np.mean(drawn > 0) == pytest.approx(0.5, abs=0.1)
    assert (np.median(drawn[drawn < 0]), np.median(drawn[drawn > 0])) == pytest.approx((-2.5, 2.5), abs=0.4)


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_pseudo_counterfactual_stays_in_the_applicants_mode(two_modes, sign):
    drawn = respond(two_modes, 3.0, sign * 2.7, 4.0, "kept")
    assert np.mean(np.sign(drawn) == sign) > 0.9
    assert np.median(drawn) == pytest.approx(sign * 4.8, abs=0.8)


def test_kept_noise_is_the_applicants_and_redrawn_noise_is_the_populations(additive):
    kept, redrawn = (respond(additive, -1.0, 2.5, 1.0, noise) for noise in ("kept", "redrawn"))
    assert kept.mean() == pytest.approx(0.5, abs=0.35)
    assert 0 < kept.std() < 0.5
    assert (redrawn.mean(), redrawn.std()) == pytest.approx((-1, 1), abs=0.2)


def test_each_sampled_factual_row_is_abducted_on_its_own(additive):
    values = np.repeat([-1.5, 1.5], 200)
    drawn = additive.bind(np.zeros((400, 1)), values, Draws(400), "kept")([np.zeros((1, 400))])
    assert drawn.reshape(2, 200).mean(axis=1) == pytest.approx([-1.5, 1.5], abs=0.35)


def test_torch_gives_the_same_samples_and_their_gradient(two_modes):
    response = two_modes.bind(TWO_MODES.x[:1], TWO_MODES.y[:1], Draws(600), "redrawn")
    x1 = np.array([[-2.0], [1.0], [3.0]])
    tensor = torch.tensor(x1, requires_grad=True)
    samples = response([tensor])
    samples.square().sum().backward()
    assert samples.detach().numpy() == pytest.approx(response([x1]))
    numeric = (response([x1 + 1e-7]) ** 2 - response([x1 - 1e-7]) ** 2).sum(axis=1) / 2e-7
    assert tensor.grad.numpy()[:, 0] == pytest.approx(numeric, rel=1e-3)


def test_held_out_draws_cover_the_rows(additive):
    low, high = np.quantile(additive.held_out(ADDITIVE, 100), [0.05, 0.95], axis=1)
    assert np.mean((low < ADDITIVE.y) & (high > ADDITIVE.y)) == pytest.approx(0.88, abs=0.05)


def test_a_refit_keeps_the_design_and_learns_the_new_rows(additive):
    refitted = additive.refit(observed(ADDITIVE.x, -ADDITIVE.y))
    assert refitted.design == additive.design
    assert respond(refitted, 0.0, 0.0, 1.0, "redrawn").mean() == pytest.approx(1, abs=0.25)


def test_mmd_prefers_the_model_with_two_modes():
    rng = np.random.default_rng(0)
    x, split = rng.normal(size=(600, 1)), rng.choice([-1.0, 1.0], 600) + rng.normal(0, 0.1, 600)
    y = np.concatenate([split, rng.normal(size=600)])
    design = DESIGNS[-1]._replace(latent=1, beta=0.03)
    right, gaussian = train(design, np.tile(x, (2, 1)), y, np.array([range(400), range(600, 1000)]), seed=0)
    discrepancy = Discrepancy(x[400:], split[400:], seed=0)
    assert 2 * discrepancy(right) < discrepancy(gaussian)


def test_answering_does_not_import_torch(two_modes, tmp_path):
    path = tmp_path / "mechanism"
    path.write_bytes(pack(two_modes.state()))
    script = f"""
import pathlib, sys, numpy as np
from models.artefact import unpack
from models.draws import Draws
from models.mechanisms.cvae.mechanism import CVAE
mechanism = CVAE.from_state(unpack(pathlib.Path({str(path)!r}).read_bytes()))
assert mechanism.bind(np.ones((1, 1)), np.ones(1), Draws(8), "kept")([np.ones((3, 1))]).shape == (3, 8)
assert not {{"torch", "sklearn"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)
