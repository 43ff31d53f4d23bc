import gzip

import numpy as np
import pytest

from models.errors import InputError, TooLargeError
from models.files import delimited, limits
from models.files.read import read_table
from models.spec.table import TableOptions

CLEAN = "age,income,housing\n31,28000.5,café flat\n45,1234.25,none\n52,-300,NA\n29,9100,none\n"
LINES = CLEAN.splitlines()
RECORDS = [
    {"age": 31, "income": 28000.5, "housing": "café flat"},
    {"age": 45, "income": 1234.25, "housing": "none"},
    {"age": 52, "income": -300, "housing": "NA"},
    {"age": 29, "income": 9100, "housing": "none"},
]


def read(content, **options):
    return read_table(content.encode() if isinstance(content, str) else content, options=TableOptions(**options))


def each_line(change):
    return "".join(change(line) + "\n" for line in LINES)


ORDINARY = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "separate accents": CLEAN.replace("é", "e\u0301"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "aligned with spaces": each_line(lambda line: "  " + line.replace("café flat", '"café flat"').replace(",", "   ")),
    "spaces and decimal commas": CLEAN.replace("café flat", '"café flat"').replace(",", " ").replace(".", ","),
    "quoted": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "padded quotes": each_line(lambda line: '"' + line.replace(",", '" , "') + '" '),
    "padded": each_line(lambda line: line.replace(",", " ,  ") + " "),
    "separator hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Loan book, 2024\n\n" + CLEAN,
    "padded title": "Loan book,,\n,,\n" + CLEAN,
    "export details": "Exported by,J. Doe\nRegion,North\n\n" + CLEAN,
    "group names": "Person,Money,Money\n" + CLEAN,
    "units": "\n".join([LINES[0], "years,EUR,", *LINES[1:]]),
    "one unit": "\n".join([LINES[0], "-,$,", *LINES[1:]]),
    "no-break spaces": CLEAN.replace("café flat", '"café flat"').replace(",", "\u00a0", 2).replace(",", " "),
    "dashes": "\n".join([LINES[0], "-,-,", *LINES[1:]]),
    "blank rows": "\n" + CLEAN.replace("\n45", "\n\n   \n,,\n45") + ",,\n\n",
    "empty last column": each_line(lambda line: line + ","),
    "separator after each data row": "\n".join([LINES[0], *(line + "," for line in LINES[1:])]),
    "joined files": "\n".join([*LINES[:3], LINES[0], *LINES[3:]]),
    "comments": "# made today\n" + CLEAN.replace("\n45", "\n# checked\n45"),
    "total": CLEAN + "Total,38034.75,\n\nEnd of report\n",
    "subtotal": CLEAN.replace("\n52", "\nSubtotal North,29234.75,\n52") + "Total (4 rows),38034.75,\n",
    "database console": "\n".join([LINES[0], "----+----+----", *LINES[1:], "(4 rows)"]).replace(",", " | "),
    "code fence": f"```csv\n{CLEAN}```\n",
    "money": CLEAN.replace("28000.5", '"$28,000.50"').replace("1234.25", '"$1,234.25"').replace("-300", "($300)"),
}


@pytest.mark.parametrize("form", ORDINARY)
def test_ordinary_files_read_like_the_clean_one(form):
    assert read(ORDINARY[form]).records() == RECORDS


def test_the_reading_says_what_was_done():
    text = "Loans\n\n" + CLEAN.replace(",", ";").replace(".", ",").replace("\n45", "\n\n45") + "Total;38034,75;\n"
    table = read(text.encode("cp1252"))
    table.numbers("income")
    assert table.reading == {
        "format": "csv",
        "encoding": "cp1252",
        "separator": ";",
        "header_row": 3,
        "blank_rows": 1,
        "rows_left_out": [
            {"row": 1, "reason": "above the header"},
            {"row": 9, "reason": "a note or total below the data"},
        ],
        "columns": {"income": {"decimal": ","}},
    }
    assert [table.row_number(index) for index in range(4)] == [4, 6, 7, 8]


@pytest.mark.parametrize(
    ("word", "encoding"), [("аренда", "cp1251"), ("男", "gbk"), ("賃貸", "cp932"), ("własne", "cp1250")]
)
def test_another_code_page_needs_its_option(word, encoding):
    content = CLEAN.replace("café flat", word).encode(encoding)
    with pytest.raises(InputError, match=r"line 2.*table\.encoding"):
        read(content)
    assert read(content, encoding=encoding).records()[0]["housing"] == word


@pytest.mark.parametrize(
    ("last", "rows"), [(",46150,", 300), ("9000,46150,Итого", 300), ("30,47000,own", 301), ("30,300,own", 301)]
)
def test_a_last_row_that_adds_up_a_column_is_a_total_and_a_mere_outlier_is_not(last, rows):
    incomes = [1001, *range(2, 301)]
    assert sum(incomes) == 46150
    assert read(LINES[0] + "\n" + "".join(f"30,{income},own\n" for income in incomes) + last).n_rows == rows


def test_ragged_rows_can_be_kept_blank_with_their_faults():
    content = ("Loans\n" + CLEAN.replace("\n45,1234.25", "\n\n45,1,234.25") + "33,€41\n").encode()
    table = read_table(content, keep_ragged=True)
    blank = dict.fromkeys(RECORDS[0])
    assert table.records() == [RECORDS[0], blank, *RECORDS[2:], blank]
    assert {table.row_number(index): fault[:15] for index, fault in table.faults.items()} == {
        5: "it has 4 fields",
        8: "it has 2 fields",
    }


def test_utf8_and_cp1252_in_one_file_give_one_category():
    table = read(CLEAN.encode() + "60,1,café flat\n".encode("cp1252"))
    assert table.categories("housing")[0] == ["café flat", "none", "NA"]


@pytest.mark.parametrize("encoding", ["klingon", "zlib", "unicode_escape"])
def test_the_encoding_option_takes_only_character_sets(encoding):
    with pytest.raises(ValueError, match="not a known text encoding"):
        TableOptions(encoding=encoding)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (" \n,,\n", "empty"),
        (LINES[0], "too few rows"),
        (CLEAN.replace("1234.25", "1,234.25"), "row 3: it has 4 fields"),
        ("\n".join([LINES[0], *(line + ",7" for line in LINES[1:])]), "row 2: it has 4 fields"),
        (CLEAN + "33,41", "row 6: it has 2 fields"),
        (CLEAN.replace("café", '"café'), "row 2: a quote"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "Excel"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x01\x02", "binary"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cut short"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_options_settle_the_layout():
    text = "a:b:c\n" + CLEAN.replace(",", ":").replace("\n52", "\nSubtotal:29234.75\n52")
    assert read(text, separator=":", header_row=2, skip_rows=[5]).records() == RECORDS


def test_a_slip_in_the_first_row_is_not_taken_for_units():
    with pytest.raises(InputError, match="row 2, column 'income': 'lots'"):
        read(CLEAN.replace("28000.5", "lots")).numbers("income")


def test_a_duplicate_header_is_refused_only_when_it_is_used():
    table = read("age,note,Note\n1,a,b\n2,c,d\n")
    assert table.find(" AGE") == "age"
    with pytest.raises(InputError, match="'note' is a duplicate"):
        table.find("note")


def test_blocks_keep_quoted_line_breaks_and_row_numbers(monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 64)
    notes = ['"two\nlines, and ""more"""' if row % 7 == 0 else "plain" for row in range(300)]
    text = "Title\nid,size,note\n" + "".join(
        f"{row},1,{note}\n" + "\n" * (row == 100) for row, note in enumerate(notes)
    )
    table = read(text)
    np.testing.assert_array_equal(table.numbers("id"), np.arange(300))
    assert table.categories("note")[0] == ['two lines, and "more"', "plain"]
    assert (table.row_number(100), table.row_number(299)) == (103, 303)
    with pytest.raises(InputError, match="row 254: it has 4 fields"):
        read(text.replace("\n250,1,", "\n250,1,1,"))


@pytest.mark.parametrize(
    ("limit", "value", "content", "message"),
    [
        ("MAX_ROWS", 500, "a,b\n" + "1,2\n" * 501, "rows"),
        ("MAX_CELLS", 900, "a,b\n" + "1,2\n" * 501, "cells"),
        ("MAX_UNPACKED_BYTES", 10_000, gzip.compress(b"a,b\n" + b"1,2\n" * 5000, mtime=0), "unpacked"),
        ("MAX_COLUMNS", limits.MAX_COLUMNS, "a," * 3000 + "\n", "columns"),
        ("MAX_COLUMNS", limits.MAX_COLUMNS, "a," * 2**20, "line"),
    ],
    ids=["rows", "cells", "unpacked", "columns", "line"],
)
def test_a_table_past_a_limit_is_refused(monkeypatch, limit, value, content, message):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(TooLargeError, match=message):
        read(content)


def test_a_damaged_file_never_crashes():
    rng = np.random.default_rng(0)
    outcomes = set()
    for form in ORDINARY.values():
        for _ in range(8):
            content = bytearray(form.encode() if isinstance(form, str) else form)
            for place in rng.integers(len(content), size=3):
                content[place] = rng.choice(list(b'",;\n\x00 .-e9\xe9\xff'))
            try:
                table = read(bytes(content))
                assert len(table.records()) == table.n_rows
                for name in table.names:
                    assert len(table.categories(name)[1]) == table.n_rows
                outcomes.add("read")
            except InputError:
                outcomes.add("refused")
    assert outcomes == {"read", "refused"}
