"""Matches a file's columns, categories and classes with the model's features."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from models.classifiers.columns import Input
from models.errors import InputError, listing, suggest
from models.files.column import PLACEHOLDERS
from models.schema.features import Feature, Schema, text_key
from models.spec.classifier import ClassifierSpec
from models.spec.document import Value

# Ever looser spellings of a name: libraries turn spaces into underscores, and people strip what libraries refuse.
_SPELLINGS = (
    text_key,
    lambda name: re.sub(r"[ _=]+", "_", text_key(name)),
    lambda name: re.sub(r"[\W_]", "", text_key(name)),
)


@dataclass
class Matcher:
    """Connects a file's columns and classes to the spec, and notes what the lender should know about that."""

    spec: ClassifierSpec
    schema: Schema
    label: Value | None = None  # the label's favourable value
    warnings: list[str] = field(default_factory=list)
    report: dict[str, object] = field(default_factory=dict)

    def favourable(self, classes: Sequence[Value]) -> int:
        """The position of the good outcome among the file's classes."""
        keys = [_class_key(name) for name in classes]
        wanted = self.spec.favourable
        if wanted is None:
            # 0 and 1 may be a recoding of the label, so that its favourable value says nothing about them.
            wanted = 1 if keys == ["0", "1"] else self.label
        if wanted is None or _class_key(wanted) not in keys:
            fault = "say which class is the good outcome" if self.spec.favourable is None else f"{wanted!r} is no class"
            raise InputError(f"classifier.favourable: {fault}. The file's classes are {listing(classes)}.")
        position = keys.index(_class_key(wanted))
        self.report["favourable"] = classes[position]
        return position

    def connect(self, names: Sequence[str] | None, count: int, unused: Collection[int] = ()) -> list[Input]:
        """An input for each of the file's `count` columns. Those at the positions `unused` need not be features."""

        def inputs_of(names: Sequence[str]) -> list[Input | None]:
            return [self.find(name) or (Input(name, 0, []) if i in unused else None) for i, name in enumerate(names)]

        given, found = self.spec.inputs, inputs_of(names or [])
        if names and all(found) and any(map(self.find, names)):
            if given and [(i.feature, i.sent) for i in inputs_of(given) if i] != [
                (i.feature, i.sent) for i in found if i
            ]:
                self.warnings.append(
                    "The classifier file names its columns, so their order there was used, not `inputs`."
                )
        elif given:
            if len(given) != count:
                raise InputError(
                    f"classifier.inputs: it lists {len(given)} columns, and the file takes {count}. List each in "
                    "order, with a one-hot column as `feature=category`."
                )
            found = inputs_of(given)
            if None in found:
                raise self.unknown_column(given[found.index(None)], "classifier.inputs")
        elif names and any(map(self.find, names)):
            raise self.unknown_column(names[found.index(None)], "classifier")
        else:
            raise InputError(
                f"classifier.inputs: the file does not name its {count} columns after the model's features"
                f"{f' (it has {listing(names, 5)})' if names else ''}. List the features in the order that it takes "
                "them."
            )
        self.report["inputs"] = [column.name for column in found if column]
        return [replace(column, name=names[i]) if names else column for i, column in enumerate(found) if column]

    def unknown_column(self, name: str, where: str) -> InputError:
        return InputError(
            f"{where}: the column '{name}' is neither a feature nor one of a feature's categories."
            f"{suggest(name, self.schema.names)} Add it to the graph, or name the columns in `classifier.inputs`."
        )

    def find(self, name: str) -> Input | None:
        # scikit-learn's column transformers put their own name in front, as in `numeric__income`.
        for text in dict.fromkeys([name, name.partition("__")[2] or name]):
            for spell, known in zip(_SPELLINGS, self._known, strict=True):
                if len(matches := known.get(spell(text), [])) == 1:
                    return replace(matches[0], name=name)
        return None

    @cached_property
    def _known(self) -> list[dict[str, list[Input]]]:
        """Under each spelling, the features and their one-hot columns by name."""
        whole = [_as_written(index, feature) for index, feature in enumerate(self.schema)]
        dummies = []
        for index, feature in enumerate(self.schema):
            few = feature.type == "integer" and feature.high - feature.low <= 200
            keys = np.arange(feature.low, feature.high + 1).tolist() if few else range(len(feature.levels))
            for key in keys:
                value = feature.decode(key)
                for text in (value, f"{value}.0") if type(value) is int else (value,):
                    dummies.append(Input(f"{feature.name}={text}", index, [key], [1], 0, 0))
            dummies.append(Input(f"{feature.name}=nan", index, [], [], 0, 1))
        tables = []
        for spell in _SPELLINGS:
            table: dict[str, list[Input]] = {}
            for group in (dummies, whole):
                spelt: dict[str, list[Input]] = {}
                for column in group:
                    spelt.setdefault(spell(column.name), []).append(column)
                table |= spelt
            tables.append(table)
        return tables

    def as_numbers(self, column: Input, categories: Sequence[Value] | None = None) -> Input:
        """For a column that takes numbers; `categories` is the file's own list of what its codes stand for."""
        feature = self.schema[column.feature]
        if categories is not None:
            return self._coded(column, {name: code for code, name in enumerate(categories)}, strict=False)
        if self.has_codes(column) or not column.is_text:
            return self.recoded(column)
        if feature.spec.levels is None and self.spec.reference_scores is None:
            example = ", ".join(f'"{level}": {code}' for code, level in enumerate(feature.levels[:3]))
            raise InputError(
                f"classifier.codes: the file takes '{feature.name}' as a number and does not say which number stands "
                f'for which category. Give them, as in "codes": {{"{feature.name}": {{{example}}}}}.'
            )
        if self.spec.reference_scores is None:
            self.warnings.append(
                f"The classifier takes '{feature.name}' as a number, and was sent each level's position in `levels`, "
                "from 0. If it was fitted on other numbers, give them in `classifier.codes`."
            )
        return replace(column, sent=list(range(len(feature.levels))))

    def has_codes(self, column: Input) -> bool:
        return column.other is None and column.keys != [] and column.feature in self._codes

    def recoded(self, column: Input) -> Input:
        """The column with the spec's `codes`, if it has any."""
        return self._coded(column, self._codes[column.feature], strict=True) if self.has_codes(column) else column

    @cached_property
    def _codes(self) -> dict[int, dict[str, float]]:
        return {self.schema.index(name, "classifier.codes"): codes for name, codes in (self.spec.codes or {}).items()}

    def _coded(self, column: Input, codes: Mapping[Any, float], strict: bool) -> Input:
        feature = self.schema[column.feature]
        blank = self._blank_among(feature, list(codes))
        column = replace(column, unknown=codes.get(blank))
        if feature.is_numeric:
            pairs = sorted((feature.encode(name, "classifier"), code) for name, code in codes.items() if name != blank)
            return replace(column, keys=[key for key, _ in pairs], sent=[code for _, code in pairs])
        by_key = {_class_key(name): code for name, code in codes.items()}
        sent: list[Value | None] = [codes.get(level, by_key.get(_class_key(level))) for level in feature.levels]
        lacking = [level for level, code in zip(feature.levels, sent, strict=True) if code is None]
        if lacking and strict:
            raise InputError(
                f"classifier.codes.{feature.name}: it lacks {listing(lacking)}. Give each category a code."
            )
        self._note_lacking(feature, lacking, list(codes))
        return replace(column, sent=sent)

    def spelt_out(self, column: Input, vocabulary: Sequence[Value]) -> Input:
        """For a numeric feature that the model's encoder knows as text, such as "36"."""
        feature = self.schema[column.feature]
        blank = self._blank_among(feature, vocabulary)
        pairs = sorted((feature.encode(word, "classifier"), word) for word in vocabulary if word != blank)
        return replace(column, keys=[key for key, _ in pairs], sent=[word for _, word in pairs], unknown=blank)

    def respelled(self, column: Input, vocabulary: Sequence[Value]) -> Input:
        """Sends each category as the model's own encoder spells it."""
        if column.keys is None or column.other is not None:
            return column
        known = {_class_key(word): word for word in vocabulary}
        lacking = [level for level in column.sent if level is not None and _class_key(level) not in known]
        self._note_lacking(self.schema[column.feature], lacking, vocabulary)
        sent = [level if level in vocabulary else known.get(_class_key(level), level) for level in column.sent]
        # pandas reads words such as `NA` as missing, which is how a model comes to lack them.
        sent = [None if word in lacking and text_key(word) in PLACEHOLDERS else word for word in sent]
        # An encoder cannot compare numbers with text.
        if any(isinstance(word, str) for word in sent):
            sent = [None if word is None else str(word) for word in sent]
        return replace(column, sent=sent, unknown=self._blank_among(self.schema[column.feature], vocabulary))

    def _blank_among(self, feature: Feature, vocabulary: Sequence[Value]) -> Value | None:
        """The category that the model has for a blank: a code in `missing_values`, or what `fillna` or `str` left."""
        for key in (*map(text_key, self.schema.missing_values), "", "nan", "<na>", "none"):
            for word in vocabulary:
                if text_key(word) == key and feature.code(word) is None:
                    return word
        return None

    def _note_lacking(self, feature: Feature, lacking: Sequence[Value], known: Sequence[Value]) -> None:
        if lacking and len(lacking) == len(feature.levels):
            raise InputError(
                f"classifier: it knows '{feature.name}' as {listing(known, 5)}, and the data has "
                f"{listing(lacking, 5)}. Check the order of `inputs`, or send the table as the model saw it."
            )
        if lacking:
            self.warnings.append(
                f"The classifier was fitted without {listing(lacking)} among the values of '{feature.name}'."
            )


def shared_words(column: Input, vocabulary: Sequence[Value]) -> float:
    """How alike a column's categories and a list of words are, from 0 to 1."""
    ours, theirs = set(map(_class_key, column.sent)), set(map(_class_key, vocabulary))
    return len(ours & theirs) / max(len(ours | theirs), 1)


def _as_written(index: int, feature: Feature) -> Input:
    if feature.is_numeric:
        return Input(feature.name, index)
    return Input(feature.name, index, [float(code) for code in range(len(feature.levels))], list(feature.levels))


def _class_key(value: object) -> str:
    key = text_key(value)
    return {"true": "1", "false": "0"}.get(key, key)
