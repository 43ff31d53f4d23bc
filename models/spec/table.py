"""The spec's `table` section."""

import codecs
from typing import Annotated, Literal, TypeAlias

from pydantic import Field, field_validator

from models.spec.document import Document, Name

DecimalMark: TypeAlias = Literal[".", ","]
PercentUnit: TypeAlias = Literal["points", "fraction"]
RowNumber: TypeAlias = Annotated[int, Field(ge=1, le=10**9)]

_NOT_CHARACTER_SETS = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined", "utf-7")


class TableOptions(Document):
    """Settles what a table's file leaves ambiguous. Whatever is absent is detected."""

    encoding: Name | None = None
    """The text's encoding, such as `cp1251` or `shift_jis`."""
    separator: Literal[",", ";", "\t", "|", " ", ":", "~", "^"] | None = None
    """What stands between fields. A space means any run of spaces."""
    decimal: DecimalMark | None = None
    """The decimal mark, which settles whether `1.234` is about one or about a thousand."""
    percent: PercentUnit | None = None
    """Whether `12%` is 12 or 0.12. When absent, text is read as 12, and a cell that Excel formats so as its 0.12."""
    header_row: RowNumber | None = None
    """The row that names the columns, counting from 1."""
    skip_rows: list[RowNumber] = Field(default=[], max_length=1000)
    """Rows to leave out, such as subtotals, numbered as in the file."""
    sheet: Name | None = None
    """The worksheet that holds the table."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        if name is not None:
            try:
                usable = codecs.lookup(name).name not in _NOT_CHARACTER_SETS and bool("a".encode(name))
            except (LookupError, ValueError):
                usable = False
            if not usable:
                raise ValueError("not a known text encoding; use one such as utf-8, cp1252, cp1251 or gbk")
        return name
