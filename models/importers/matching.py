"""Matches a file's columns with the model's features, and so describes the data frame that its user would pass."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from models.arrays import Array
from models.errors import InputError, listing, suggest
from models.importers.spelling import blank_among, respelling
from models.schema.features import Schema, text_key
from models.spec.classifier import ClassifierSpec
from models.spec.document import Value

_MOST_DUMMIES = 200  # the widest range of an integer that may be one-hot coded
# Ever looser spellings of a name: libraries turn spaces into underscores, and people strip what libraries refuse.
_SPELLINGS = (
    text_key,
    lambda name: re.sub(r"[ _=]+", "_", text_key(name)),
    lambda name: re.sub(r"[\W_]", "", text_key(name)),
)


Patch: TypeAlias = dict[str, Any]  # fields of the spec's `classifier`


@dataclass(frozen=True)
class Column:
    """A column of the lender's data frame. By default it holds the feature's values as the table has them."""

    name: str
    feature: int | None  # None for one that the model never reads
    indicates: float | None = None  # one-hot: the encoded value at which it is 1, or NaN for a blank
    codes: Mapping[Any, float] | None = None  # the number that the lender puts in place of each category
    words: Sequence[Value] = ()  # the categories as the model spells them
    is_category: bool = False  # of pandas' category type
    takes_unseen: bool = False  # whether any category outside `words` scores the same, if at all

    @property
    def is_whole(self) -> bool:
        """Whether it stands for a feature, and not for one of its categories."""
        return self.feature is not None and self.indicates is None


@dataclass(frozen=True)
class Ambiguity:
    """Something that a file leaves open. Its loader goes on as if the spec had the first of `answers`."""

    doubt: str
    answers: Sequence[Patch]


Question = Ambiguity  # its released name


@dataclass
class Matcher:
    """Connects a file's columns to the spec, and notes what the lender should know or be asked about that."""

    spec: ClassifierSpec
    schema: Schema
    rows: Array  # [n, d] a sample of the table
    in_points: bool = False  # whether the model's output is to be read as points
    warnings: list[str] = field(default_factory=list)
    questions: list[Ambiguity] = field(default_factory=list)
    inputs: list[str] = field(default_factory=list)  # the columns, as they were understood
    further: dict[int, list[Value]] = field(default_factory=dict)  # categories that the model knows and the data lacks
    marked: set[float] = field(default_factory=set)  # numbers that the model treats unlike their neighbours

    def connect(self, names: Sequence[str] | None, count: int | None, unused: Collection[int] = ()) -> list[Column]:
        """Each of the file's `count` columns. Those at the positions `unused` need not be features."""

        def columns_of(names: Sequence[str]) -> list[Column | None]:
            return [self.find(name) or (Column(name, None) if i in unused else None) for i, name in enumerate(names)]

        def meaning(columns: Sequence[Column | None]) -> list[tuple[int | None, str]]:
            return [(column.feature, str(column.indicates)) for column in columns if column]

        given, found = self.spec.inputs, columns_of(names or [])
        if names and all(found) and any(map(self.find, names)):
            if given and meaning(columns_of(given)) != meaning(found):
                self.warnings.append(
                    "The classifier file names its columns, so their order there was used, not `inputs`."
                )
        elif given:
            if count is not None and len(given) != count:
                raise InputError(
                    f"classifier.inputs: it lists {len(given)} columns, and the file takes {count}. List each in "
                    "order, with a one-hot column as `feature=category`."
                )
            found = columns_of(given)
            if None in found:
                raise self._unknown_column(given[found.index(None)], "classifier.inputs")
        elif names and any(map(self.find, names)):
            raise self._unknown_column(names[found.index(None)], "classifier")
        else:
            raise InputError(
                f"classifier.inputs: the file does not name its {f'{count} ' if count else ''}columns after the "
                f"model's features{f' (it has {listing(names, 5)})' if names else ''}. List the features in the "
                "order that it takes them."
            )
        self.inputs = [column.name for column in found if column]
        return [replace(column, name=names[i]) if names else column for i, column in enumerate(found) if column]

    def _unknown_column(self, name: str, where: str) -> InputError:
        owner = next((f.name for f in self.schema if f.levels and text_key(name).startswith(text_key(f.name))), None)
        level = f" If it is a category that the data lacks, list it in `features.{owner}.levels`." if owner else ""
        return InputError(
            f"{where}: the column '{name}' is neither a feature nor one of a feature's categories."
            f"{suggest(name, self.schema.names)} Add it to the graph, or name the columns in `classifier.inputs`."
            f"{level}"
        )

    def find(self, name: str) -> Column | None:
        # scikit-learn's column transformers put their own name in front, as in `numeric__income`.
        for text in dict.fromkeys([name, name.partition("__")[2] or name]):
            for spell, known in zip(_SPELLINGS, self._known, strict=True):
                if len(matches := known.get(spell(text), [])) == 1:
                    return replace(matches[0], name=name)
        return None

    @cached_property
    def _known(self) -> list[dict[str, list[Column]]]:
        """Under each spelling, the features and their one-hot columns by name."""
        whole = [Column(feature.name, index) for index, feature in enumerate(self.schema)]
        dummies = []
        for index, feature in enumerate(self.schema):
            keys: Sequence[float] = range(len(feature.levels))
            if feature.type == "integer" and feature.high - feature.low <= _MOST_DUMMIES:
                keys = [*np.arange(feature.low, feature.high + 1).tolist(), *feature.special]
            for key in dict.fromkeys(keys):
                value = feature.decode(key)
                for text in (value, f"{value}.0") if type(value) is int else (value,):
                    dummies.append(Column(f"{feature.name}={text}", index, key, takes_unseen=True))
            dummies.append(Column(f"{feature.name}=nan", index, np.nan, takes_unseen=True))
        tables = []
        for spell in _SPELLINGS:
            table: dict[str, list[Column]] = {}
            for group in (dummies, whole):
                spelt: dict[str, list[Column]] = {}
                for column in group:
                    spelt.setdefault(spell(column.name), []).append(column)
                table |= spelt
            tables.append(table)
        return tables

    def values(self, column: Column) -> list[Value]:
        """The column's distinct values in the table."""
        if column.feature is None or not column.is_whole:
            return []
        feature, cells = self.schema[column.feature], self.rows[:, column.feature]
        if not feature.is_numeric:
            return list(feature.levels)
        return [int(x) if x.is_integer() else x for x in np.unique(cells[~np.isnan(cells)]).tolist()]

    def is_text(self, column: Column) -> bool:
        levels = () if column.feature is None else self.schema[column.feature].levels
        return column.is_whole and any(isinstance(level, str) for level in levels)

    def name_of(self, column: Column) -> str:
        """The name of the column's feature."""
        return column.name if column.feature is None else self.schema.names[column.feature]

    def codes_of(self, column: Column) -> Mapping[str, float] | None:
        """The spec's `codes` for this column."""
        return self._codes.get(column.feature) if column.is_whole else None

    @cached_property
    def _codes(self) -> dict[int | None, dict[str, float]]:
        return {self.schema.index(name, "classifier.codes"): codes for name, codes in (self.spec.codes or {}).items()}

    def as_numbers(self, column: Column) -> Column:
        """For a column that takes numbers, where the file does not say what they stand for."""
        if column.feature is None:
            return column
        feature = self.schema[column.feature]
        if (codes := self.codes_of(column)) is not None:
            if lacking := self._lacking(feature.levels, codes):
                raise InputError(
                    f"classifier.codes.{feature.name}: it lacks {listing(lacking)}. Give each category a code."
                )
            self._note_further(column.feature, codes)
            return replace(column, codes=codes)
        if not self.is_text(column):
            return column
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
        return replace(column, codes={level: code for code, level in enumerate(feature.levels)})

    def with_words(
        self,
        column: Column,
        words: Sequence[Value],
        *,
        is_category: bool = False,
        takes_unseen: bool = True,
        lists_all: bool = True,
    ) -> Column:
        """For a column whose categories the model spells as `words`; unless it `lists_all`, it may have met others."""
        if column.feature is None or not column.is_whole:
            return replace(column, words=words, is_category=is_category)
        feature = self.schema[column.feature]
        lacking = self._lacking(feature.levels, words)
        if lacking and words and len(lacking) == len(feature.levels):
            raise InputError(
                f"classifier: it knows '{feature.name}' as {listing(words, 5)}, and the data has "
                f"{listing(lacking, 5)}. Check the order of `inputs`, or send the table as the model saw it."
            )
        if lacking and lists_all:
            self.warnings.append(
                f"The classifier was fitted without {listing(lacking)} among the values of '{feature.name}'."
            )
        taken = respelling(feature.levels, words).values()
        if twins := [word for word in words if word not in taken and feature.code(word) is not None]:
            self.warnings.append(
                f"The classifier tells {listing(twins)} from other spellings of the same value of '{feature.name}', "
                "which are one category here. Its scores for those spellings differ from ours; fit it on tidy values."
            )
        self._note_further(column.feature, words)
        return replace(column, words=words, is_category=is_category, takes_unseen=takes_unseen)

    def _lacking(self, levels: Sequence[Value], words: Collection[Value]) -> list[Value]:
        known = respelling(levels, words)
        return [level for level in levels if level not in known]

    def _note_further(self, index: int, words: Collection[Value]) -> None:
        feature = self.schema[index]
        if feature.type == "categorical":
            blank, listed = blank_among(self.schema, feature, words), self.further.get(index, [])
            taken = {blank, *respelling([*feature.levels, *listed], words).values()}
            others = [word for word in words if word not in taken and feature.code(word) is None]
            if others:
                self.further[index] = [*listed, *others]
