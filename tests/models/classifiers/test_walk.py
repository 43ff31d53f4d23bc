import numpy as np
import pytest

from models.classifiers.ensemble import bind_trees
from models.classifiers.trees import LEAF, Trees


def shared_trees(rng, count, size=40):
    """Forks point to any later nodes, so that paths join again."""
    nodes = np.arange(count * size)
    ends = (nodes // size + 1) * size
    column = np.where((nodes < ends - 8) & (rng.random(len(nodes)) < 0.9), rng.integers(4, size=len(nodes)), LEAF)
    left, right = np.minimum(nodes + rng.integers(1, 9, (2, len(nodes))), ends - 1).astype(np.int32)
    number = np.where((column != LEAF) & (rng.random(len(nodes)) < 0.05), np.inf, rng.normal(size=len(nodes)).round(1))
    roots, outputs = nodes[::size].astype(np.int32), (np.arange(count) % 2).astype(np.int32)
    return Trees(roots, outputs, column.astype(np.int32), number, left, right, rng.random(len(nodes)) < 0.5)


@pytest.mark.parametrize("rows", [0, 1, 64, 1100])
def test_the_compiled_walk_adds_the_same_leaves_as_a_plain_one(rows):
    rng = np.random.default_rng(rows)
    trees, applicant = shared_trees(rng, 70), np.array([0.0, 0.0, 0.0, np.nan])
    x = np.where(rng.random((rows, 4)) < 0.1, np.nan, rng.normal(size=(rows, 4)).round(1))
    x[:, 3] = np.nan
    sums = bind_trees(trees, 2, applicant, [0, 1, 2])({column: x[:, column] for column in range(3)})
    assert sums.shape == (2, rows)
    for row in range(0, rows, 7):
        np.testing.assert_array_equal(sums[:, row], trees.sums(x[row]))
