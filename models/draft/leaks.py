"""Judges by the data which columns were not known when people applied: those that follow from the outcome, a
model's own score, and the loan's number.

Shapes: `n` rows with a known outcome.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
from scipy.stats import rankdata

from models.arrays import Array
from models.draft import lexicon
from models.draft.columns import FEW_VALUES, Profile
from models.draft.formulas import Found
from models.draft.label import gives_away, is_decision
from models.draft.names import says
from models.draft.own_score import auc, is_own_score
from models.draft.proposal import recognise

_MOST_ROWS, _SCREENED = 20_000, 500
_FEWEST = 12  # rows of an outcome, to judge by
# An AUC that nothing known at the application reaches alone, and one that is worth a question.
_SEPARATES, _SUSPECT = 0.97, 0.9
# Rows that are set apart, as by a blank or by an amount that is not zero, mark an outcome if they hold nearly all
# of it and next to none of the other; or if they hold a part of it, and are nearly pure and far likelier under it.
_NEARLY_ALL, _NEXT_TO_NONE = 0.9, 0.03
_PART, _PURE, _LIKELIER = 0.1, 0.95, 40
_MOST_SCORES = 4
_PARTNER = 0.5  # the least rank correlation between a loan's amount and what was repaid of it

AFTERWARDS = "it all but gives the outcome away, so it seems to be known only afterwards"
_COMPUTED = "it is computed with a column that is known only after the outcome"
_SCORE = "it looks like a model's score: it sums up what the other columns say of the outcome"


@dataclass
class Leaks:
    why: dict[str, str] = field(default_factory=dict)  # by column; completes "It is left out because ..."
    suspects: list[str] = field(default_factory=list)  # foretell the outcome unusually well, but may be honest


def find_leaks(
    columns: Mapping[str, Profile], label: Profile, good: Array, formulas: Sequence[Found], seed: int
) -> Leaks:
    """`good` is from `outcomes`, and `formulas` are those that hold among `columns`."""
    leaks, decided = Leaks(), is_decision(label)
    rows = np.random.default_rng(seed).permutation(np.flatnonzero(~np.isnan(good)))[:_MOST_ROWS]
    y = good[rows] == 1
    for name, column in columns.items():
        if gives_away(column, good):
            leaks.why[name] = "it looks like the decision, or the outcome again"
    if min(y.sum(), (~y).sum()) < _FEWEST:
        return leaks
    keys = {name: concept.key if (concept := recognise(column)) else None for name, column in columns.items()}
    applied = {name for name, key in keys.items() if key in lexicon.ON_APPLICATION}
    sample = {name: replace(c, values=c.values[rows]) for name, c in columns.items() if name not in leaks.why}
    strength = {name: 0.5 if c.levels else max(a := auc(c.values, y), 1 - a) for name, c in sample.items()}
    for name, column in sample.items():
        # A lender's rule turns a score or a bankruptcy into a decision, so there only a full match tells.
        is_prior = decided or name in applied or says(f"{lexicon.EARLIER}|{lexicon.BUREAU}", column.words)
        marks = set(_marks(column, y))
        if "all" in marks or (not is_prior and (marks or strength[name] >= _SEPARATES)):
            leaks.why[name] = AFTERWARDS
        elif keys[name] is None and _is_arbitrary(columns[name], strength[name], y):
            leaks.why[name] = "it looks like an id"
        elif not decided and (marks or strength[name] >= _SUSPECT):
            leaks.suspects.append(name)
    if not decided:
        leaks.why |= dict.fromkeys(_repaid_shares(sample, keys, y), AFTERWARDS)
    leaks.why |= dict.fromkeys(list(_remainders(sample, leaks.why, applied)), _COMPUTED)

    honest = {name: column for name, column in sample.items() if name not in leaks.why}
    # A ratio is a function of other columns too, but has no weights that were fitted.
    plain = {found.name for found in formulas if found.constants <= 1}
    for name in sorted(honest, key=lambda name: -strength[name])[:_MOST_SCORES]:
        column = honest[name]
        may_be = (
            keys[name] in (None, "history", "arrears") and name not in plain and not says(lexicon.BUREAU, column.words)
        )
        is_best = strength[name] >= max(strength[other] for other in honest if other not in leaks.why) - 0.02
        if may_be and is_best and is_own_score(column, [c for c in honest.values() if c is not column], y, seed):
            leaks.why[name] = _SCORE
    leaks.suspects = [name for name in leaks.suspects if name not in leaks.why]
    return leaks


def _is_arbitrary(column: Profile, strength: float, y: Array) -> bool:
    """Whether it holds a long whole number for each row, evenly spread, that says nothing of the outcome."""
    is_own = not column.levels and column.is_whole and len(column.distinct) >= 0.99 * len(column.values)
    error = np.sqrt((1 / y.sum() + 1 / (~y).sum()) / 12)
    return bool(is_own and column.distinct[-1] >= 10**4 and column.is_even and strength - 0.5 < 3 * error)


def _marks(column: Profile, y: Array) -> Iterator[str]:
    """For each way of setting rows apart that marks an outcome: whether it marks "all" of it or a "part"."""
    blank = np.isnan(column.values)
    masks = [blank, ~blank]
    _, index, counts = np.unique(column.known, return_inverse=True, return_counts=True)
    if len(counts) > 1 and counts.max() >= _NEARLY_ALL * min(y.sum(), (~y).sum()):
        usual = column.values == column.distinct[counts.argmax()]
        masks += [usual, ~usual & ~blank]
    if column.levels or len(counts) <= FEW_VALUES:
        rates = np.bincount(index, y[~blank]) / counts
        for pure in (rates >= _PURE, rates <= 1 - _PURE):
            masks.append(np.isin(column.values, column.distinct[pure & (counts >= _FEWEST)]))
    for mask in masks:
        for outcome in (y, ~y):
            hits, misses, others = (mask & outcome).sum(), (mask & ~outcome).sum(), (~outcome).sum()
            held = hits / outcome.sum()
            if held >= _NEARLY_ALL and misses / others <= _NEXT_TO_NONE:
                yield "all"
            # Honest columns have groups in which everyone repays, but none in which everyone fails.
            elif outcome is not y or y.mean() < 0.5:
                is_pure = hits >= _PURE * mask.sum() and held >= _LIKELIER * (misses + 1) / others
                if is_pure and hits >= _FEWEST and held >= _PART:
                    yield "part"


def _repaid_shares(columns: Mapping[str, Profile], keys: Mapping[str, str | None], y: Array) -> Iterator[str]:
    """Columns, such as the total repaid, that give the outcome away only as a share of the loan."""
    names = [name for name, column in columns.items() if not column.levels and len(column.distinct) > FEW_VALUES]
    if len(names) < 2:
        return
    ranks = np.array([rankdata(np.nan_to_num(columns[name].values[:2000])) for name in names])
    with np.errstate(all="ignore"):
        related = np.nan_to_num(np.corrcoef(ranks)) - np.eye(len(names))
        for name, own in zip(names, related, strict=True):
            if keys[name] in lexicon.ON_APPLICATION:
                continue
            for other in (names[index] for index in np.argsort(-own)[:5] if own[index] >= _PARTNER):
                share = columns[name].values / columns[other].values
                # Where no name says which of the two is the loan, it is the larger in the loans that failed.
                is_loan = keys[other] == "amount" or (keys[other] is None and np.mean(share[~y] < 1) > 0.5)
                if is_loan and abs(auc(share, y) - 0.5) >= _SEPARATES - 0.5:
                    yield name
                    break


def _remainders(columns: Mapping[str, Profile], leaked: Collection[str], applied: Collection[str]) -> Iterator[str]:
    """What is left of the loan after what was repaid, say, came afterwards too."""
    values = {
        name: c.values[:_SCREENED] for name, c in columns.items() if not c.levels and c.distinct[FEW_VALUES:].size
    }
    names = [name for name in values if name not in leaked and name not in applied]
    rest = np.array([values[name] for name in names])
    for first, second in product([name for name in values if name in leaked and names], values):
        if second in leaked or second in applied:
            telling = (values[first] != 0) & (values[second] != 0) & (rest != 0)
            equal = telling & np.isclose(rest, np.abs(values[first] - values[second]), rtol=1e-4, atol=0.011)
            found = equal.sum(axis=1) >= np.maximum(_NEARLY_ALL * telling.sum(axis=1), _FEWEST)
            yield from (names[index] for index in np.flatnonzero(found))
