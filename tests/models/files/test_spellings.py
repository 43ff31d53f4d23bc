"""What a table's cells mean does not depend on the file's format, and a request may spell them as the table did."""

import gzip
import json
import tracemalloc

import numpy as np
import pytest

from models.dataset import prepare
from models.dataset.percentages import match_percent_units
from models.errors import InputError, TooLargeError
from models.files.read import read_table
from models.spec import ModelSpec
from models.spec.parsing import parse_object
from models.spec.table import TableOptions
from tests.models.files.test_binary_tables import parquet_of, workbook


def csv_of(cells, separator=";"):
    return "\n".join([f"x{separator}y", *(f"{cell}{separator}{row}" for row, cell in enumerate(cells))]).encode()


def sheet_of(numbers, number_format):
    def change(book):
        for (cell,) in book["a"].iter_rows(min_row=3, min_col=1, max_col=1):
            cell.number_format = number_format

    return workbook({"a": [["A title"], ["x", "y"], *([x, row] for row, x in enumerate(numbers))]}, change)


def dataset_of(content, feature=None, **fields):
    spec = ModelSpec.model_validate(
        {
            "name": "n",
            "graph": {"nodes": ["x", "y"]},
            "features": {"x": feature or {}, "y": {"actionable": True}},
            "classifier": {"kind": "skops"},
            **fields,
        }
    )
    return prepare(spec, read_table(content, options=spec.table))


@pytest.mark.parametrize(
    "groups",
    [
        [["1.1"], ["1.10"], ["1.2"]],
        [["1,1"], ["1,10"], ["1,2"]],
        [["010"], ["10", "10.0"], ["0010"]],
        [["010"], ["10"], ["1.1"], ["1.10"], ["other", "Other."]],
        [["123456789012345678"], ["123456789012345679"]],
        [["3", "3.0", "3.00"], ["1,500", "1500"], ["2.5"]],
        [["1,5", "1,5 "], ["2,25"], ["1.000", "1000"]],
        [["own", "OWN", "own.", "ｏｗｎ", "o\u200bwn"], ["rent"]],
        [["10%", "10 %"], ["20%"]],
        [["$1,000", "$1000"], ["$5"]],
    ],
    ids=str,
)
def test_requests_group_spellings_as_training_did(groups):
    cells = [cell for group in groups for cell in group]
    dataset = dataset_of(csv_of(cells * 40), {"type": "categorical"})
    schema = dataset.blueprint.schema
    trained = dict(zip(cells, dataset.rows[:, schema.index("x", "")], strict=False))
    assert [len({trained[cell] for cell in group}) for group in groups] == [1] * len(groups)
    assert len(set(trained.values())) == len(groups)
    assert {cell: schema.encode({"x": cell, "y": 0})[0][schema.index("x", "")] for cell in cells} == trained


def test_a_number_finds_its_code_only_where_one_fits():
    schema = dataset_of(
        csv_of(["007", "010", "0010", "1.1", "1.10", "n/a"] * 20), {"type": "categorical"}
    ).blueprint.schema
    x = schema[schema.index("x", "")]
    assert [x.decode(x.encode(value, "")) for value in (7, 1.1)] == ["007", "1.1"]
    assert x.code(10) is None
    assert np.isnan(schema.encode({"x": "N/A", "y": 0})[0]).sum() == 1


SHARES = [0.9, 0.755, 0.07, 0.6] * 10
FILES = {
    "text": csv_of([f"{100 * share:g}%" for share in SHARES]),
    "formatted": sheet_of(SHARES, "0.0%"),
    "points": csv_of([f"{100 * share:g}" for share in SHARES], ","),
    "fractions": csv_of(SHARES, ","),
}


@pytest.mark.parametrize("applicants", ["text", "formatted"])
@pytest.mark.parametrize("percent", [None, "points", "fraction"])
@pytest.mark.parametrize("training", FILES)
def test_percentages_are_read_in_the_models_unit(training, percent, applicants):
    if percent and training in ("points", "fractions"):
        percent = {"points": "points", "fractions": "fraction"}[training]
    dataset, table = dataset_of(FILES[training], table={"percent": percent}), read_table(FILES[applicants])
    warnings = match_percent_units(table, dataset.blueprint, {"x": "x"})
    assert table.numbers("x").tolist() == dataset.rows[:, dataset.blueprint.schema.index("x", "")].tolist()
    assert bool(warnings) == (percent is None and training in ("points", "fractions"))


@pytest.mark.parametrize(
    ("number_format", "value", "text"),
    [("0%", 700, "700%"), ('0"%"', 7, "7"), ("0\\%", 7, "7"), ("[Red]0.0 %;-0.0 %", 700, "700%"), ("000", 7, "007")],
)
def test_a_cell_says_what_its_format_shows(number_format, value, text):
    table = read_table(sheet_of([7] * 5, number_format), options=TableOptions(percent="points"))
    assert (table.numbers("x")[0], table.texts("x")[0]) == (value, text)


def test_texts_are_exact():
    assert read_table(csv_of(["APP  9", '" a "', "", "NA"])).texts("x") == ["APP  9", " a ", None, "NA"]
    for cell, text in ((" APP 1", "APP 1"), ('" APP 1"', " APP 1")):
        assert set(read_table(b"x, y\n" + f"1,{cell}\n".encode() * 20_000).texts("y")) == {text}


@pytest.mark.parametrize(
    "rows",
    [
        ["25,30000,1", "41,52000,0", "33,18000,1"],
        ["Loans", "A1,25,30000", "A2,41,52000", "A3,33,18000"],
        ["own,yes", "rent,yes", "own,no", "rent,no"],
        ["own,1,2,3", "rent,4,1,9", "own,7,7,2"],
    ],
)
def test_a_table_with_no_header_is_told_so(rows):
    for content in ("\n".join(rows).encode(), workbook({"a": [row.split(",") for row in rows]})):
        with pytest.raises(InputError, match=r"no header.*table\.header_row"):
            read_table(content)


@pytest.mark.parametrize("header", ["0,1,2", "id,2019,2020", "30,60,90", "age,2019,income"])
def test_numbers_may_name_columns(header):
    assert read_table(f"{header}\n5,7,1\n8,3,2\n9,9,4".encode()).names == header.split(",")


@pytest.mark.parametrize("line", [b"30000,12,own\n", b"30000,12,own\r", b'"30000","12","own"\r\n'])
def test_too_many_rows_are_refused_before_they_are_unpacked(line):
    content = gzip.compress(b"a,b,c\n") + gzip.compress(line * 100_000) * 49
    tracemalloc.start()
    with pytest.raises(TooLargeError, match="limit of 10,000"):
        read_table(content, max_rows=10_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40e6


def test_only_rows_count_against_the_limit():
    assert read_table(b"a,b\n" + b'1,"x\ny\nz"\n,\n\n' * 1000, max_rows=1000).n_rows == 1000
    for content in (parquet_of({"a": range(1000)}), workbook({"a": [["a"], *[[1]] * 1000]})):
        with pytest.raises(TooLargeError):
            read_table(content, max_rows=100)


@pytest.mark.parametrize(("word", "encoding"), [("Доход", "cp1251"), ("収入", "cp932"), ("Płaca", "cp1250")])
def test_a_spec_in_a_foreign_code_page_is_refused_unless_it_names_it(word, encoding):
    with pytest.raises(InputError, match=r"spec: its encoding.*UTF-8"):
        parse_object(json.dumps({"name": word}, ensure_ascii=False).encode(encoding), "spec")
    named = {"name": word, "table": {"encoding": encoding}}
    assert parse_object(json.dumps(named, ensure_ascii=False).encode(encoding), "spec") == named


@pytest.mark.parametrize(("word", "encoding", "read"), [("Épargne", "cp1252", "Épargne"), ("Účet", "cp1250", "Úèet")])
def test_a_spec_that_may_be_western_shows_how_it_was_read(word, encoding, read):
    warnings = []
    assert parse_object(f'{{"name": "{word}"}}'.encode(encoding), "spec", warnings) == {"name": read}
    assert f"cp1252, giving '{read}'" in warnings[0]
