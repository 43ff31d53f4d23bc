"""The spec's `classifier` section."""

from pydantic import Field

from models.document import Document


class ClassifierSpec(Document):
    kind: str = "logistic"
    threshold: float = Field(default=0.5, gt=0, lt=1)
