"""A lender's model, read in one way and scored by its own library."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from models.arrays import Array
from models.importers.frames import user_frame
from models.importers.loaded import LoadedModel, Reading
from models.importers.matching import Matcher, Patch
from models.importers.probing import InputDomain
from models.schema.features import Schema
from models.spec.classifier import ClassifierSpec


@dataclass(frozen=True)
class LibraryScores:
    model: LoadedModel
    matcher: Matcher
    reading: Reading

    @classmethod
    def of(cls, model: LoadedModel, spec: ClassifierSpec, schema: Schema, rows: Array) -> Self:
        matcher = Matcher(spec, schema, rows, in_points=model.has_points and spec.cutoff is not None)
        if model.missing is not None and "missing" not in spec.model_fields_set:
            matcher.spec = spec.model_copy(update={"missing": model.missing})
        elif model.missing not in (None, spec.missing):
            matcher.warnings.append(
                f"The classifier was saved with `missing` = {model.missing:g}, and the spec's was used in its place. "
                "Leave `classifier.missing` out to score as the file does."
            )
        return cls(model, matcher, model.read(matcher))

    def patched(self, patch: Patch) -> Self:
        """As it would be read if the spec had these fields too."""
        spec = self.matcher.spec
        if "codes" in patch:
            others = {n: c for n, c in (spec.codes or {}).items() if self._name(n) not in patch["codes"]}
            patch = {**patch, "codes": others | patch["codes"]}
        return self.of(self.model, spec.model_copy(update=patch), self.matcher.schema, self.matcher.rows)

    def _name(self, spelling: str) -> str:
        return self.matcher.schema.names[self.matcher.schema.index(spelling, "classifier.codes")]

    def outputs(self, rows: Array) -> Array:
        """Encoded rows `[n, d]` to probabilities `[n, classes]`, or points `[n, 1]`."""
        outputs = self.reading.predict(user_frame(self.reading.columns, self.matcher, rows))
        outputs = np.asarray(outputs, float).reshape(len(rows), -1)
        return outputs if self.matcher.in_points or outputs.shape[1] > 1 else np.c_[1 - outputs, outputs]

    def decisions(self, rows: Array) -> Array | None:
        """The position `[n]` of the class that it predicts, where it predicts one."""
        if self.reading.decide is None or self.matcher.in_points:
            return None
        return self.reading.decide(user_frame(self.reading.columns, self.matcher, rows))

    def domain(self) -> InputDomain:
        matcher, extra = self.matcher, []
        marked = np.array([*matcher.marked, *([] if matcher.spec.missing is None else [matcher.spec.missing])])
        for index, feature in enumerate(matcher.schema):
            codes = len(feature.levels) + np.arange(1.0 + len(matcher.further.get(index, ())))
            is_open = feature.type == "categorical" and all(
                column.takes_unseen for column in self.reading.columns if column.feature == index
            )
            extra.append(marked if feature.is_numeric else codes if is_open else codes[1:])
        return InputDomain.by_trial(matcher.schema, matcher.spec.threshold, matcher.rows, self.outputs, extra)
