"""Plausible values for what an applicant left unknown, drawn from the most similar training rows."""

import numpy as np

from models.arrays import Array
from models.draws import Draws
from models.schema.blueprint import Blueprint
from models.schema.derived import derive

_NEIGHBOURS = 50


def impute(blueprint: Blueprint, sample: Array, applicant: Array, draws: Draws) -> Array:
    """`[S, d]`: `applicant` `[d]` with each unknown value drawn from its neighbours in `sample` `[n, d]`."""
    schema = blueprint.schema
    factual = np.tile(applicant, (draws.size, 1))
    for node in np.flatnonzero(np.isnan(applicant)).tolist():
        feature = schema[node]
        if len(values := _neighbours_values(blueprint, sample, applicant, node)):
            factual[:, node] = values[(draws.stream(node).stream(1).uniform(1)[:, 0] * len(values)).astype(int)]
        else:
            factual[:, node] = feature.low
        if feature.spec.formula:
            derived = derive(schema, feature, factual.T)
            factual[:, node] = np.where(np.isnan(derived), factual[:, node], derived)
    return factual


def usual_value(blueprint: Blueprint, sample: Array, applicant: Array, node: int) -> float:
    """The median, or the commonest category, of `node` among the neighbours of `applicant`; NaN if it has none."""
    return blueprint.schema[node].middle(_neighbours_values(blueprint, sample, applicant, node))


def _neighbours_values(blueprint: Blueprint, sample: Array, applicant: Array, node: int) -> Array:
    """Sorted, and without codes: what is unknown is taken to be an amount."""
    donors = sample[blueprint.schema[node].is_plain(sample[:, node])]
    return np.sort(_nearest(blueprint, donors, applicant, node)[:, node]) if len(donors) else np.empty(0)


def _nearest(blueprint: Blueprint, donors: Array, applicant: Array, node: int) -> Array:
    """The donors closest to the applicant on the Markov blanket of `node`, which is all that bears on it."""
    graph = blueprint.graph
    children = graph.children(node)
    blanket = {*graph.parents[node], *children, *(parent for child in children for parent in graph.parents[child])}
    known = [index for index in sorted(blanket) if not np.isnan(applicant[index])]
    if not known:
        return donors
    distance = np.zeros(len(donors))
    for index in known:
        feature, gap = blueprint.schema[index], donors[:, index] - applicant[index]
        if feature.type == "categorical" or not feature.is_plain(applicant[index]):
            distance += 2.0 * (gap != 0)
        else:
            gap = np.where(feature.is_plain(donors[:, index]), gap, np.nan)
            spread = np.nanstd(gap) if not np.isnan(gap).all() else 0.0
            distance += np.nan_to_num((gap / (spread or 1.0)) ** 2, nan=2.0)
    return donors[np.argsort(distance, kind="stable")[:_NEIGHBOURS]]
