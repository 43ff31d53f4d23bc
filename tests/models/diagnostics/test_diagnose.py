import json

import numpy as np
import pytest

from models.diagnostics import diagnose as diagnose_module
from models.diagnostics.diagnose import diagnose
from models.diagnostics.held_out import assess
from models.fit import fit_model
from models.mechanisms.base import Observations
from tests.models.small_books import dataset_of, model_of

X, U, V = np.random.default_rng(0).normal(size=(3, 1200))
EDGE = [("x", "y")]


def test_a_linear_gaussian_mechanism_has_its_known_figures():
    dataset = dataset_of({"x": X, "y": 2 * X + U}, EDGE)
    model = fit_model(dataset)
    (report,) = model.diagnostics["mechanisms"]
    # The CRPS of a Gaussian is its deviation over the root of pi.
    assert report["error"] == pytest.approx(1 / np.sqrt(np.pi), rel=0.06)
    assert report["baseline_error"] == pytest.approx(np.sqrt(5 / np.pi), rel=0.06)
    assert (report["r2"], report["coverage"]) == pytest.approx((1 - U.var() / (2 * X + U).var(), 0.95), abs=0.015)
    assert (report["noise_independent"], report["noise_additive"], report["findings"]) == (True, True, [])
    assert model.diagnostics["warnings"] == []
    assert diagnose(model, dataset) == model.diagnostics

    (curve,) = model.diagnostics["curves"]
    x, expected, low, high = (np.array(curve[key]) for key in ("x", "expected", "low", "high"))
    assert expected == pytest.approx(2 * x, abs=0.2)
    assert np.median(high - low) == pytest.approx(2 * 1.96, abs=0.3)


def test_multiplicative_noise_steers_the_modeller_to_auto():
    model = model_of({"x": X[:400], "y": np.exp(X + 0.4 * U)[:400]}, EDGE, methods=["linear", "auto"])
    reports = {report["family"]: report for report in model.diagnostics["mechanisms"]}
    assert (reports["linear"]["noise_independent"], reports["auto"]["noise_independent"]) == (False, True)
    assert reports["auto"]["noise_additive"] is False
    assert "Use `auto`" in model.diagnostics["advice"][0]
    assert any("`auto` predicts 'y' better" in sentence for sentence in model.diagnostics["advice"])
    assert any("noise of 'y' depends on its parent 'x'" in warning for warning in model.warnings)


def test_narrow_intervals_show_in_the_coverage():
    x, y = dataset_of({"x": X, "y": X + U}, EDGE).blueprint.schema
    draws = X[:, None] + 0.5 * np.random.default_rng(1).normal(size=(len(X), 200))
    assert assess(Observations(y, (x,), X[:, None], X + U), draws)["coverage"] == pytest.approx(0.673, abs=0.04)


def test_a_mechanism_that_is_worse_than_none_is_not_called_suitable(monkeypatch):
    backwards = -X[:, None] + np.random.default_rng(1).normal(size=(len(X), 200))
    monkeypatch.setattr(diagnose_module, "held_out_draws", lambda *_: backwards)
    model = model_of({"x": X, "y": X + U}, EDGE)
    assert any("worse than ignoring its parents" in warning for warning in model.warnings)
    assert any("forecasts 'y' poorly" in sentence for sentence in model.diagnostics["advice"])


def test_discrete_mechanisms_are_assessed_and_drawn():
    columns = {"x": X, "kind": np.array(["a", "b", "c"])[np.digitize(X + U, [-1, 1])], "count": np.digitize(V, [0, 1])}
    found = model_of(columns, [("x", "kind"), ("x", "count")]).diagnostics
    kind, count = found["mechanisms"]
    assert (kind["measure"], kind["coverage"], kind["noise_independent"]) == ("brier", None, True)
    assert kind["skill"] > 0.15
    assert count["coverage"] == pytest.approx(0.95, abs=0.02)
    assert "do not help" in count["findings"][0]
    assert found["curves"][0]["level"] == "b"


@pytest.mark.parametrize(
    ("name", "spec", "slope", "direction"),
    [
        ("annual_income", {}, -1.0, "decrease"),
        ("annual_income", {}, 1.0, None),
        ("f1", {"display_name": "Savings"}, -1.0, "decrease"),
        ("debtToIncome", {}, 1.0, "increase"),
        ("debtToIncome", {}, -1.0, None),
        ("months_since_late_payment", {}, 1.0, None),
        ("rent_to_income", {}, -1.0, None),
        ("f1", {"direction": "increase"}, -1.0, "decrease"),
        ("f1", {}, -1.0, None),
    ],
)
def test_a_perverse_reward_is_named(name, spec, slope, direction):
    model = model_of({name: X}, features={name: {"actionable": True, **spec}}, terms={name: slope})
    found = [(entry["feature"], entry["direction"]) for entry in model.diagnostics["classifier"]["perverse"]]
    assert found == ([(name, direction)] if direction else [])
    assert sum("perverse" in warning for warning in model.warnings) == len(found)


def test_a_perverse_reward_may_come_through_the_graph():
    model = model_of({"income": X, "amount": 2 * X + U}, [("income", "amount")], terms={"income": 0.5, "amount": -1.0})
    (entry,) = model.diagnostics["classifier"]["perverse"]
    assert (entry["feature"], entry["through"]) == ("income", "through its effects")


def test_odd_data_give_plain_json():
    columns = {
        "x": X[:40],
        "same": np.ones(40),
        "copy": X[:40],
        "gaps": np.where(np.arange(40) < 8, np.nan, U[:40]),
        "lone": np.arange(40) == 0,
        "huge": np.where(np.arange(40) == 3, 1e17, V[:40]),
    }
    found = model_of(columns, [*(("x", name) for name in list(columns)[1:]), ("same", "huge")]).diagnostics
    assert len(json.loads(json.dumps(found, allow_nan=False))["mechanisms"]) == 5
    assert not any("could not be checked" in warning for warning in found["warnings"])


def test_a_check_that_breaks_down_is_reported_and_the_fit_goes_on(monkeypatch):
    monkeypatch.setattr(diagnose_module, "check_graph", lambda *_: 1 / 0)
    model = model_of({"x": X, "y": X + U}, EDGE)
    assert model.diagnostics["warnings"] == ["The graph could not be checked on these data (ZeroDivisionError)."]
    assert len(model.diagnostics["mechanisms"]) == 1
