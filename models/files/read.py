"""Reads a table from a file's bytes. Its content decides the format, since names are often wrong."""

import gzip
import io
import zlib

from models.errors import InputError
from models.files.delimited import read_delimited
from models.files.layout import HEAD_ROWS
from models.files.limits import check_rows, check_shape, check_unpacked
from models.files.table import Table
from models.spec.table import TableOptions

_BLOCK_BYTES = 2**18
_NO_CONTENT = b",;|:~^ \t\x00"
_MOST_LINES_A_ROW = 5  # on average; it bounds what an unclosed quote can hide from the count
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"%PDF-": "a PDF document",
    b"\x80\x04\x95": "a pickle, which is never opened",
    b"\x80\x05\x95": "a pickle, which is never opened",
    b"ARROW1": "an Arrow file",
    b"SQLite format": "a database",
    b"[{": "JSON, whose rows belong in the `rows` of a JSON request",
    b"<!DOCTYPE": "a web page",
    b"<html": "a web page",
    b"<?xml": "XML",
}


def read_table(
    content: bytes,
    filename: str | None = None,
    options: TableOptions | None = None,
    keep_ragged: bool = False,
    max_rows: int | None = None,
) -> Table:
    """CSV or the like (gzipped or not), xlsx or Parquet. Raises `InputError` where it is unreadable or ambiguous.

    With `keep_ragged`, a row with the wrong number of fields stays, blank, and the table's `faults` say why. A file
    that has clearly more than `max_rows` is refused before it is unpacked; the exact count is left to the caller.
    """
    options = options or TableOptions()
    if content.startswith(b"\x1f\x8b"):
        content = _gunzip(content, max_rows)
    elif max_rows is not None:
        _measure(io.BytesIO(content), max_rows)
    check_unpacked(len(content))
    if content.startswith(b"PK\x03\x04"):
        from models.files.workbook import read_workbook  # loads calamine

        return read_workbook(content, options, max_rows)
    if content.startswith(b"PAR1") and (content.endswith(b"PAR1") or b"\x00" in content[:200]):
        from models.files.parquet import read_parquet  # loads Arrow's Parquet reader

        return read_parquet(content, options, max_rows)
    for start, kind in _NOT_READ.items():
        if content.startswith(start):
            name = f"'{filename[:100]}'" if filename else "the file"
            raise InputError(f"data: {name} is {kind}. Save the table as CSV, xlsx or Parquet.")
    table = read_delimited(content, options)
    if table.faults and not keep_ragged:
        index = min(table.faults)
        raise InputError(f"row {table.row_number(index)}: {table.faults[index]}")
    return table


def _measure(stream: io.BufferedIOBase, max_rows: int | None) -> None:
    """Refuses what is too large, a block at a time, so that a small gzip file cannot fill the memory."""
    lines = filled = rows = quotes = 0
    is_text = None
    while block := stream.read(_BLOCK_BYTES):
        check_unpacked(stream.tell())
        is_text = not block.startswith((b"PK\x03\x04", b"PAR1")) if is_text is None else is_text
        if not is_text:
            continue
        lines += block.count(b"\n") or block.count(b"\r")
        check_shape(lines - HEAD_ROWS, 1)
        if max_rows is not None:
            block = block.translate(None, _NO_CONTENT)
            filled += len(block.split()) - 1
            # A line end inside quotes belongs to its cell.
            parts = block.split(b'"')
            rows += len(b"x".join(parts[quotes % 2 :: 2]).split()) - 1
            quotes += len(parts) - 1
            # Up to half may be subtotals and repeated headers.
            check_rows(max(rows, filled // _MOST_LINES_A_ROW) // 2 - HEAD_ROWS, max_rows)


def _gunzip(content: bytes, max_rows: int | None) -> bytes:
    try:
        with gzip.open(io.BytesIO(content)) as stream:
            _measure(stream, max_rows)
        return gzip.decompress(content)
    except (OSError, EOFError, zlib.error):
        raise InputError("data: the gzip file is damaged or cut short. Send it again.") from None
