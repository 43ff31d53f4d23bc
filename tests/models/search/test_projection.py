import numba
import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from models.search.smooth import projection

# Only compiled code can call it.
_compiled = numba.njit(lambda *arguments: projection.nearest(*arguments))


def nearest(slopes, needs, lows, highs, norm):
    boxes = np.zeros((len(slopes), 5, lows.shape[1]))
    boxes[:, 0], boxes[:, 1] = lows, highs
    for slope, need, box in zip(slopes, needs, boxes, strict=True):
        _compiled(slope, np.array([need, need]), box, box.shape[1], norm == "l1")
    return boxes[:, 2]


@pytest.mark.parametrize("norm", ["l1", "l2"])
@pytest.mark.parametrize("constraints", [1, 2, 4])
def test_the_nearest_point_agrees_with_scipy(norm, constraints):
    rng = np.random.default_rng(3)
    slopes, low, high = rng.normal(size=(30, constraints, 4)), -rng.random((30, 4)), rng.random((30, 4))
    # A random point of each box meets the needs, so every problem has a solution.
    needs = np.einsum("nck,nk->nc", slopes, rng.uniform(low, high))
    for point, a, b, lo, hi in zip(nearest(slopes, needs, low, high, norm), slopes, needs, low, high, strict=True):
        if norm == "l1":
            least = linprog(np.ones(8), np.c_[-a, a], -b, bounds=np.c_[np.zeros(8), np.r_[hi, -lo]]).fun
        else:
            keeps = {"type": "ineq", "fun": lambda u, a=a, b=b: a @ u - b}
            least = minimize(lambda u: u @ u, hi, bounds=np.c_[lo, hi], constraints=keeps, tol=1e-12).fun ** 0.5
        assert (a @ point >= b - 1e-3).all()
        assert ((lo - 1e-12 <= point) & (point <= hi + 1e-12)).all()
        assert np.linalg.norm(point, int(norm[1])) == pytest.approx(least, rel=1e-3, abs=1e-5)


@pytest.mark.parametrize("norm", ["l1", "l2"])
def test_only_the_first_constraint_gives_way(norm):
    slopes, needs = np.array([[[2.0, 1], [-1, 0], [0, -1]]]), np.array([[5, -0.3, -0.2]])
    assert nearest(slopes, needs, -np.ones((1, 2)), np.ones((1, 2)), norm)[0] == pytest.approx([0.3, 0.2], abs=1e-5)
