"""Reads a table from a file's bytes. Its content decides the format, since names are often wrong."""

import codecs
import gzip
import io
import re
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
_START_BYTES, _LISTING_BYTES = 2048, 1 << 16
_A_MODEL = "a model, which belongs in the part `classifier`"
_MODEL_MEMBER = re.compile(rb"schema\.json|MLmodel|model\.ini")
_OTHER_PARTS = {
    re.compile(rb'(?s)\{.*?"(learner|ebm|model_info|features_info|ctr_data|oblivious_trees)"\s*:'): _A_MODEL,
    re.compile(
        rb"(?s)\{L\x00|CBM1|binf.{0,40}\x00|tree\r?\nversion=|\x08[\x01-\x1f][\x12\x1a\x3a]|<.*?<?(\w+:)?PMML\b"
    ): _A_MODEL,
    re.compile(rb'(?s)\{.*?"(graph|features|classifier)"\s*:'): "a spec, which belongs in the part `spec`",
    re.compile(rb"(strict )?(digraph|dag)\b[^,;\n{]*\s*\{|graph\s*\[\s"): "a graph, which belongs in the part `graph`",
    re.compile(rb'\{\s*"[^"\n]*"\s*:'): "JSON",
}


def read_table(
    content: bytes,
    filename: str | None = None,
    options: TableOptions | None = None,
    keep_ragged: bool = False,
    max_rows: int | None = None,
    of_records: bool = True,
) -> Table:
    """CSV or the like (gzipped or not), xlsx or Parquet. Raises `InputError` where it is unreadable or ambiguous.

    With `keep_ragged`, a row with the wrong number of fields stays, blank, and the table's `faults` say why. A file
    that has clearly more than `max_rows` is refused before it is unpacked; the exact count is left to the caller.
    Unless it is a table `of_records`, lines among the rows that look like headings or totals stay.
    """
    options = options or TableOptions()
    if content.startswith(b"\x1f\x8b"):
        content = _gunzip(content, max_rows)
    elif max_rows is not None:
        _measure(io.BytesIO(content), max_rows)
    check_unpacked(len(content))
    if misplaced := _misplaced(content):
        raise InputError(f"data: {_named(filename)} is {misplaced}. Send the table of past applications as `data`.")
    if content.startswith(b"PK\x03\x04"):
        from models.files.workbook import read_workbook  # loads calamine

        return read_workbook(content, options, max_rows, of_records)
    if content.startswith(b"PAR1") and (content.endswith(b"PAR1") or b"\x00" in content[:200]):
        from models.files.parquet import read_parquet  # loads Arrow's Parquet reader

        return read_parquet(content, options, max_rows)
    for start, kind in _NOT_READ.items():
        if content.startswith(start):
            raise InputError(f"data: {_named(filename)} is {kind}. Save the table as CSV, xlsx or Parquet.")
    table = read_delimited(content, options, of_records)
    if table.faults and not keep_ragged:
        index = min(table.faults)
        raise InputError(f"row {table.row_number(index)}: {table.faults[index]}")
    return table


def _named(filename: str | None) -> str:
    return f"'{filename[:100]}'" if filename else "the file"


def _misplaced(content: bytes) -> str | None:
    """What the file is, if it is another part of an upload."""
    start = content[:_START_BYTES].removeprefix(codecs.BOM_UTF8).lstrip()
    if start.startswith(b"PK\x03\x04"):  # an archive lists its members at the end
        return (
            _A_MODEL
            if _MODEL_MEMBER.search(content[-_LISTING_BYTES:]) and b"xl/" not in content[-_LISTING_BYTES:]
            else None
        )
    return next((what for form, what in _OTHER_PARTS.items() if form.match(start)), None)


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
