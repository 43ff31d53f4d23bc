"""A TreeModel: the node at which each row stops, and what a node predicts."""

from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

import numpy as np

from models.arrays import Array
from models.classifiers.pmml.document import required, unsupported
from models.classifiers.pmml.fields import Scope
from models.classifiers.pmml.predicates import predicate_of, truth
from models.schema.features import text_key

AVERAGING = ("weightedConfidence", "aggregateNodes")


def stops(model: Element, scope: Scope) -> Iterator[tuple[Element, Array]]:
    """Nodes, each with the positions of the rows that stop there. A row with no prediction is in none."""
    strategy, root = model.get("missingValueStrategy", "none"), required(model, "Node")
    rows = np.arange(len(scope))
    waiting = [(root, rows[truth(predicate_of(root), scope, rows) == 1])]
    while waiting:
        node, rows = waiting.pop()
        below = node.findall("Node")
        for child in below:
            if not len(rows):
                break
            holds = truth(predicate_of(child), scope, rows)
            if (taken := holds == 1).any():
                waiting.append((child, rows[taken]))
            if strategy != "none" and (unknown := np.isnan(holds)).any():
                taken |= unknown
                if strategy == "lastPrediction":
                    yield node, rows[unknown]
                elif (default := default_child(model, node)) is not None:
                    waiting.append((default, rows[unknown]))
            rows = rows[~taken]
        if len(rows) and (not below or keeps_last_prediction(model)):
            yield node, rows


def default_child(model: Element, node: Element) -> Element | None:
    if model.get("missingValueStrategy") != "defaultChild" or "defaultChild" not in node.attrib:
        return None
    return next((child for child in node.findall("Node") if child.get("id") == node.get("defaultChild")), None)


def keeps_last_prediction(model: Element) -> bool:
    return model.get("noTrueChildStrategy") == "returnLastPrediction"


def node_value(node: Element, classes: Sequence[str] | None, as_vote: bool = False) -> Array:
    """`[1]` for a regression, else `[classes]`: the shares, or `as_vote` 1 for the class that it predicts."""
    if node.find("Regression") is not None or node.find("DecisionTree") is not None:
        unsupported("a model inside a tree's node")
    if classes is None:
        return np.array([float(node.get("score", "nan"))])
    keys, shares = list(map(text_key, classes)), np.zeros(len(classes))
    entries = node.findall("ScoreDistribution")
    for entry in entries:
        shares[keys.index(text_key(entry.attrib["value"]))] = float(
            entry.get("probability") or entry.attrib["recordCount"]
        )
    if not entries and "score" not in node.attrib:
        return np.full(len(classes), np.nan)
    if as_vote or not entries:
        return np.eye(len(classes))[
            keys.index(text_key(node.get("score"))) if "score" in node.attrib else shares.argmax()
        ]
    return shares if "probability" in entries[0].attrib else shares / (shares.sum() or np.nan)


def tree_values(model: Element, scope: Scope, classes: Sequence[str] | None, as_vote: bool = False) -> Array:
    """`[n, outputs]`, NaN where there is no prediction."""
    values = np.full((len(scope), len(classes or [0])), np.nan)
    for node, rows in stops(model, scope):
        values[rows] = node_value(node, classes, as_vote)
    if model.get("missingValueStrategy") in AVERAGING:
        rows, root = np.flatnonzero(np.isnan(values[:, 0])), required(model, "Node")
        rows = rows[truth(predicate_of(root), scope, rows) == 1]
        shares = _averaged(model, root, scope, rows, classes)[0]
        values[rows] = np.eye(shares.shape[1])[shares.argmax(axis=1)] + 0 * shares if as_vote else shares
    return values


def _averaged(
    model: Element, node: Element, scope: Scope, rows: Array, classes: Sequence[str] | None
) -> tuple[Array, Array]:
    """The mean `[len(rows), outputs]` over the children that an unknown value leaves open, and the records behind it.

    `weightedConfidence` weighs each child by its own records, and `aggregateNodes` by those of the leaves reached.
    """
    by_leaves, entries = model.get("missingValueStrategy") == "aggregateNodes", node.findall("ScoreDistribution")
    counted = sum(float(entry.get("recordCount", 0)) for entry in entries)
    records = (
        counted if (by_leaves and entries) or "recordCount" not in node.attrib else float(node.attrib["recordCount"])
    )
    total, weight = np.zeros((len(rows), len(classes or [0]))), np.zeros(len(rows))
    is_open, is_unsure = np.ones(len(rows), bool), np.zeros(len(rows), bool)
    for child in node.findall("Node") if len(rows) else ():
        holds = np.zeros(len(rows))
        holds[is_open] = truth(predicate_of(child), scope, rows[is_open])
        values, share = _averaged(model, child, scope, rows[holds != 0], classes)
        total[holds != 0] += np.nan_to_num(values) * share[:, None]
        weight[holds != 0] += share
        is_unsure |= np.isnan(holds)
        is_open &= is_unsure | (holds != 1)
    ends = is_open & ~is_unsure & (node.find("Node") is None or keeps_last_prediction(model))
    if ends.any():
        own = node_value(node, classes)
        stated = {
            text_key(entry.attrib["value"]): entry.get("recordCount" if by_leaves else "confidence")
            for entry in entries
        }
        if classes and stated and None not in stated.values():
            own = np.array([float(stated.get(text_key(name)) or 0) for name in classes])
            own /= own.sum() or np.nan
        total[ends], weight[ends] = own * records, records
    mean = total / np.where(weight > 0, weight, np.nan)[:, None]
    return mean, np.where(np.isnan(mean[:, 0]), 0, weight if by_leaves else records)
