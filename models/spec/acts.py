"""The spec's `acts` and `other_classifiers`."""

from typing import Annotated, TypeAlias

from pydantic import Discriminator, Field, Tag

from models.spec.classifier import ClassifierSpec
from models.spec.document import Document, Name, Value
from models.spec.language import Phrase, Sentence
from models.spec.types import MAX_FEATURES, Expression, NonNegative, Positive

MAX_ACTS = 100

Size: TypeAlias = Annotated[
    Annotated[NonNegative, Tag("number")] | Annotated[Expression, Tag("text")],
    Discriminator(lambda value: "text" if isinstance(value, str) else "number"),
]


class ActSpec(Document):
    """Something that a person does, which moves several features at once."""

    sentence: Sentence
    """What the applicant is told, with `{size}` for how much."""
    changes: Annotated[dict[Name, Value], Field(min_length=1, max_length=MAX_FEATURES)]
    """The new value of each feature, such as `savings - size`, a number or a category. With no `size` in any of them,
    the act is done or not."""
    min: Size | None = None
    """The least size: a number, or an expression of the applicant's features."""
    max: Size | None = None
    """The largest size, such as `min(savings, card_debt)`."""
    step: Positive | None = None
    """Each size is a multiple of this."""
    pace: Positive | None = None
    """The most that can be done in a month. An act with no size counts 1."""
    weight: Positive = 1.0
    """Multiplies the cost."""
    scale: Positive | None = None
    """The size that costs 1. When absent, the size that moves one of the features by its own scale."""
    unit: Phrase | None = None
    """Shown with the size. When absent, that of the first feature that moves one for one with it."""
    when: Expression | None = None
    """A rule that says to whom it is open."""


class OtherClassifierSpec(ClassifierSpec):
    """A further model that must approve too."""

    name: Name
    reason: Sentence
    """What an applicant whom it denies is told."""
