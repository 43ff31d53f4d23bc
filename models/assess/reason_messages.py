"""Chooses what an applicant is told of a reason for denial. Values are decoded."""

from models.assess.statements import reason_message
from models.messages import Message
from models.schema.features import Feature
from models.schema.precision import is_code, is_readable
from models.spec.document import Value


def stated_reason(feature: Feature, value: Value | None, typical: Value | None, of_all: bool = True) -> str:
    """The lender's own words, or else a message. `typical` and `of_all` are as for `reason_message`."""
    if feature.spec.reason:
        return feature.spec.reason
    if value is None:
        return Message("reason.unknown", feature=feature.name)
    if not is_readable(feature, value):
        return Message("reason.named", feature=feature.name)
    return reason_message(feature, value, typical if _is_worth_copying(feature, value, typical) else None, of_all)


def _is_worth_copying(feature: Feature, value: Value, typical: Value | None) -> bool:
    """Whether the lender has said that people should move that way.

    A score alone does not show it: it may favour a protected trait, more credit lines, or a worse record.
    """
    spec = feature.spec
    if typical is None or not spec.actionable or feature.type == "categorical" or not is_readable(feature, typical):
        return False
    if is_code(feature, value) or is_code(feature, typical):
        return False
    rises = feature.encode(typical, "typical") > feature.encode(value, "value", unseen=True)
    return spec.direction == ("increase" if rises else "decrease")
