"""Warnings about the applicant as they stand, which hold whatever the answer's status."""

from collections.abc import Mapping

import numpy as np

from models.arrays import Array
from models.cache import per_model
from models.messages import Message
from models.model import RecourseModel

# Far outside: beyond the training range by this share of the width of the middle 98% of the rows,
# or, where no row is negative, below this share of the least one.
_BEYOND, _BELOW = 0.25, 0.1


def far_outside(model: RecourseModel, applicant: Array) -> list[Message]:
    """A warning for each number of the encoded `applicant` `[d]` that no past application comes near."""
    least, most = _credible_ranges(model)
    warnings = []
    for node in np.flatnonzero((applicant < least) | (applicant > most)).tolist():
        feature, value = model.schema[node], float(applicant[node])
        if feature.is_plain(value):
            ends = [feature.decode(end) for end in feature.extent or (feature.low, feature.high)]
            warnings.append(
                Message("applicant.far_outside", feature=feature.name, value=feature.decode(value), ends=ends)
            )
    return warnings


@per_model
def _credible_ranges(model: RecourseModel) -> tuple[Array, Array]:
    """Each `[d]`."""
    least, most = np.full(len(model.schema), -np.inf), np.full(len(model.schema), np.inf)
    for node, feature in enumerate(model.schema):
        if feature.is_numeric:
            low, high = feature.bulk or (feature.low, feature.high)
            room = _BEYOND * ((high - low) or (feature.high - feature.low))
            least[node], most[node] = feature.low - room, feature.high + room
            # A negative code in the data does not make a negative amount ordinary.
            if (lowest := feature.extent[0] if feature.extent else feature.low) >= 0:
                least[node] = max(least[node], _BELOW * lowest)
    return least, most


def unseen_warnings(model: RecourseModel, unseen: Mapping[int, object]) -> list[Message]:
    """`unseen` holds the categories as the request spelt them, by feature."""
    return [
        Message("applicant.unseen", feature=model.schema[node].name, value=str(value)[:200])
        for node, value in unseen.items()
    ]


def undecided_warnings(model: RecourseModel, applicant: Array) -> list[Message]:
    return [
        Message("applicant.rule_undecided", rule=rule.text)
        for rule in model.blueprint.rules
        if rule.is_undecided({node: applicant[node : node + 1] for node in rule.nodes})[0]
    ]
