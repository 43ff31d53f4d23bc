import io
from datetime import date
from decimal import Decimal

import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet

from models.errors import InputError, TooLargeError
from models.files import limits
from models.files.read import read_table
from models.spec.table import TableOptions

ROWS = [
    ["age", "rate", "housing", "new"],
    *[[31, 1.234, "None", True], [45, None, "own", False], [52, 0.1, "own", True]] * 4,
]
CSV = ("age,rate,housing,new\n" + "31,1.234,None,true\n45,,own,false\n52,0.1,own,true\n" * 4).encode()


def contents(table):
    return (
        [table.records()[row][name] for name in ("age", "rate") for row in range(table.n_rows)],
        [(levels, codes.tolist()) for levels, codes in map(table.categories, ("housing", "new"))],
    )


def workbook(sheets, change=lambda book: None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(sink := io.BytesIO())
    return sink.getvalue()


def parquet_of(columns):
    parquet.write_table(pa.table(columns), sink := io.BytesIO())
    return sink.getvalue()


def test_a_workbook_with_notes_a_title_and_a_margin_reads_like_the_csv():
    rows = [[], ["Loan book"], *([None, *row] for row in ROWS)]
    rows[3][1] = " 31 "
    table = read_table(workbook({"Notes": [["Exported today"]], "Loans": rows}), "loans.csv")
    assert contents(table) == contents(read_table(CSV))
    assert (table.names, table.reading["sheet"], table.row_number(0)) == (ROWS[0], "Loans", 4)


def test_rival_sheets_need_the_option():
    content = workbook({"2023": ROWS[:7], "2024": ROWS})
    with pytest.raises(InputError, match=r"'2023', '2024'.*table\.sheet"):
        read_table(content)
    assert read_table(content, options=TableOptions(sheet="2023")).n_rows == 6
    with pytest.raises(InputError, match="no sheet '2025'"):
        read_table(content, options=TableOptions(sheet="2025"))


def test_a_far_off_cell_is_refused_before_the_sheet_is_opened():
    with pytest.raises(TooLargeError, match="cells"):
        read_table(workbook({"Loans": ROWS}, lambda book: book["Loans"].cell(40_000, 400, "x")))


def test_a_far_off_cell_that_is_only_formatted_is_harmless():
    def embolden(book):
        book["Loans"].cell(40_000, 400).font = openpyxl.styles.Font(bold=True)

    assert read_table(workbook({"Loans": ROWS}, embolden)).n_rows == 12


@pytest.mark.parametrize("rate_type", [pa.float64(), pa.float32(), pa.decimal128(6, 3)])
def test_parquet_reads_like_the_csv(rate_type):
    columns = {name: list(cells) for name, *cells in zip(*ROWS, strict=True)}
    rates = pa.array([rate and Decimal(str(rate)) for rate in columns["rate"]]).cast(pa.string()).cast(rate_type)
    extras = {"day": [date(2024, 1, 2)] * 12, "key": [b"\xff\x00"] * 12, "tags": [["a"]] * 12}
    housing = pa.array(columns["housing"]).dictionary_encode()
    table = read_table(parquet_of({**columns, "rate": rates, "housing": housing, **extras}))
    assert contents(table) == contents(read_table(CSV))
    assert table.reading["nested_columns_left_out"] == ["tags"]


@pytest.mark.parametrize("make", [lambda: workbook({"Loans": ROWS}), lambda: parquet_of({"age": range(50)})])
def test_a_file_that_is_cut_short_is_refused(make):
    with pytest.raises(InputError, match=r"damaged|cannot be read"):
        read_table(make()[:-40])


@pytest.mark.parametrize(
    "make", [lambda: workbook({"Loans": [["a" * 30_000]]}), lambda: parquet_of({"note": ["a" * 1000] * 100})]
)
def test_the_unpacked_size_is_limited(monkeypatch, make):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 30_000)
    content = make()
    assert len(content) < 10_000
    with pytest.raises(TooLargeError, match="unpacked"):
        read_table(content)
