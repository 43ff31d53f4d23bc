"""Warnings about the applicant as they stand, which hold whatever the answer's status."""

from collections.abc import Mapping

import numpy as np

from models.arrays import Array
from models.cache import per_model
from models.model import RecourseModel
from models.wording.sentences import amount, span, spoken

# Far outside: beyond the training range by this share of the width of the middle 98% of the rows,
# or, where no row is negative, below this share of the least one.
_BEYOND, _BELOW = 0.25, 0.1


def far_outside(model: RecourseModel, applicant: Array) -> list[str]:
    """A warning for each number of the encoded `applicant` `[d]` that no past application comes near."""
    least, most = _credible_ranges(model)
    warnings = []
    for node in np.flatnonzero((applicant < least) | (applicant > most)).tolist():
        feature, value = model.schema[node], float(applicant[node])
        if value not in feature.special:
            low, high = (feature.decode(end) for end in feature.extent or (feature.low, feature.high))
            warnings.append(
                f"At {amount(feature, feature.decode(value))}, {spoken(feature)} is far outside the training data "
                f"({span(feature, low, high, 'to', rough=True)}), so the score may mean little. "
                f"Check the value of '{feature.name}' and its unit."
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
            if feature.low >= 0:
                least[node] = max(least[node], _BELOW * feature.low)
    return least, most


def unseen_warnings(model: RecourseModel, unseen: Mapping[int, object]) -> list[str]:
    """`unseen` holds the categories as the request spelt them, by feature."""
    return [
        f"{str(value)[:200]!r} is a category of '{model.schema[node].name}' unseen in the training data. "
        "It is scored as the lender's model scores it, and no plan changes it."
        for node, value in unseen.items()
    ]


def undecided_warnings(model: RecourseModel, applicant: Array) -> list[str]:
    return [
        f"The rule '{rule.text}' could not be checked, as it needs a value that is unknown or a special code."
        for rule in model.blueprint.rules
        if rule.is_undecided({node: applicant[node : node + 1] for node in rule.nodes})[0]
    ]
