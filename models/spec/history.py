"""The spec's `history` section."""

from typing import Literal, TypeAlias

from models.spec.document import Document, Name

DateUnit: TypeAlias = Literal["years", "quarters", "months", "weeks", "days", "yyyymm", "yyyymmdd", "dmy", "mdy"]


class HistorySpec(Document):
    """Names the two columns that make a table a history, with rows for each customer at several dates."""

    person: Name
    """The column of customers' ids. They are not stored."""
    date: Name
    """The column of dates, years, months such as 202403, or counts of months."""
    unit: DateUnit | None = None
    """Settles what is ambiguous: what a number counts, or whether 01/02/2024 has its day (`dmy`) or month first."""
