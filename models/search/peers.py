"""The values that a feature takes among past applicants who are like this one.

Shapes: `n` training rows, `d` features, `k` features that peers are matched on.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.cache import per_model
from models.model import RecourseModel

# Peers are this share of the rows, within these counts.
_SHARE, _FEWEST, _MOST = 0.1, 100, 200
# They are matched on the few features whose rank correlation with this one is highest, and at least this.
_MATCHED, _RELATED = 3, 0.3


class Peers(NamedTuple):
    values: Array  # the feature's plain values among them, sorted
    are_matched: bool  # false where they are all of the rows


@dataclass(frozen=True)
class _Matching:
    values: Array  # [n] the feature's plain values, sorted
    nodes: list[int]  # [k]
    ordered: Array  # [k, n] those features' values in the same rows, each sorted, with NaN last
    ranks: Array  # [k, n] from 0 to 1; NaN for a blank or a code
    weights: Array  # [k]


def peers_of(model: RecourseModel, applicant: Array, node: int) -> Peers:
    """The rows nearest to `applicant` `[d]` in what foretells `node`; all rows, if nothing does."""
    known = _matchings(model)
    if node not in known:
        known[node] = _matching(model, node)
    matching, distance = known[node], None
    for other, ordered, ranks, weight in zip(
        matching.nodes, matching.ordered, matching.ranks, matching.weights, strict=True
    ):
        if model.schema[other].is_plain(applicant[other]):
            gaps = np.fmin(np.abs(ranks - _ranks(ordered, applicant[other])), 1.0) * weight
            # Having none of something is a state of its own, however near the smallest amounts are in rank.
            # In the feature that foretells most, it outweighs all else.
            gaps += (2 * _MATCHED if distance is None else weight) * (
                (ranks == _ranks(ordered, 0.0)) != (applicant[other] == 0)
            )
            distance = gaps if distance is None else distance + gaps
    count = int(np.clip(_SHARE * len(matching.values), _FEWEST, _MOST))
    if distance is None or count >= len(distance):
        return Peers(matching.values, False)
    return Peers(matching.values[distance <= np.partition(distance, count)[count]], True)


@per_model
def _matchings(model: RecourseModel) -> dict[int, _Matching]:
    return {}


def _matching(model: RecourseModel, node: int) -> _Matching:
    schema, rows = model.schema, model.sample[model.schema[node].is_plain(model.sample[:, node])]
    rows = rows[rows[:, node].argsort()]
    # What follows from the feature would move with it, and nobody's limits may depend on a protected trait.
    barred = {node, *model.graph.descendants([node])}
    others = [n for n, f in enumerate(schema) if n not in barred and f.type != "categorical" and not f.spec.protected]
    columns = np.array([np.where(schema[n].is_plain(rows[:, n]), rows[:, n], np.nan) for n in (node, *others)])
    ordered = np.sort(columns, axis=1)
    ranks = np.array([np.where(np.isnan(c), np.nan, _ranks(o, c)) for o, c in zip(ordered, columns, strict=True)])
    centred = np.nan_to_num(ranks - 0.5)
    lengths = np.linalg.norm(centred, axis=1) + 1e-12
    correlations = np.abs(centred[1:] @ centred[0]) / (lengths[1:] * lengths[0])
    best = np.argsort(-correlations, kind="stable")[:_MATCHED]
    best = best[correlations[best] >= _RELATED]
    return _Matching(columns[0], [others[i] for i in best], ordered[best + 1], ranks[best + 1], correlations[best] ** 2)


def _ranks(ordered: Array, values: Array | float) -> Array:
    """The share of the known `ordered` `[n]` that lie below each of `values`, with ties counted half."""
    known = max(int(ordered.searchsorted(np.nan)), 1)
    return (ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")) / (2 * known)
