"""A further classifier that must approve too, such as a model of affordability."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.arrays import Array
from models.classifiers.base import Classifier
from models.schema.features import Schema, text_key


@dataclass(frozen=True, eq=False)
class OtherClassifier:
    """To a plan it is one more rule, so it has a rule's `text`, `reason` and `nodes`."""

    text: str  # its name
    reason: str
    classifier: Classifier
    schema: Schema  # of the model, whose own classifier says how unseen categories are encoded

    @cached_property
    def nodes(self) -> tuple[int, ...]:
        return tuple(self.classifier.scored)

    def recoded(self, rows: Array) -> Array:
        """`rows` `[n, d]` with its own code for each category that the data lacks, or NaN where it has none."""
        rows = rows.copy()
        for node in self.schema.open_ended:
            feature, known = self.schema[node], [text_key(each) for each in self.classifier.further.get(node, ())]
            count = len(feature.levels)
            unseen = count if self.classifier.accepts_unseen(node) else math.nan
            further = (
                count + 1 + known.index(key) if key in known else unseen for key in map(text_key, feature.further)
            )
            is_unseen = rows[:, node] >= count
            rows[is_unseen, node] = np.array([unseen, *further])[rows[is_unseen, node].astype(int) - count]
        return rows

    def lacks(self, row: Array) -> list[int]:
        """The blanks in the recoded `row` `[d]` that it cannot score."""
        return [node for node in self.nodes if math.isnan(row[node]) and not self.classifier.accepts_missing(node)]

    def approves(self, rows: Array, sample: Array) -> Array:
        """`[n]`. A blank that it cannot score takes the middle value of `sample` `[m, d]`."""
        rows = self.recoded(rows)
        for node in self.nodes:
            if not self.classifier.accepts_missing(node) and (is_blank := np.isnan(rows[:, node])).any():
                rows[is_blank, node] = self.schema[node].middle(sample[:, node])
        return self.classifier.score(rows) >= self.classifier.threshold
