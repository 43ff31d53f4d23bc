"""Why an applicant was denied: Shapley values of the log-odds, against applicants just above the threshold.

Shapes: `d` features, `m` of them scored, `R` reference applicants.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from models.answer import Reason
from models.arrays import Array
from models.assess.statements import stated_reason
from models.cache import per_model
from models.model import RecourseModel
from models.schema.features import Feature
from models.spec.document import Value

MOST_REASONS = 4
# "Just above the threshold": the lowest-scoring fifth of the approved rows, within these counts.
_PEER_SHARE, _FEWEST_PEERS, _MOST_PEERS = 0.2, 30, 300
_REFERENCES = 24
# A feature that explains less of what held the score down is noise.
_LEAST_SHARE = 0.02


@dataclass(frozen=True)
class _Peers:
    scored: Array  # [m]
    references: Array  # [R, d] peers that stand for them all
    switched: Array  # [R, m + 1, d] which features hold the reference's value at each step from the applicant to it
    steps: Array  # [R, m] the step at which each scored feature switches
    typical: Array  # [d] encoded


def reasons(model: RecourseModel, applicant: Array, sent: Mapping[int, Value | None] | None = None) -> list[Reason]:
    """The scored features that held the score of `applicant` `[d]` down most, largest first.

    Those with the same `reason` words make one reason, whose impact is their sum.
    `sent` holds the request's own spelling of each unseen category.
    """
    peers, classifier = _peers(model), model.classifier
    if not len(peers.scored):
        return []
    rows = np.where(peers.switched, peers.references[:, None], applicant)
    made_typical = np.where(peers.scored[:, None] == np.arange(len(applicant)), peers.typical, applicant)  # [m, d]
    h = classifier.score(np.concatenate([made_typical, rows.reshape(-1, len(applicant))]))
    if_typical, h = h[: len(made_typical)], h[len(made_typical) :].reshape(rows.shape[:2])
    logits, paths = log_odds(h), np.arange(len(h))[:, None]
    each = logits[paths, peers.steps + 1] - logits[paths, peers.steps]  # [R, m]
    gains = each.mean(axis=0)
    # Rescaled so that over all features they add up to the gap in h.
    gap = float(h[:, -1].mean() - h[0, 0])
    scale = gap / gains.sum() if gap > 0 and gains.sum() > 1e-9 else float(h[0, 0] * (1 - h[0, 0]))
    least = max(_LEAST_SHARE * gains[gains > 0].sum(), 1e-9)
    # A stand-in for an unknown value is not a fact about the applicant.
    facts = [
        slot
        for slot, node in enumerate(peers.scored.tolist())
        if not np.isnan(applicant[node]) or classifier.accepts_missing(node)
    ]
    features = [model.schema[node] for node in peers.scored.tolist()]
    found: list[Reason] = []
    for group in _groups(features, gains, facts)[:MOST_REASONS]:
        slot, gain = group[0], float(gains[group].sum())
        if gain < least:
            break
        node, feature = int(peers.scored[slot]), features[slot]
        # The median or commonest value may be no better than the applicant's, and would then explain nothing.
        of_all = bool(if_typical[slot] > h[0, 0])
        better = peers.typical[node] if of_all else feature.middle(peers.references[each[:, slot] > 0, node])
        typical = feature.decode(float(better))
        value = (sent or {}).get(node, feature.decode(float(applicant[node])))
        found.append(
            Reason(
                feature=feature.name,
                features=[features[member].name for member in group if gains[member] > 0],
                value=value,
                typical=typical,
                impact=gain * scale,
                actionable=feature.spec.actionable,
                sentence=stated_reason(feature, value, typical, of_all),
                code=feature.spec.reason_code,
            )
        )
    return found


def _groups(features: list[Feature], gains: Array, slots: list[int]) -> list[list[int]]:
    """The `slots` whose features have the same `reason` words. Groups, and each one's members, go by `gains` `[m]`."""
    groups: dict[str | int, list[int]] = {}
    for slot in sorted(slots, key=lambda slot: -gains[slot]):
        groups.setdefault(features[slot].spec.reason or slot, []).append(slot)
    return sorted(groups.values(), key=lambda group: -sum(gains[slot] for slot in group))


def log_odds(h: Array) -> Array:
    # A forest's votes reach 0 and 1 exactly, and the last vote must not outweigh all the others.
    edge = 1e-3 if h.min() <= 0 else 1e-300
    return np.log(np.maximum(h, edge)) - np.log(np.maximum(1 - h, 1e-3 if h.max() >= 1 else 1e-300))


@per_model
def _peers(model: RecourseModel) -> _Peers:
    h, scored = model.classifier.score(model.sample), np.array(sorted(model.classifier.scored), int)
    approved = int(np.count_nonzero(h >= model.classifier.threshold))
    size = int(np.clip(_PEER_SHARE * approved, _FEWEST_PEERS, _MOST_PEERS))
    # Where nobody is approved, those who come closest stand in.
    best = np.sort(h)[-(approved or size) :]
    # Ties are all kept, as a scorecard gives many people one score.
    rows = model.sample[(h >= best[0]) & (h <= best[:size][-1])]

    references = rows[_representatives(_standardised([model.schema[n] for n in scored], rows[:, scored]))]
    orders = np.random.default_rng(0).permuted(np.tile(np.arange(len(scored)), (_REFERENCES // 2, 1)), axis=1)
    # Each order is also walked backwards, so that two features share what they do together.
    steps = np.concatenate([orders, len(scored) - 1 - orders])
    switched = np.zeros((_REFERENCES, len(scored) + 1, len(model.schema)), bool)
    switched[:, :, scored] = steps[:, None, :] < np.arange(len(scored) + 1)[:, None]
    typical = np.array([feature.middle(column) for feature, column in zip(model.schema, rows.T, strict=True)])
    return _Peers(scored, references, switched, steps, typical)


def _standardised(features: list[Feature], rows: Array) -> Array:
    columns = [np.zeros(len(rows))]
    for feature, column in zip(features, rows.T, strict=True):
        known = feature.is_plain(column)
        columns.append(known)
        if feature.type == "categorical":
            columns += [column == level for level in np.unique(column[known])]
        elif known.any():
            columns.append(np.where(known, column - column[known].mean(), 0) / (column[known].std() or 1))
    matrix = np.column_stack(columns).astype(float)
    return matrix - matrix.mean(axis=0)


def _representatives(centred: Array) -> list[int]:
    """Herding: each pick brings the picks' mean nearest to everyone's, so that a few rows stand for many."""
    total, picks = np.zeros(centred.shape[1]), []
    lengths, used = (centred**2).sum(axis=1), np.zeros(len(centred))
    for _ in range(_REFERENCES):
        pick = int(np.argmin(np.where(used > used.min(), np.inf, lengths + 2 * centred @ total)))
        picks.append(pick)
        total += centred[pick]
        used[pick] += 1
    return picks
