"""Excel workbooks (xlsx)."""

import io
import re
import zipfile
import zlib
from typing import IO, Any
from xml.parsers.expat import ExpatError

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from models.errors import InputError, listing
from models.files import limits
from models.files.cell_formats import column_number, formatted_cells
from models.files.column import Column
from models.files.layout import HEAD_ROWS, assemble, find_header
from models.files.table import Table
from models.schema.spelling import spelling_key
from models.spec.table import TableOptions

# The address of a cell that holds something; a cell that is merely formatted closes its own tag.
_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^<>]{0,200}?\s)?r\s*=\s*["']([A-Za-z]{1,9})([0-9]{1,12})["'][^<>]*(?<!/)>""")
# A sheet with this many times the rows of any other is the data, and the others are its notes.
_DATA_SHEET_RATIO = 5
_DAMAGE = (CalamineError, ExpatError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError)


def read_workbook(content: bytes, options: TableOptions, max_rows: int | None = None, of_records: bool = True) -> Table:
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        _check_size(archive)
        sheet = _choose_sheet(CalamineWorkbook.from_filelike(io.BytesIO(content)), options.sheet)
        limits.check_rows(sheet.height // 2 - HEAD_ROWS, max_rows)  # every other row may be blank
        rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        formats = formatted_cells(archive, sheet.name)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"data: the workbook is damaged ({str(error)[:100]}). Save it again as xlsx or CSV.") from None
    head = [Column.of(row).text().to_pylist() for row in rows[: min(options.header_row or 0, 10_000) or HEAD_ROWS]]
    header = find_header(head, options)
    columns = [
        Column.formatted(
            [row[place] for row in rows[header + 1 :]],
            {row - header - 1: shown for row, shown in formats.get(place, {}).items()},
        )
        for place in range(len(head[header]))
    ]
    return assemble(
        head, header, columns, {"format": "xlsx", "sheet": sheet.name}, options, None, of_records=of_records
    )


def _check_size(archive: zipfile.ZipFile) -> None:
    if "xl/workbook.xml" not in archive.namelist():
        raise InputError("data: it is a zip archive but not an xlsx workbook. Send CSV, xlsx or Parquet.")
    limits.check_unpacked(sum(member.file_size for member in archive.infolist()))
    for member in archive.infolist():
        with archive.open(member) as part:
            _check_extent(part)


def _check_extent(part: IO[bytes]) -> None:
    """A sheet is held as a full rectangle, so one far-off cell in a tiny file would fill the memory."""
    rows = columns = 0
    tail = b""
    while block := part.read(2**22):
        if cells := _CELL.findall(tail + block):
            rows = max(rows, *(int(row) for row in {row for _, row in cells}))
            columns = max(columns, *(column_number(name.decode()) for name in {name for name, _ in cells}))
            limits.check_shape(rows, columns, limits.MAX_SHEET_CELLS)
        tail = block[-500:]


def _choose_sheet(book: CalamineWorkbook, wanted: str | None) -> CalamineSheet:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is not None:
        for sheet in sheets:
            if spelling_key(sheet.name) == spelling_key(wanted):
                return book.get_sheet_by_name(sheet.name)
        raise InputError(f"table.sheet: there is no sheet '{wanted}'. Use one of {listing(s.name for s in sheets)}.")
    heights, largest = {}, None
    for name in [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]:
        opened = book.get_sheet_by_name(name)
        heights[name] = opened.height
        if largest is None or opened.height > largest.height:
            largest = opened
    if largest is None or not largest.height:
        raise InputError("data: the workbook is empty. Send a table with a header row and data.")
    large = [name for name, height in heights.items() if height * _DATA_SHEET_RATIO > largest.height]
    if len(large) > 1:
        raise InputError(f"data: the sheets {listing(large)} each hold a table. Name one in the spec's `table.sheet`.")
    return largest
