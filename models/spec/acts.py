"""The spec's `acts` and `other_classifiers`."""

from typing import Annotated

from pydantic import Field

from models.spec.classifier import ClassifierSpec
from models.spec.document import Document, Name
from models.spec.types import MAX_FEATURES, Expression, NonNegative, Positive


class ActSpec(Document):
    """Something that a person does, which moves several features at once."""

    sentence: Expression
    """What the applicant is told, with `{size}` for how much."""
    changes: Annotated[dict[Name, Expression], Field(min_length=1, max_length=MAX_FEATURES)]
    """The new value of each feature, such as `savings - size`."""
    min: NonNegative | Expression | None = None
    max: NonNegative | Expression | None = None
    step: Positive | None = None
    pace: Positive | None = None
    weight: Positive = 1.0
    scale: Positive | None = None
    unit: Name | None = None
    when: Expression | None = None
    """A rule that says to whom it is open."""


class OtherClassifierSpec(ClassifierSpec):
    """A further model that must approve too."""

    name: Name
    reason: Expression
    """What an applicant whom it denies is told."""
