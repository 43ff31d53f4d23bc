"""Recognises a history: a table with a row for each person at each of several dates.

Two columns are the person and the date if a person's rows hardly ever share a date, and if that is no accident or
the other columns carry over from one of a person's rows to the next.

Shapes: `n` rows.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.stats import rankdata

from models.arrays import Array
from models.dataset.dates import months_of
from models.dataset.history import LEAST_PAIRS
from models.draft import lexicon
from models.draft.columns import Profile, is_date
from models.draft.names import says
from models.draft.proposal import recognise
from models.errors import InputError
from models.files.table import Table
from models.spec.history import DateUnit

_FEWEST_PEOPLE, _SCREENED_PEOPLE, _SCREENED_ROWS = 10, 400, 20_000
_ROWS_EACH = 1.5  # the fewest on average; a loan book has some repeat customers too
_DUPLICATES = 0.05  # of those that chance would give
_NO_ACCIDENT = 20  # duplicates that chance would give
_CARRIES_OVER = 0.4  # a rank correlation between consecutive rows
_PERIOD = r"months?|years?|quarters?|weeks?|days?|period|wave|time|t|snapshot|as of|mob|monat|jahr|mes|mois|ano"


@dataclass(frozen=True)
class History:
    person: str
    date: str
    unit: DateUnit | None = None  # a guess, where the dates are ambiguous
    is_count: bool = False  # the dates are plain numbers
    fault: str | None = None  # why a fit would refuse it


def find_history(table: Table, columns: Mapping[str, Profile], features: set[str]) -> History | None:
    """`features` are the columns that can be neither the person nor the date."""
    free = [c for name, c in columns.items() if name not in features and len(c.distinct) > 1 and c.is_whole]
    dates = [(column, _is_calendar(column)) for column in free]
    dates = [(column, calendar) for column, calendar in dates if calendar or not column.levels]
    ranked = []
    for person in free:
        is_named = says(lexicon.IDENTIFIER, person.words) or says(f"^(?:{lexicon.PERSON})$", person.words)
        repeats = _FEWEST_PEOPLE <= len(person.distinct) <= len(person.known) / _ROWS_EACH
        if not repeats or not (is_named or recognise(person) is None) or _is_calendar(person):
            continue
        chosen = np.random.default_rng(0).permutation(person.distinct)[:_SCREENED_PEOPLE]
        rows = np.flatnonzero(np.isin(person.values, chosen))
        rows = rows[np.argsort(person.values[rows], kind="stable")][:_SCREENED_ROWS]
        for date, calendar in dates:
            found, expected = _duplicates(person.values[rows], date.values[rows])
            if date is person or found > _DUPLICATES * expected or not (calendar or expected >= _NO_ACCIDENT):
                continue
            others = [column for column in columns.values() if column is not person and column is not date]
            lasting = _lasting_share(person.values[rows], [column.values[rows] for column in others])
            is_period = calendar or says(_PERIOD, date.words)
            if lasting >= 1 / 3 or (expected >= _NO_ACCIDENT and (lasting > 0 or (is_named and is_period))):
                # An age counts time as well, but a date is shared by more people.
                rank = (is_named, calendar, is_period, len(person.distinct), -len(date.distinct))
                ranked.append((rank, person.name, date.name))
    for rank, person_name, date_name in sorted(ranked, reverse=True):
        for unit in (None, "dmy" if columns[date_name].levels else "days"):
            with suppress(InputError):
                fault = _fault(columns[person_name].values, months_of(table, date_name, unit))
                return History(person_name, date_name, unit, not rank[1], fault)
    return None


def _is_calendar(column: Profile) -> bool:
    if column.levels:
        return is_date(column) or (says(f"{lexicon.DATE}|{_PERIOD}", column.words) and _has_years(column))
    return is_date(column) or bool(column.distinct[0] >= 1950 and column.distinct[-1] <= 2100)


def _has_years(column: Profile) -> bool:
    return all(says(r"\D*(19|20)\d\d\D.*|.*\D(19|20)\d\d", str(level)) for level in column.levels[:20])


def _duplicates(person: Array, date: Array) -> tuple[float, float]:
    """How many pairs of rows have the same person and date, and how many would if the two were unrelated."""
    known = ~np.isnan(date)
    if known.mean() < 0.9:
        return np.inf, 0.0

    def pairs(values: Array) -> float:
        counts = np.unique(values, return_counts=True)[1].astype(float)
        return float(counts @ (counts - 1) / 2)

    person, date = person[known], date[known]
    return pairs(person + 1j * date), pairs(person) * pairs(date) / pairs(np.zeros(len(date)))


def _lasting_share(person: Array, columns: list[Array]) -> float:
    """The share of `columns` in which two rows of one person are alike. `person` `[n]` is sorted."""
    same, lasting = person[1:] == person[:-1], []
    for values in columns:
        both = same & ~np.isnan(values[1:] + values[:-1])
        first, second = values[:-1][both], values[1:][both]
        if both.sum() >= LEAST_PAIRS and np.ptp(first) and np.ptp(second):
            lasting.append(np.corrcoef(rankdata(first), rankdata(second))[0, 1] >= _CARRIES_OVER)
    return float(np.mean(lasting)) if lasting else 0.0


def _fault(person: Array, month: Array) -> str | None:
    known = ~np.isnan(person + month)
    order = np.lexsort((month[known], person[known]))
    person, month = person[known][order], month[known][order]
    if twice := int(np.count_nonzero((np.diff(person) == 0) & (np.diff(month) == 0))):
        return f"{twice:,} of its rows repeat the person and the date of another"
    if np.count_nonzero(month - month[np.searchsorted(person, person)] >= 1) < LEAST_PAIRS:
        return "too few of one person's rows lie a month or more apart"
    return None
