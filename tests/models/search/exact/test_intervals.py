import numpy as np
import pytest

from models.compiled.jit import kernel
from models.compiled.tracing import trace
from models.schema.formula import Formula
from models.search.exact.intervals import enclose

FORMULAS = [
    "a / b",
    "a * b - a",
    "(a - b) ** 2 / (1 + abs(b))",
    "a ** b",
    "a ** 3 + b ** -2",
    "sqrt(a) + a ** 0.5",
    "log(a * b) * b",
    "min(1 / a, 2) + max(exp(b), a)",
    "a / (b / a)",
    "1 / abs(a) - 1 / abs(b)",
    "exp(-1 / abs(a))",
]


@pytest.mark.parametrize("text", FORMULAS)
def test_a_formulas_interval_holds_every_value_in_the_box_and_is_exact_on_a_point(text):
    rng, formula = np.random.default_rng(0), Formula(text)
    code = trace(lambda columns: [formula.evaluate({"a": columns[0], "b": columns[1]})], [0, 1])
    registers, out = np.empty((code.registers, 3)), np.empty((2, 1))
    for _ in range(150):
        box = np.sort(rng.choice([-3, -1, -0.5, 0, 0, 0.5, 1, 2, 3], (2, 2)), axis=0)
        a, b = np.meshgrid(*(np.linspace(*ends, 13) for ends in box.T))
        values = formula.evaluate({"a": a, "b": b})
        values = values[~np.isnan(values)]
        run(code, box, registers, out)
        assert (out[0] - 1e-12 <= values).all() and (values <= out[1] + 1e-12).all(), box
        if (box[0] == box[1]).all():
            assert np.allclose(out, values[0]) if len(values) else out[0] > out[1], box


@kernel
def run(code, box, registers, out):
    enclose(code, box, registers, out)
