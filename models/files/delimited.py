"""CSV and its kin. Every cell is read as text; pyarrow reads a regular file, and the csv module any other."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import pyarrow as pa
from pyarrow import csv as arrow_csv

from models.errors import InputError
from models.files.column import Column
from models.files.encoding import to_utf8
from models.files.layout import HEAD_ROWS, assemble, find_header
from models.files.limits import check_shape
from models.files.numerals import is_number
from models.files.options import TableOptions
from models.files.table import Table

_SEPARATORS = ("\t", ";", "|", ",", " ")
_HEAD_BYTES = 2**20
_CHUNK_CELLS = 500_000
_ENCODING_MEND = "Save it as UTF-8, or set `table.encoding` in the spec, for example to cp1251, cp1250, gbk or cp932."


def read_delimited(content: bytes, options: TableOptions) -> Table:
    content, encoding = to_utf8(content, options.encoding, "data", _ENCODING_MEND)
    lines = content.count(b"\n")
    check_shape(lines - HEAD_ROWS, 1)
    hint = re.match(rb'"?sep=([,;\t| :~^])"?[,;\t]*\n', content)
    if hint:
        content = content[hint.end() - 1 :]  # its line end stays, so that rows keep their numbers
    separator = options.separator or (hint[1].decode() if hint else _detect_separator(content[:_HEAD_BYTES]))
    content = _unpadded(content, separator)

    rows = _rows(content, separator)
    head = list(islice(rows, min(options.header_row or 0, 10_000) or HEAD_ROWS))
    check_shape(1, max(map(len, head), default=0))
    header = find_header(head, options)
    width = len(head[header])
    check_shape(lines - HEAD_ROWS, width)
    ragged: dict[int, str] = {}
    columns = _read_regular(content, separator, header, width)
    if columns is None:
        columns = _read_irregular(islice(_rows(content, separator), header + 1, None), width, header, ragged)
    reading = {"format": "csv", "encoding": encoding, "separator": separator}
    # Where commas separate the fields, the point is the decimal mark unless a cell shows otherwise.
    return assemble(head, header, columns, reading, options, "." if separator == "," else None, ragged)


def _unpadded(content: bytes, separator: str) -> bytes:
    if separator == " " and any(padding in content for padding in (b"  ", b"\n ", b" \n", b"\t")):
        content = re.sub(rb"[ \t]{2,}|\t", b" ", content).replace(b"\n ", b"\n").replace(b" \n", b"\n")
    return content.strip(b" ") if separator == " " else content


def _rows(content: bytes, separator: str) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(content), "utf-8", errors="ignore", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = line = 0
    try:
        for number, row in enumerate(reader, 1):
            # An open quote swallows the rows after it, which would otherwise vanish into one cell.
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
    return max(_SEPARATORS, key=lambda separator: (_merit(head, separator), separator == ","))


def _merit(head: bytes, separator: str) -> float:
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


def _read_regular(content: bytes, separator: str, header: int, width: int) -> list[Column] | None:
    """None unless each line below the header is one row of `width` fields."""
    if separator != " " and b' "' in content and re.search(rb"(?:\n|%s) +\"" % re.escape(separator.encode()), content):
        return None
    start = 0
    for _ in range(header + 1):
        start = content.find(b"\n", start) + 1
        if not start or content.count(b'"', 0, start) % 2:
            return None
    names = [str(place) for place in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(content)[start:]),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=2**23),
            arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    lines = content.count(b"\n", start) + (not content.endswith(b"\n"))
    return [Column(cells) for cells in table.columns] if table.num_rows == lines else None


def _read_irregular(rows: Iterator[list[str]], width: int, header: int, ragged: dict[int, str]) -> list[Column]:
    """Rows of another width are cut or filled to fit, and noted in `ragged` unless only blanks were at fault."""
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    done = 0
    while len(ragged) < 2000 and (chunk := list(islice(rows, _CHUNK_CELLS // width))):
        for index, row in enumerate(chunk):
            if len(row) != width:
                if "".join(row[width:] or row).strip():
                    ragged[done + index] = _ragged_reason(len(row), width, header)
                chunk[index] = row[:width] + [""] * (width - len(row))
        for parts, cells in zip(chunks, zip(*chunk, strict=True), strict=True):
            parts.append(pa.array(cells, pa.string()))
        done += len(chunk)
    if len(ragged) >= 2000:
        row, reason = next(iter(ragged.items()))
        raise InputError(f"row {row + header + 2}: {reason}")
    return [Column(pa.chunked_array(parts, pa.string())) for parts in chunks]


def _ragged_reason(fields: int, width: int, header: int) -> str:
    mend = "Name every column, and quote cells that hold the separator" if fields > width else "Complete the row"
    return (
        f"it has {fields} fields, and the header in row {header + 1} has {width}. {mend}; or set `table.skip_rows`, "
        "`table.separator` or `table.header_row` in the spec."
    )
