"""A PMML document, evaluated as it is, for a model that has no form as trees or curves."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from models.arrays import Array
from models.artefact import State, restore, state_of
from models.classifiers.base import Classifier
from models.classifiers.columns import Input, h_from, within_domain
from models.classifiers.links import Link
from models.classifiers.pmml.evaluation import Document
from models.schema.features import Schema

_BLOCK = 16_384


@dataclass
class PmmlClassifier(Classifier):
    kind = "pmml"

    schema: Schema
    threshold: float
    file: bytes
    inputs: list[Input]
    output: str | None
    favourable: int
    link: Link | None  # from points to h, where the model gives points
    typical: Array  # [d] stands in for an unknown value that the model cannot take
    refuses_missing: list[int]
    listed: list[tuple[int, Array]]  # features that it takes only at these values

    @cached_property
    def _document(self) -> Document:
        return Document(self.file)

    def score(self, rows: Array) -> Array:
        h = np.empty(len(rows))
        for start in range(0, len(rows), _BLOCK):
            block = within_domain(rows[start : start + _BLOCK], self.typical, self.refuses_missing, self.listed)
            scores = self._document.scores({sent.name: sent.values(block, None) for sent in self.inputs}, self.output)
            h[start : start + _BLOCK] = h_from(scores, self.favourable, self.link)
        return h

    @property
    def scored(self) -> Sequence[int]:
        return sorted({column.feature for column in self.inputs if column.keys != []})

    def accepts_missing(self, feature: int) -> bool:
        return feature not in self.refuses_missing

    def state(self) -> State:
        return {field.name: state_of(getattr(self, field.name)) for field in fields(self) if field.name != "schema"}

    @classmethod
    def from_state(cls, state: State, schema: Schema) -> Self:
        return restore(cls, state, schema=schema)
