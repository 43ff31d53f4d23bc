"""Finds the column of past outcomes, and which of its values is the good one."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from models.arrays import Array
from models.draft import lexicon
from models.draft.columns import Profile
from models.draft.names import says, words
from models.draft.proposal import association, recognise
from models.schema.features import text_key
from models.spec.document import Value

_MOST_CLASSES = 10
_SAME_AS_LABEL = 0.97  # a rank correlation
_YES, _NO = {"1", "true", "yes", "y", "ja", "si", "oui"}, {"0", "false", "no", "n", "nein", "non"}
_EARLIER = rf"{lexicon.EARLIER}|past|number|count|last|times"


def find_label(columns: Sequence[Profile], by_position: bool) -> tuple[Profile, str] | None:
    """The likeliest label and the reason. `by_position` accepts a two-valued column whose name says nothing."""
    ranked = []
    for position, column in enumerate(columns):
        if not 2 <= len(column.distinct) <= _MOST_CLASSES or not column.is_whole:
            continue
        counts = np.sort(np.unique(column.known, return_counts=True)[1])
        two_valued = counts[-2:].sum() >= 0.99 * counts.sum()
        at_end = position in (0, len(columns) - 1)
        named = not says(_EARLIER, column.words) and (
            says(lexicon.OUTCOME, column.words) or (two_valued and _polarity(column.words) is not None)
        )
        worded = {_polarity(words(str(level))) for level in column.levels} >= {True, False}
        unrecognised = recognise(column) is None
        if (named and (two_valued or worded)) or (worded and two_valued and unrecognised):
            ranked.append((2 + named + worded + at_end / 2, position, "its name and values read like an outcome"))
        elif by_position and two_valued and at_end and unrecognised:
            ranked.append((1, position, f"it has two values and comes {'last' if position else 'first'}"))
    if not ranked:
        return None
    _, position, reason = max(ranked)
    return columns[position], reason


def find_favourable(column: Profile) -> tuple[Value, str]:
    """The good outcome and the reason."""
    classes, counts = column.classes, np.unique(column.known, return_counts=True)[1]
    by_count = [classes[index] for index in np.argsort(-counts, kind="stable")]
    if good := [value for value in by_count if _polarity(words(str(value)))]:
        return good[0], "that is what the word means"
    others = [value for value in by_count if _polarity(words(str(value))) is None]
    if 0 < len(others) < len(by_count):
        return others[0], "another value names the bad one"
    keys, polarity = {text_key(value): value for value in by_count[:2]}, _polarity(column.words)
    if polarity is not None and keys.keys() & _YES and keys.keys() & _NO:
        [key] = keys.keys() & (_YES if polarity else _NO)
        doubt = "" if keys[key] == by_count[0] else ", though most rows have the other value"
        return keys[key], f"the column is named for the {'good' if polarity else 'bad'} one{doubt}"
    return by_count[0], f"it is the commonest ({counts.max() / counts.sum():.0%} of rows), and most loans are repaid"


def gives_away(column: Profile, good: Array) -> bool:
    """Whether a column is the decision, or the outcome under another name. `good` `[n]` is from `outcomes`."""
    if len(column.distinct) > _MOST_CLASSES:
        return False
    return says(lexicon.DECISION, column.words) or abs(association(column, good)) > _SAME_AS_LABEL


def unsettled(label: Profile) -> list[Value]:
    """The values, such as "current", that mark loans still running, where others name both ends."""
    polarities = {_polarity(words(str(level))) for level in label.levels}
    running = [level for level in label.levels if says(f"^(?:{lexicon.RUNNING})$", words(str(level)))]
    return running if polarities >= {True, False} else []


def is_decision(label: Profile) -> bool:
    """Whether the label is what the lender decided, and not how the loan went."""
    return any(says(lexicon.DECISION, words(str(text))) for text in (label.name, *label.levels))


def outcomes(column: Profile, label: dict[str, Any]) -> Array:
    """`[n]`: 1 for the good outcome, 0 for another, NaN where unknown."""

    def key(value: Value) -> str:
        return {"true": "1", "false": "0"}.get(text_key(value), text_key(value))

    good = column.distinct[[key(value) == key(label["favourable"]) for value in column.classes]]
    return np.where(np.isnan(column.values), np.nan, np.isin(column.values, good))


def _polarity(text: str) -> bool | None:
    """True for words that name a good outcome, False for a bad one."""
    bad, good = says(lexicon.BAD_OUTCOME, text), says(lexicon.GOOD_OUTCOME, text)
    return None if bad == good else good != says("not|no|non", text)
