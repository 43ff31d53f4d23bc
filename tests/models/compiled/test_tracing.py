"""Each recorded operation against NumPy, and mechanisms that cannot be traced."""

import os
import subprocess
import sys
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import special

from models.arrays import quadratic, take
from models.draws import Draws
from models.mechanisms.base import Mechanism
from models.schema.features import Feature, Schema
from models.schema.graph import CausalGraph
from models.scm.counterfactual import CausalModel
from models.spec import FeatureSpec

TABLE = np.array([-3.0, -1.0, 0.0, 0.5, 2.0, 40.0])
MATRIX = np.random.default_rng(0).normal(size=(7, 7))
X = np.r_[TABLE, -700, -36, -34, 1e-9, 1e-200, 300, np.random.default_rng(1).normal(0, 3, 200)]
FUNCTIONS = {
    "exp": np.exp,
    "log": lambda x: np.log(abs(x) + 1e-300),
    "tanh": np.tanh,
    "arcsinh": np.arcsinh,
    "sinh": np.sinh,
    "rounding": lambda x: np.round(x) + 10 * np.floor(x) + 100 * np.ceil(x) + 1000 * np.sign(x),
    "power": lambda x: abs(x) ** 1.7,
    "log_ndtr": special.log_ndtr,
    "ndtri_exp": lambda x: special.ndtri_exp(-abs(x) - 1e-300),
    "interp": lambda x: np.interp(x, TABLE, TABLE**2),
    "searchsorted": lambda x: take(TABLE, np.searchsorted(TABLE[1:], x)) + np.searchsorted(TABLE, x, side="right"),
    "branches": lambda x: np.where(x > 1e9, np.tanh(np.sinh(x / 9)) ** 3, np.where(x < 1, np.arcsinh(x), x)),
    "quadratic": lambda x: quadratic(MATRIX, np.stack([np.tanh(k * x.ravel()) + k % 2 for k in range(7)])).reshape(
        x.shape
    ),
}


@dataclass(frozen=True)
class Given(Mechanism):
    """A function of its one parent."""

    kind = "given"
    traceable = True
    function: object

    @classmethod
    def fit(cls, data):
        raise NotImplementedError

    def bind(self, parents, value, draws, noise):
        return lambda columns: self.function(columns[0])

    def describe(self):
        return {}


def effect_of(mechanism):
    """The mechanism's values at `X`, and whether they came from compiled code."""
    cause = Feature("x", "continuous", FeatureSpec())
    model = CausalModel(Schema((cause, replace(cause, name="y"))), CausalGraph(((), (0,))), {1: (mechanism, "kept")})
    columns = model.bind(np.zeros(2), [0], Draws(1))(X[:, None], np.ones((len(X), 1), bool))
    return columns[1][:, 0], not model.program(Draws(1), False).uncompiled


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_compiled_function_equals_numpys(name):
    values, is_compiled = effect_of(Given(FUNCTIONS[name]))
    assert is_compiled
    np.testing.assert_allclose(values, FUNCTIONS[name](X), rtol=1e-12, atol=1e-13)


def test_a_mechanism_that_cannot_be_traced_or_does_not_ask_to_be_runs_in_numpy():
    class Plain(Given):
        traceable = False

    for mechanism in (Given(np.cos), Given(lambda x: x if x.shape[0] and x[0, 0] < 0 else -x), Plain(np.exp)):
        values, is_compiled = effect_of(mechanism)
        assert not is_compiled
        np.testing.assert_array_equal(values, mechanism.function(X[:, None])[:, 0])


def test_a_kernel_runs_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "sums.py").write_text("from models.compiled.jit import kernel\n@kernel\ndef twice(x): return 2 * x\n")
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # a file, so that no folder can be made here or below, even by root
    folders = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), str(blocked))
    code = f"import sys; sys.path.append({str(tmp_path)!r}); import sums; print(sums.twice(21))"
    assert subprocess.check_output([sys.executable, "-c", code], env=os.environ | folders, text=True) == "42\n"


def test_warming_up_leaves_no_kernel_of_an_answer_to_compile():
    code = """
import gc, numba
from models.warm_up import warm_up
warm_up()
kernels = [each for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher]
print(*{len(k.signatures) for k in kernels if k.targetoptions.get("nogil") and "stand_ins" not in k.__module__})
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "1\n"
