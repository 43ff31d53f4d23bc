"""The trees or linear model at the end of an ONNX graph as plain arrays, which score much faster than the graph."""

from collections.abc import Callable
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from models.arrays import Array
from models.classifiers.base import Classifier
from models.classifiers.links import Link, log_odds_link
from models.classifiers.trees import LEAF, Ranges, TreeBuilder, Trees, damaged
from models.importers.loaded import depth_of, tree_size
from models.importers.probing import InputDomain, UnconvertibleError
from models.importers.to_curves import to_network
from models.importers.to_trees import Transform, to_ensemble

_TREES = ("TreeEnsembleClassifier", "TreeEnsembleRegressor")
_LINEAR = ("LinearClassifier", "LinearRegressor")


def attributes(node: onnx.NodeProto) -> dict[str, Any]:
    """Float64 attributes come as tensors under a longer name; here they take the usual one."""
    found = {}
    for attribute in node.attribute:
        value = helper.get_attribute_value(attribute)
        is_tensor = attribute.name.endswith("_as_tensor")
        found[attribute.name.removesuffix("_as_tensor")] = numpy_helper.to_array(value) if is_tensor else value
    return found


def convert_head(
    model: onnx.ModelProto,
    transform_to: Callable[[str], Transform],
    domain: InputDomain,
    favourable: int,
    points: Link | None,
) -> Classifier:
    """Takes the head's output for the graph's, which the caller checks. `transform_to` computes a named tensor."""
    # Read in every case, so that damaged trees are refused even if the graph is then run as it is.
    forests = {
        node.output[0]: _trees(attributes(node), favourable) for node in model.graph.node if node.op_type in _TREES
    }
    heads = [node for node in model.graph.node if node.op_type in (*_TREES, *_LINEAR)]
    if len(heads) != 1:
        raise UnconvertibleError("it does not end in one set of trees or one linear model")
    head, fields = heads[0], attributes(heads[0])
    transform, is_logistic = transform_to(head.input[0]), fields.get("post_transform") == b"LOGISTIC"
    if head.op_type in _LINEAR:
        bias = np.array(fields["intercepts"])
        weights = np.array(fields["coefficients"]).reshape(len(bias), -1)
        if is_logistic and len(bias) == 2:
            weights, bias = weights[1:], bias[1:]
        link = points or log_odds_link(len(bias), favourable)
        return to_network([(weights, bias)], link, "identity", transform, domain)
    trees, base, link = forests[head.output[0]]
    if link.shape == "probability" and any(node.op_type == "Sigmoid" for node in model.graph.node):
        link = log_odds_link(1, favourable)
    return to_ensemble(trees, base, points or link, transform, domain)


def size_of(model: onnx.ModelProto) -> dict[str, Any]:
    kinds = [node.op_type for node in model.graph.node]
    head = next((node for node in model.graph.node if node.op_type in _TREES), None)
    if head is None:
        return {"family": "linear" if set(kinds) & set(_LINEAR) else "other"}
    fields = attributes(head)
    leaves = np.bincount(np.array(fields["nodes_treeids"])[np.array(fields["nodes_modes"]) == b"LEAF"])
    is_boosted = (
        fields.get("post_transform", b"NONE") != b"NONE" or "Sigmoid" in kinds or any(fields.get("base_values", []))
    )
    trees, _, _ = _trees(fields, 0)
    return tree_size(
        "boosting" if is_boosted else "forest", leaves.tolist(), depth_of(trees.left.tolist(), trees.right.tolist())
    )


def _trees(fields: dict[str, Any], favourable: int) -> tuple[Trees, Array, Link]:
    prefix = "class" if "class_ids" in fields else "target"
    tree_ids, node_ids = np.array(fields["nodes_treeids"]), np.array(fields["nodes_nodeids"])
    span = int(node_ids.max()) + 1
    order = np.argsort(tree_ids, kind="stable")
    keys = (tree_ids * span + node_ids)[order]
    by_key = np.argsort(keys)

    def place(trees: Array, nodes: Array) -> Array:
        """Where these nodes are once sorted by tree, or −1."""
        at = by_key[np.minimum(np.searchsorted(keys, trees * span + nodes, sorter=by_key), len(keys) - 1)]
        return np.where((keys[at] == trees * span + nodes) & (nodes >= 0) & (nodes < span), at, -1)

    def per_node(name: str) -> Array:
        return np.array(fields.get(f"nodes_{name}", np.zeros(len(keys))))[order]

    mode, limit, tree_ids = per_node("modes"), per_node("values").astype(float), tree_ids[order]
    is_leaf, just_below = mode == b"LEAF", np.nextafter(limit, -np.inf)
    if_true, if_false = place(tree_ids, per_node("truenodeids")), place(tree_ids, per_node("falsenodeids"))
    # Each mode as "at or below a limit goes left".
    true_is_left = np.isin(mode, (b"BRANCH_LEQ", b"BRANCH_LT", b"BRANCH_NEQ"))
    number = np.where(np.isin(mode, (b"BRANCH_LT", b"BRANCH_GTE")), just_below, limit)
    left, right = np.where(true_is_left, if_true, if_false), np.where(true_is_left, if_false, if_true)
    missing_left = ((per_node("missing_value_tracks_true") > 0) | (mode == b"BRANCH_NEQ")) == true_is_left
    column, is_equality = np.where(is_leaf, LEAF, per_node("featureids")), np.isin(mode, (b"BRANCH_EQ", b"BRANCH_NEQ"))

    leaves = place(np.array(fields[f"{prefix}_treeids"]), np.array(fields[f"{prefix}_nodeids"]))
    if (leaves < 0).any():
        raise damaged()
    classes, class_of = np.unique(fields[f"{prefix}_ids"], return_inverse=True)
    weights = np.zeros((len(classes), len(keys)))
    np.add.at(weights, (class_of, leaves), fields[f"{prefix}_weights"])
    base = np.zeros(len(classes)) + np.r_[fields.get("base_values", []), np.zeros(len(classes))][: len(classes)]
    if fields.get("post_transform", b"NONE") != b"NONE":
        link = log_odds_link(len(classes), favourable)
    elif len(classes) > 1:
        weights, base, link = weights[[favourable]], base[[favourable]], Link("probability")
    else:
        link = Link("probability") if favourable else Link("probability", -1.0, 1.0)

    builder = TreeBuilder()
    starts = np.flatnonzero(np.r_[True, np.diff(tree_ids) != 0])
    for start, stop in zip(starts, [*starts[1:], len(keys)], strict=True):
        own = slice(start, stop)
        ranges: dict[int, Ranges] = {
            int(node): (True, [just_below[start + node], limit[start + node]])
            for node in np.flatnonzero(is_equality[own])
        }
        for output, values in enumerate(weights[:, own]):
            if len(weights) == 1 or values.any():
                numbers = np.where(is_leaf[own], values, number[own])
                builder.add(
                    column[own], numbers, left[own] - start, right[own] - start, missing_left[own], output, ranges
                )
    return builder.trees(), base, link
