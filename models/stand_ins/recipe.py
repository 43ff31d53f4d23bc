"""Reads from a tree model's structure, and from the labelled rows, the settings that would train another like it."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Array
from models.classifiers.ensemble import Ensemble
from models.classifiers.trees import LEAF, Trees

# Larger models are imitated with fewer trees and a higher rate, which bounds the time of a fit and of each plan.
_MOST_BOOSTED_TREES = 100
_MOST_FOREST_TREES = 60
_MOST_BOOSTED_LEAVES = 64
_MOST_FOREST_LEAVES = 128
_RATES = (0.005, 0.5)
_INSPECTED_TREES = 12
_SMALL_LEAF_QUANTILE = 0.1


@dataclass(frozen=True)
class Recipe:
    is_forest: bool
    leaves: Array  # [T] in each tree
    depth: int
    leaf_share: float  # the least share of the rows in a leaf
    rate: float  # what each tree's leaf values are multiplied by
    column_share: float  # of the columns, tried at each split


def recipe_of(model: Ensemble, rows: Array, labels: Array) -> Recipe:
    """`rows` `[n, d]` and `labels` `[n]` are a sample of the table."""
    trees, is_forest = model.trees, model.link.shape in ("identity", "probability") and _averages(model.trees)
    roots = trees.roots[trees.outputs == model.link.output] if model.link.shape == "softmax" else trees.roots
    count = min(len(roots), _MOST_FOREST_TREES if is_forest else _MOST_BOOSTED_TREES)
    inspected = roots[np.linspace(0, len(roots) - 1, min(len(roots), _INSPECTED_TREES)).astype(int)]
    shapes = np.array([_shape(trees, root) for root in inspected])
    leaves = np.interp(np.linspace(0, 1, count), np.linspace(0, 1, len(shapes)), shapes[:, 0])
    leaves = np.clip(leaves.round().astype(np.int64), 2, _MOST_FOREST_LEAVES if is_forest else _MOST_BOOSTED_LEAVES)
    reached = [_leaves_of(trees, root, rows) for root in inspected]
    sizes = np.concatenate([np.unique(nodes, return_counts=True)[1] for nodes in reached])
    leaf_share, depth = float(np.quantile(sizes, _SMALL_LEAF_QUANTILE)) / len(rows), max(1, int(shapes[:, 1].max()))
    if is_forest:
        return Recipe(True, leaves, depth, leaf_share, 1 / count, len(model.scored) ** -0.5 if count > 1 else 1.0)
    rate = _learning_rate(trees.number[reached[0]], labels) * len(roots) / count
    return Recipe(False, leaves, depth, leaf_share, float(np.clip(rate, *_RATES)), 1.0)


def _averages(trees: Trees) -> bool:
    """A forest's leaves are shares of one class, while boosted ones correct the score both ways."""
    values = trees.number[trees.column == LEAF]
    return bool(values.min() >= 0 or values.max() <= 0)


def _shape(trees: Trees, root: int) -> tuple[int, int]:
    """The number of leaves and the depth."""
    level, leaves, depth = np.array([root]), set(), -1
    while len(level):
        is_leaf, depth = trees.column[level] == LEAF, depth + 1
        leaves.update(level[is_leaf].tolist())
        level = np.union1d(trees.left[level[~is_leaf]], trees.right[level[~is_leaf]])
    return len(leaves), depth


def _leaves_of(trees: Trees, root: int, rows: Array) -> Array:
    """The leaf `[n]` that each row reaches."""
    nodes, waiting = np.full(len(rows), root), np.arange(len(rows))
    while len(waiting := waiting[trees.column[nodes[waiting]] != LEAF]):
        at = nodes[waiting]
        value = rows[waiting, trees.column[at]]
        goes_left = np.where(np.isnan(value), trees.missing_left[at], value <= trees.number[at])
        nodes[waiting] = np.where(goes_left, trees.left[at], trees.right[at])
    return nodes


def _learning_rate(first_tree: Array, labels: Array) -> float:
    """The first tree is the rate times a Newton step from the base rate p: (mean label − p) / (p (1 − p))."""
    (variance, covariance), (_, label_variance) = np.cov(first_tree, labels)
    return float(variance * label_variance / abs(covariance)) if covariance else _RATES[1]
