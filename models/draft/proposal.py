"""What a draft holds of one feature, and how a column is recognised."""

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy.stats import rankdata

from models.arrays import Array
from models.draft.columns import Profile
from models.draft.lexicon import BY_KEY, CONCEPTS, TRAIT_VALUES, Concept, Stage
from models.draft.names import says, words

_ACTION_FIELDS = ("actionable", "choice", "direction", "max_change", "weight", "allowed", "step", "pace")

# How a classifier, a formula or a limit takes a feature, where that is known.
Usage: TypeAlias = Literal["number", "category"] | None


@dataclass
class Proposal:
    """One feature: what the lender stated, which always wins, and what is guessed. A stated null bars a guess."""

    name: str
    column: Profile | None  # None for a formula without a column
    stated: dict[str, Any]
    usage: Usage = None
    concept: Concept | None = None
    lag: int | None = None  # how many periods before the latest of its series, if it is in one
    guessed: dict[str, Any] = field(default_factory=dict)

    @property
    def spec(self) -> dict[str, Any]:
        return {**self.guessed, **self.stated}

    @property
    def key(self) -> str | None:
        return self.concept.key if self.concept else None

    @property
    def stage(self) -> Stage:
        if self.spec.get("protected"):
            return Stage.TRAIT
        return self.concept.stage if self.concept else Stage.UNRECOGNISED

    @property
    def is_acted_on(self) -> bool:
        return bool(self.spec.get("actionable") or self.spec.get("choice"))

    def guess(self, name: str) -> Any:
        """What was guessed for a field on which the lender is silent."""
        return None if name in self.stated else self.guessed.get(name)

    def withdraw_action(self) -> None:
        for name in _ACTION_FIELDS:
            self.guessed.pop(name, None)


def recognise(column: Profile) -> Concept | None:
    # Categories such as "female" or "widowed" say more than any name.
    if 2 * sum(says(TRAIT_VALUES, words(str(level))) for level in column.levels[:20]) > len(column.levels):
        return BY_KEY["trait"]
    if sorted(str(level).lower() for level in column.levels) == ["f", "m"]:
        return BY_KEY["trait"]
    for concept in CONCEPTS:
        if (says(concept.pattern, column.words) or is_terse(concept, column)) and column.suits(concept.shape):
            return concept
    return None


def is_terse(concept: Concept, column: Profile) -> bool:
    return bool(concept.terse) and says(f"^(?:{concept.terse})$", column.words)


def association(column: Profile, good: Array) -> float:
    """The rank correlation of a column with the good outcome."""
    both = ~np.isnan(column.values) & ~np.isnan(good)
    values = column.values[both]
    if column.bands:
        place = {level: position for position, level in enumerate(column.bands)}
        values = np.array([place.get(level, 0) for level in column.levels])[values.astype(int)]
    if both.sum() < 3 or not np.ptp(values) or not np.ptp(good[both]):
        return 0.0
    return float(np.corrcoef(rankdata(values), good[both])[0, 1])
