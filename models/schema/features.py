"""Features as the data showed them, and the coding of users' values as numbers.

An encoded row is a float64 vector `[d]` in the order of `Schema.features`: numbers in the user's own units,
ordinals and categories as the index of their level, and NaN for an unknown value.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.arrays import Array
from models.errors import InputError, listing, suggest
from models.schema.spelling import PLACEHOLDERS, Levels, category_key, spelling_key
from models.schema.spelling import text_key as text_key
from models.spec import FeatureSpec, FeatureType
from models.spec.document import Value
from models.spec.table import PercentUnit

MAX_MAGNITUDE = 1e18
UNSEEN = "other"

# Words in a feature's names: for an amount that is held, and for one per period or a ratio.
_BALANCE = re.compile(
    r"saving|debt|balance|deposit|asset|reserve|cash|\bfunds?\b|arrears|ahorro|deuda|saldo|erspar|schulden|guthaben"
    r"|[eé]pargne|dette|solde"
)
_RATE = re.compile(
    r"year|annual|month|week|\b(?:per|to|rates?|ratio)\b|income|payment|/|anual|mensual|ingreso|j[aä]hr|monat|einkommen"
    r"|annuel|mensuel|revenu"
)


@dataclass(frozen=True)
class Feature:
    name: str
    type: FeatureType
    spec: FeatureSpec
    levels: tuple[Value, ...] = ()  # of an ordinal or categorical, as the user writes them
    low: float = 0.0  # the encoded training range; all the levels, where there are levels
    high: float = 0.0
    floor: float | None = None  # the domain: no downstream value falls outside it
    ceiling: float | None = None
    special: tuple[float, ...] = ()  # encoded codes that are states, not amounts; `low` and `high` leave them out
    suspects: tuple[float, ...] = ()  # undeclared numbers that look like codes; `low` and `high` include them
    # Of the values that are neither kind of code: the least and the most, and the 1st and 99th percentiles.
    # None for a categorical, and in a model of format 1.
    extent: tuple[float, float] | None = None
    bulk: tuple[float, float] | None = None
    # Categories outside `levels` that the classifier scores. The k-th of those that it knows, `further`, is encoded
    # as `len(levels) + 1 + k`, and any other, if it `takes_unseen`, as `len(levels)`.
    further: tuple[Value, ...] = ()
    takes_unseen: bool = False
    percent: PercentUnit | None = None  # where the table held percentages: how they were read

    @property
    def is_numeric(self) -> bool:
        return self.type in ("continuous", "integer")

    @property
    def label(self) -> str:
        """The name that people see."""
        return self.spec.display_name or self.name

    @cached_property
    def accumulates(self) -> bool:
        """Whether a change can be put as so much a month. Of a yearly income, that would be read as twelve times it."""
        if self.spec.accumulates is not None:
            return self.spec.accumulates
        names = f"{self.name} {self.label} {self.spec.unit or ''}".replace("_", " ").lower()
        return bool(_BALANCE.search(names)) and not _RATE.search(names)

    @property
    def scale(self) -> float:
        """The encoded change that costs 1. A switch of category always counts 1."""
        return self.spec.scale or (self.high - self.low) or 1.0

    @cached_property
    def signs(self) -> dict[str, int]:
        """+1 or -1 by the name of a parent."""
        return {name: 1 if sign == "+" else -1 for name, sign in self.spec.signs.items()}

    def is_special(self, values: Array | float) -> Array:
        """A mask in the shape of the encoded `values`."""
        mask = np.zeros(np.shape(values), bool)
        for code in self.special:
            mask |= values == code
        return mask

    def is_plain(self, values: Array | float) -> Array:
        """A mask of the encoded `values` that are known, and neither are codes nor look like them."""
        mask = ~np.isnan(values)
        for code in (*self.special, *self.suspects):
            mask &= values != code
        return mask

    def middle(self, values: Array) -> float:
        """The median, or the commonest category, of the plain ones among the encoded `values` `[n]`; else NaN."""
        plain = np.sort(values[self.is_plain(values)])
        if not len(plain):
            return math.nan
        return float(np.bincount(plain.astype(int)).argmax() if self.type == "categorical" else plain[len(plain) // 2])

    def is_unseen(self, value: float) -> bool:
        """Whether the encoded `value` is a category that the training data lacks."""
        return not self.is_numeric and value >= len(self.levels)

    def words(self, value: Value) -> str | None:
        """What the spec calls a decoded value."""
        return self._words.get(category_key(value), self._words.get(text_key(value))) if self._words else None

    @cached_property
    def _words(self) -> dict[str, str]:
        special = self.spec.special if isinstance(self.spec.special, dict) else {}
        given = (special | self.spec.labels).items()
        return {key(value): words for key in (text_key, category_key) for value, words in given}

    @cached_property
    def _levels(self) -> Levels:
        return Levels(self.levels)

    def code(self, value: object) -> int | None:
        """The index of a level, however it is spelled."""
        return self._levels.code(value)

    def is_placeholder(self, value: Value) -> bool:
        """Whether `value` is a word such as `n/a` among numeric codes, which in a table means unknown."""
        is_coded = isinstance(value, str) and not self.is_numeric and self._levels.are_numbers
        return is_coded and spelling_key(value) in PLACEHOLDERS

    def _unseen_code(self, value: Value) -> int | None:
        known = [text_key(category) for category in self.further]
        if text_key(value) in known:
            return len(self.levels) + 1 + known.index(text_key(value))
        return len(self.levels) if self.takes_unseen else None

    def encode(self, value: Value, where: str, unseen: bool = False) -> float:
        """`where` names the field in an error. `unseen` admits another category, if the classifier does."""
        if not self.is_numeric:
            code = self.code(value)
            if code is None and isinstance(value, bool):
                code = self.code(int(value))
            if code is None and unseen:
                code = self._unseen_code(value)
            if code is None:
                raise InputError(
                    f"{where}: {value!r} is not a category of '{self.name}'. Use one of {listing(self.levels)}."
                )
            return float(code)
        try:
            number = float(value)
        except (ValueError, OverflowError):
            raise InputError(f"{where}: {value!r} is not a number, and '{self.name}' is numeric.") from None
        if not abs(number) <= MAX_MAGNITUDE:
            raise InputError(f"{where}: give a finite number no larger than {MAX_MAGNITUDE:g}, or null if unknown.")
        return number

    def decode(self, number: float) -> Value | None:
        if math.isnan(number):
            return None
        if not self.is_numeric:
            return (*self.levels, UNSEEN, *self.further)[round(number)]
        return int(number) if self.type == "integer" and float(number).is_integer() else float(number)


@dataclass(frozen=True)
class Schema:
    """The model's features, causes before their effects."""

    features: tuple[Feature, ...]
    missing_values: tuple[Value, ...] = ()

    def __len__(self) -> int:
        return len(self.features)

    def __iter__(self) -> Iterator[Feature]:
        return iter(self.features)

    def __getitem__(self, index: int) -> Feature:
        return self.features[index]

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(feature.name for feature in self.features)

    @cached_property
    def open_ended(self) -> tuple[int, ...]:
        """The features that admit categories besides their levels."""
        return tuple(index for index, feature in enumerate(self) if feature.takes_unseen or feature.further)

    @cached_property
    def _indices(self) -> dict[str, int]:
        """By each name as it stands, which is how most requests spell it, and by its key."""
        return {spelt: index for index, name in enumerate(self.names) for spelt in (name, text_key(name))}

    @cached_property
    def _missing(self) -> frozenset[str]:
        return frozenset({"", *map(spelling_key, self.missing_values)})

    def _is_missing(self, value: Value) -> bool:
        return (isinstance(value, str) or len(self._missing) > 1) and spelling_key(value) in self._missing

    def find(self, name: str) -> int | None:
        return self._indices[name] if name in self._indices else self._indices.get(text_key(name))

    def index(self, name: str, where: str) -> int:
        """`where` names the field in an error."""
        index = self.find(name)
        if index is None:
            raise InputError(f"{where}: '{name}' is not a feature of the model.{suggest(name, self.names)}")
        return index

    def encode(self, applicant: Mapping[str, Value | None]) -> tuple[Array, list[str]]:
        """The encoded row `[d]`, and the keys that are not features. A formula may be absent; it is then NaN."""
        row, seen, extra = np.full(len(self), np.nan), set(), []
        for key, value in applicant.items():
            index = self.find(key)
            if index is None:
                extra.append(key)
                continue
            if index in seen:
                raise InputError(f"applicant: '{self.names[index]}' is given twice. Keep one.")
            seen.add(index)
            if not (value is None or self._is_missing(value) or self[index].is_placeholder(value)):
                row[index] = self[index].encode(value, f"applicant.{key}", unseen=True)
        absent = [f.name for index, f in enumerate(self) if index not in seen and not f.spec.formula]
        if absent:
            hint = next((f" Is '{key}' a misspelling?" for key in extra[:50] if suggest(key, absent)), "")
            raise InputError(f"applicant lacks {listing(absent)}. Send every feature, with null if unknown.{hint}")
        return row, extra

    def decode(self, row: Sequence[float] | Array) -> dict[str, Value | None]:
        return {feature.name: feature.decode(number) for feature, number in zip(self, row, strict=True)}
