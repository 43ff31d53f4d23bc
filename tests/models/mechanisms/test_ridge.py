import numpy as np
import pytest
from sklearn.kernel_ridge import KernelRidge as ExactKernelRidge
from sklearn.linear_model import Ridge
from sklearn.model_selection import LeaveOneOut, cross_val_predict

from benchmarks.worlds import LINEAR, NONLINEAR
from models.draws import Draws
from models.mechanisms.base import Observations
from models.mechanisms.baselines.kernel_ridge import MAX_CENTRES, KernelRidge
from models.mechanisms.baselines.linear import Linear
from models.schema.features import Feature
from models.spec import FeatureSpec
from tests.models.mechanisms.paper_data import equation_rows, observed, stored

both = pytest.mark.parametrize("kind", [Linear, KernelRidge])


def test_linear_counterfactual_follows_the_true_slopes():
    data = equation_rows(LINEAR, "x3", 20_000)
    response = Linear.fit(data).bind(data.x[:1], data.y[:1], Draws(1), "kept")
    moved = response([data.x[0, 0] + np.array([[1.0], [0.0]]), data.x[0, 1] + np.array([[0.0], [1.0]])])
    assert moved[:, 0] - data.y[0] == pytest.approx([0.05, 0.25], abs=0.02)


def test_linear_noise_is_the_leave_one_out_error():
    data = equation_rows(LINEAR, "x3", 40)
    fitted = Linear.fit(data)
    left_out = cross_val_predict(Ridge(fitted.penalty), fitted.inputs.of_rows(data.x).T, data.y, cv=LeaveOneOut())
    assert fitted.residuals == pytest.approx(np.sort(data.y - left_out))


@both
def test_cross_validation_keeps_the_signal_and_smooths_away_the_noise(kind):
    rng = np.random.default_rng(0)
    x, noise, fresh = rng.normal(size=(200, 5)), rng.normal(size=200), rng.normal(size=(5, 500))
    assert kind.fit(observed(x, noise)).predict(list(fresh)).std() < 0.25
    assert (kind.fit(observed(x, x.sum(axis=1) + 0.1 * noise)).predict(list(fresh)) - fresh.sum(axis=0)).std() < 0.1


def test_kernel_ridge_is_exact_on_a_small_table():
    data = equation_rows(NONLINEAR, "x3", 200)
    fitted = KernelRidge.fit(data)
    exact = ExactKernelRidge(fitted.penalty, kernel="rbf", gamma=0.5 / fitted.length_scale**2)
    exact.fit(fitted.inputs.of_rows(data.x).T, data.y - data.y.mean())
    elsewhere = 1.3 * data.x[:50]
    expected = exact.predict(fitted.inputs.of_rows(elsewhere).T) + data.y.mean()
    assert fitted.predict(list(elsewhere.T)) == pytest.approx(expected, abs=1e-4)


def test_kernel_ridge_learns_a_curve_from_a_large_table_with_few_centres():
    fitted = KernelRidge.fit(equation_rows(NONLINEAR, "x2", 20_000))
    x1 = np.linspace(-4, 2.5, 30)
    assert len(fitted.centres) <= MAX_CENTRES
    assert fitted.predict([x1]) == pytest.approx(-1 + 3 / (1 + np.exp(-2 * x1)), abs=0.05)


@both
def test_doing_nothing_changes_nothing_and_redrawn_noise_ignores_the_applicant(kind):
    data = equation_rows(LINEAR, "x2", 500)
    fitted = stored(kind.fit(data))
    parents = [data.x[:1]]
    assert fitted.bind(data.x[:1], data.y[:1], Draws(1), "kept")(parents) == pytest.approx(data.y[0])
    drawn, other = (fitted.bind(data.x[:1], data.y[:1] + by, Draws(400), "redrawn")(parents) for by in (0, 9))
    assert (drawn == other).all()
    assert (drawn.mean(), drawn.std()) == pytest.approx((-data.x[0, 0], 1), abs=0.2)


@both
def test_categories_have_their_own_effects(kind):
    rng = np.random.default_rng(0)
    codes = rng.integers(3, size=(300, 1)).astype(float)
    y = np.array([0.0, 5.0, 1.0])[codes[:, 0].astype(int)] + rng.normal(0, 0.1, 300)
    housing = Feature("housing", "categorical", FeatureSpec(), ("own", "rent", "free"))
    fitted = kind.fit(Observations(observed(codes, y).feature, (housing,), codes, y))
    assert fitted.predict([np.arange(3.0)]) == pytest.approx([0, 5, 1], abs=0.05)


@both
def test_a_constant_parent_leaves_the_mean(kind):
    y = np.random.default_rng(0).normal(3, 1, 50)
    assert kind.fit(observed(np.ones((50, 1)), y)).predict([np.array([1.0, 7.0])]) == pytest.approx(y.mean())
