"""CSV and other delimited text. Cells are read as text: regular blocks by pyarrow, the rest by the csv module."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from models.encoding import to_utf8
from models.errors import InputError, TooLargeError
from models.files.column import Column
from models.files.layout import HEAD_ROWS, assemble, find_header
from models.files.limits import MAX_COLUMNS, check_shape
from models.files.table import Table
from models.schema.notation import is_number
from models.spec.table import TableOptions

_SEPARATORS = ("\t", ";", "|", ",", " ")
_HEAD_BYTES = 2**20
_BLOCK_BYTES = 2**21
_LONGEST_LINE = 2**20
_MOST_RAGGED = 2000
_ENCODING_MEND = "Save it as UTF-8, or set `table.encoding` in the spec, for example to cp1251, cp1250, gbk or cp932."


def read_delimited(content: bytes, options: TableOptions, of_records: bool = True) -> Table:
    content, encoding = to_utf8(content, options.encoding, "data", _ENCODING_MEND)
    lines = content.count(b"\n")
    check_shape(lines - HEAD_ROWS, 1)
    for start in range(0, len(content) - _LONGEST_LINE, _LONGEST_LINE):
        if content.find(b"\n", start, start + _LONGEST_LINE) < 0:
            raise TooLargeError(f"data: a line is longer than the limit of {_LONGEST_LINE:,} bytes. Is it a table?")
    hint = re.match(rb'"?sep=([,;\t| :~^])"?[,;\t]*\n', content)
    if hint:
        content = content[hint.end() - 1 :]  # its line end stays, so that rows keep their numbers
    separator = options.separator or (hint[1].decode() if hint else _detect_separator(content[:_HEAD_BYTES]))
    content = _unpadded(content, separator)

    head = list(islice(_rows(content, separator), min(options.header_row or 0, 10_000) or HEAD_ROWS))
    header = find_header(head, options)
    check_shape(lines - HEAD_ROWS, len(head[header]))
    columns, ragged = _read_body(content, separator, header, len(head[header]))
    reading = {"format": "csv", "encoding": encoding, "separator": separator}
    # Where commas separate the fields, the point is the decimal mark unless a cell shows otherwise.
    return assemble(head, header, columns, reading, options, "." if separator == "," else None, ragged, of_records)


def _unpadded(content: bytes, separator: str) -> bytes:
    if separator != " ":
        return content
    content = re.sub(rb"\xc2\xa0(?![0-9])", b" ", content)  # no-break spaces, except in thousands
    if any(padding in content for padding in (b"  ", b"\n ", b" \n", b"\t")):
        content = re.sub(rb"[ \t]{2,}|\t", b" ", content).replace(b"\n ", b"\n").replace(b" \n", b"\n")
    return content.strip(b" ")


def _rows(content: bytes, separator: str, above: int = 0) -> Iterator[list[str]]:
    """`above` counts the file's rows before `content`."""
    lines = io.TextIOWrapper(io.BytesIO(content), "utf-8", errors="ignore", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number, line = above, 0
    try:
        for number, row in enumerate(reader, above + 1):
            if len(row) > MAX_COLUMNS:
                check_shape(1, len(row))
            # After an unclosed quote the csv module reads the following rows as one cell.
            if reader.line_num > line + 1 and _holds_rows(row, separator):
                raise InputError(_open_quote(number))
            line = reader.line_num
            yield row
    except csv.Error:
        raise InputError(_open_quote(number + 1)) from None


def _holds_rows(row: list[str], separator: str) -> bool:
    later_lines = (line for cell in row for line in cell.split("\n")[1:])
    return separator != " " and any(line.count(separator) >= max(len(row) - 1, 2) for line in later_lines)


def _open_quote(row: int) -> str:
    return f'row {row}: a quote (") opens and is not closed, or a cell is far too long. Close or remove the quote.'


def _detect_separator(head: bytes) -> str:
    return max(_SEPARATORS, key=lambda separator: (_separator_score(head, separator), separator == ","))


def _separator_score(head: bytes, separator: str) -> float:
    """The right separator gives rows of one width, a header of that width, and cells free of other separators."""
    if separator.encode() not in head:
        return 0.0
    lines = [line.strip(" ") for line in head.decode(errors="ignore").split("\n", HEAD_ROWS)[:HEAD_ROWS]]
    try:
        rows = [row for row in csv.reader(lines, delimiter=separator, skipinitialspace=True) if any(row)]
    except csv.Error:
        return 0.0
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0.0
    width, count = widths.most_common(1)[0]
    regular = [row for row in rows if len(row) == width]
    cells = [cell for row in regular[-20:] for cell in row[:100]]
    clean = sum(is_number(cell) or not re.search(r'[\t;|,"]', cell) for cell in cells) / len(cells)
    has_header = any(abs(len(row) - width) <= 1 < len(row) and not any(map(is_number, row)) for row in rows[:30])
    return count / len(rows) + clean + has_header / 2 + (1 - 1 / width) / 2 - 0.4 * (separator == " ")


def _read_body(content: bytes, separator: str, header: int, width: int) -> tuple[list[Column], dict[int, str]]:
    """The columns below the header, and by their index the rows of another width, which are cut or filled to fit."""
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    ragged: dict[int, str] = {}
    done = 0  # rows, from the top of the file
    for block in _blocks(content):
        parts = _read_regular(block, separator, width) if done > header else None
        if parts is not None:
            done += len(parts[0])
        else:
            rows = []
            for row in _rows(block, separator, done):
                if done > header:
                    if len(row) != width and "".join(row[width:] or row).strip():
                        ragged[done - header - 1] = _ragged_reason(len(row), width, header)
                    rows.append(row if len(row) == width else row[:width] + [""] * (width - len(row)))
                done += 1
                if len(ragged) > _MOST_RAGGED:
                    index, reason = next(iter(ragged.items()))
                    raise InputError(f"row {index + header + 2}: {reason}")
            parts = [pa.array([row[place] for row in rows], pa.string()) for place in range(width)]
        for chunk, part in zip(chunks, parts, strict=True):
            chunk.append(part)
    return [Column(pa.chunked_array(chunk, pa.string())) for chunk in chunks], ragged


def _blocks(content: bytes) -> Iterator[bytes]:
    """Runs of whole lines, so that an odd row slows only its own block. The first, with the header, is short."""
    start, size = 0, _BLOCK_BYTES // 32
    while start < len(content):
        end = content.find(b"\n", start + size) + 1 or len(content)
        # An odd number of quotes may mean that the cut is inside a cell, so it moves on until they pair up.
        quotes, limit = content.count(b'"', start, end), min(end + _LONGEST_LINE, len(content))
        while quotes % 2 and end < limit:
            further = content.find(b"\n", end) + 1 or len(content)
            quotes, end = quotes + content.count(b'"', end, further), further
        yield content[start:end]
        start, size = end, _BLOCK_BYTES


def _read_regular(block: bytes, separator: str, width: int) -> list[pa.Array] | None:
    """None unless each line is one row of `width` fields."""
    # The csv module drops the spaces that open an unquoted cell, and pyarrow cannot tell quoted cells from others.
    is_padded = separator != " " and (block.startswith(b" ") or b"\n " in block or f"{separator} ".encode() in block)
    if is_padded and b'"' in block and re.search(rb'(?:^|\n|%s)(?: +"|" )' % re.escape(separator.encode()), block):
        return None
    names = [str(place) for place in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(block),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    lines = block.count(b"\n") + (not block.endswith(b"\n"))
    if table.num_rows != lines:
        return None
    columns = [cells.combine_chunks() for cells in table.columns]
    return [pc.ascii_ltrim(cells, " ") for cells in columns] if is_padded else columns


def _ragged_reason(fields: int, width: int, header: int) -> str:
    mend = "Name every column, and quote cells that hold the separator" if fields > width else "Complete the row"
    return (
        f"it has {fields} fields, and the header in row {header + 1} has {width}. {mend}; or set `table.skip_rows`, "
        "`table.separator` or `table.header_row` in the spec."
    )
