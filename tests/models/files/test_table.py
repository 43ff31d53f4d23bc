import numpy as np
import pytest
from numpy.testing import assert_array_equal

from models.errors import InputError
from models.files.read import read_table
from models.files.table import Table
from models.spec.table import TableOptions

NAN = np.nan


def table_of(cells, separator=";", beside="1", **options):
    text = f"other{separator}x\n" + "".join(f'{beside}{separator}"{cell}"\n' for cell in cells)
    return read_table(text.encode(), options=TableOptions(**options))


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,234.5", "12", "1,000"], [1234.5, 12, 1000]),
        (["1.234,5", "12", "1.000"], [1234.5, 12, 1000]),
        (["1.234.567", "1.000"], [1234567, 1000]),
        (["1 234,5", "1\u00a0000", "2\u202f000"], [1234.5, 1000, 2000]),
        (["1'234.50", "2’000"], [1234.5, 2000]),
        (["12,34,567.5", "1,000"], [1234567.5, 1000]),
        (["0.125", "1.250"], [0.125, 1.25]),
        (["0,125", "1,250"], [0.125, 1.25]),
        (["$1,234", "-$5", "$-6", "($7)", "$ 8"], [1234, -5, -6, -7, 8]),
        (["1.234 €", "950 €", "-   €"], [1234, 950, 0]),
        ([" $1,200.00 ", " $-   "], [1200, 0]),
        (["EUR 12.50", "3 EUR"], [12.5, 3]),
        (["Rs. 1,200.50", "Rs. 3"], [1200.5, 3]),
        (["−4", "5-", "(6)", "+7"], [-4, -5, -6, 7]),
        (["1e3", "2.5E-2", ".5", "6.", "+.5"], [1000, 0.025, 0.5, 6, 0.5]),
        (["1,5E+03", "2,5"], [1500, 2.5]),
        (["１２．５", " 3 "], [12.5, 3]),
        (["12.5%", "7 %", "0"], [12.5, 7, 0]),
        (["1", "", "NA", "n/a", "None", "unknown", "NaN", "#N/A", "#DIV/0!", "?", "-"], [1, *[NAN] * 10]),
        (["-1,488", "1,000,000", "-12"], [-1488, 1_000_000, -12]),
        (["TRUE", "false", ""], [1, 0, NAN]),
    ],
)
def test_numbers_as_people_write_them(cells, numbers):
    assert_array_equal(table_of(cells).numbers("x"), numbers)


@pytest.mark.parametrize("marks", [",.", ".,", " ,", " .", "'."])
@pytest.mark.parametrize("minus", ["-{}", "−{}", "({})", "{}-"])
def test_amounts_survive_any_mix_of_grouping_signs_and_currency(marks, minus):
    rng = np.random.default_rng(1)
    digits = rng.integers(0, 4, 300)
    sizes = rng.normal(size=300) * 10.0 ** rng.integers(-1, 8, 300)
    values = [round(size, places) for size, places in zip(sizes.tolist(), digits.tolist(), strict=True)]
    for dress in ("{}", "${}", "{} €"):
        cells = []
        for value, places in zip(values, digits, strict=True):
            text = dress.format(f"{abs(value):,.{places}f}".translate(str.maketrans(",.", marks)))
            cells.append(minus.format(text) if value < 0 else text)
        assert_array_equal(table_of(cells).numbers("x"), values)


def test_a_column_is_found_as_words_unless_two_are_alike():
    table = Table.from_columns({name: [1] for name in ("Card Debt", "a b_c", "a_b c", "x y", "x_y")})
    assert [table.find(name) for name in ("card_debt", "a_b_c", "X_Y")] == ["Card Debt", None, "x_y"]


def test_every_float_survives_the_trip_through_text():
    values = np.random.default_rng(0).normal(size=500) * 10.0 ** np.arange(-20, 30).repeat(10)
    assert_array_equal(table_of(map(repr, values.tolist())).numbers("x"), values)


def test_an_open_decimal_mark_is_settled_by_the_file_or_the_option_and_never_guessed():
    cells = ["950", "1.234", "12.500"]
    with pytest.raises(InputError, match=r"row 3, column 'x': '1\.234'.*table\.decimal"):
        table_of(cells).numbers("x")
    thousands, fractions = [950, 1234, 12500], [950, 1.234, 12.5]
    assert_array_equal(table_of(cells, decimal=",").numbers("x"), thousands)
    assert_array_equal(table_of(cells, decimal=".").numbers("x"), fractions)
    assert_array_equal(table_of(cells, beside="2,5").numbers("x"), thousands)
    assert_array_equal(table_of(cells, beside="2.5").numbers("x"), fractions)
    assert_array_equal(table_of(cells, separator=",").numbers("x"), fractions)
    assert_array_equal(table_of(["950", "1,234"], separator=",").numbers("x"), [950, 1234])


@pytest.mark.parametrize(
    ("odd", "message"),
    [
        ("abc", "'abc' is not a number"),
        ("1_000", "is not a number"),
        ("1,23", "another decimal mark"),
        ("-Infinity", "infinite"),
        ("1e999", "infinite"),
    ],
)
def test_a_bad_cell_among_numbers_is_named(odd, message):
    table = table_of(["1,200", "3,400", odd, "5,600"], separator=",")
    assert table.is_numeric("x")
    with pytest.raises(InputError, match=f"row 4, column 'x': .*{message}"):
        table.numbers("x")


@pytest.mark.parametrize(("cells", "message"), [(["$1", "$2", "€3"], "is in €"), (["1%", "2%", "0.03"], "no % sign")])
def test_mixed_units_are_refused(cells, message):
    with pytest.raises(InputError, match=f"row 4.*{message}"):
        table_of(cells).numbers("x")


def test_percentages_can_be_fractions():
    assert_array_equal(table_of(["12.5%", "7%"], percent="fraction").numbers("x"), [0.125, 0.07])


def test_missing_codes_match_however_they_are_written():
    table = table_of(["-9", "-9,0", "−9", "Refused", "2,5"])
    assert_array_equal(table.numbers("x", ["-9", "refused"]), [NAN, NAN, NAN, NAN, 2.5])


def test_placeholders_are_categories_among_words_unless_listed():
    table = table_of(["None", "NA", "unknown", "own", ""])
    levels, codes = table.categories("x")
    assert (levels, codes.tolist()) == (["None", "NA", "unknown", "own"], [0, 1, 2, 3, -1])
    levels, codes = table.categories("x", ["na"])
    assert (levels, codes.tolist()) == (["None", "unknown", "own"], [0, -1, 1, 2, -1])


def test_spellings_of_a_category_are_merged_and_reported():
    table = table_of(["OWN", "own", " own ", "own.", "ｏｗｎ", "with  parents"])
    levels, codes = table.categories("x")
    assert (levels, codes.tolist()) == (["own", "with parents"], [0, 0, 0, 0, 0, 1])
    assert table.reading["columns"]["x"]["spellings_merged"] == {"OWN": "own", "own.": "own", "ｏｗｎ": "own"}


def test_coded_categories_are_numbers():
    levels, codes = table_of(["3.0", "1", "3", "NA"]).categories("x")
    assert (repr(levels), codes.tolist()) == ("[1, 3]", [1, 0, 1, -1])
    assert table_of(["007", "012"]).categories("x")[0] == ["007", "012"]
    assert table_of(["none", "1", "2"]).categories("x", levels=["none", 1, 2])[0] == ["none", "1", "2"]


def test_a_common_open_band_makes_a_column_categorical():
    assert not table_of(["0", "1", "2", "3+"] * 10).is_numeric("x")


def test_records_keep_references_and_bad_cells_as_text():
    table = read_table(b'id,income,housing\n007,"$1,200",none\n008,lots,-9\n009,NA,own\n')
    assert table.records(["Income"], [-9]) == [
        {"id": "007", "income": 1200, "housing": "none"},
        {"id": "008", "income": "lots", "housing": None},
        {"id": "009", "income": None, "housing": "own"},
    ]


def test_json_rows_may_mix_types_and_lack_keys():
    table = Table.from_records([{"x": 1.234, "ok": True}, {"x": "2,5", "ok": False}, {"x": None}, {"x": [1]}])
    assert [row["x"] for row in table.records(["x"])] == [1.234, 2.5, None, "[1]"]
    levels, codes = table.categories("ok")
    assert (repr(levels), codes.tolist()) == ("[True, False]", [0, 1, -1, -1])
    with pytest.raises(InputError, match="row 4, column 'x'"):
        table.numbers("x")


def test_arrays_make_a_table():
    table = Table.from_columns({"x": np.array([0.1, NAN, -9]), "kind": np.array(["a", "b", "a"])})
    assert_array_equal(table.numbers("x", [-9]), [0.1, NAN, NAN])
    assert table.categories("kind")[1].tolist() == [0, 1, 0]
    with pytest.raises(InputError, match="differ in length"):
        Table.from_columns({"x": [1], "y": [1, 2]})
