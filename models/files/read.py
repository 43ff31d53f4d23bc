"""Reads a table from a file's bytes. Its content decides the format, since names are often wrong."""

import gzip
import io
import zlib

from models.errors import InputError
from models.files.delimited import read_delimited
from models.files.limits import check_unpacked
from models.files.table import Table
from models.spec.table import TableOptions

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
    content: bytes, filename: str | None = None, options: TableOptions | None = None, keep_ragged: bool = False
) -> Table:
    """CSV or the like (gzipped or not), xlsx or Parquet. Raises `InputError` where it is unreadable or ambiguous.

    With `keep_ragged`, a row with the wrong number of fields stays, blank, and the table's `faults` say why.
    """
    options = options or TableOptions()
    if content.startswith(b"\x1f\x8b"):
        content = _gunzip(content)
    check_unpacked(len(content))
    if content.startswith(b"PK\x03\x04"):
        from models.files.workbook import read_workbook

        return read_workbook(content, options)
    if content.startswith(b"PAR1") and (content.endswith(b"PAR1") or b"\x00" in content[:200]):
        from models.files.parquet import read_parquet

        return read_parquet(content, options)
    for start, kind in _NOT_READ.items():
        if content.startswith(start):
            name = f"'{filename[:100]}'" if filename else "the file"
            raise InputError(f"data: {name} is {kind}. Save the table as CSV, xlsx or Parquet.")
    table = read_delimited(content, options)
    if table.faults and not keep_ragged:
        index = min(table.faults)
        raise InputError(f"row {table.row_number(index)}: {table.faults[index]}")
    return table


def _gunzip(content: bytes) -> bytes:
    try:
        # Measured first and kept only if it fits, so that a small file cannot fill the memory.
        with gzip.open(io.BytesIO(content)) as stream:
            while stream.read(2**22):
                check_unpacked(stream.tell())
        return gzip.decompress(content)
    except (OSError, EOFError, zlib.error):
        raise InputError("data: the gzip file is damaged or cut short. Send it again.") from None
