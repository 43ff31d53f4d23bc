import io

import numpy as np
import pandas as pd
import pytest

from models.errors import InputError
from models.importers.bin_labels import categories_of, parse_range
from models.importers.sandbox import describe_classifier
from tests.models.classifiers.exported import BOOK, SCORES, exported
from tests.models.classifiers.support import read

SPECIAL = {"debt": {"special": [0]}}
SHEET = """Application scorecard, version 3;;

Characteristic;Attribute;Score
Base points;;500
Income;under 20,000;0
;20,000 - <35,000;30,5
;35,000+;55
Months;< 12;20
;12;17
;13 - 24;15
;25;8
;26 or more;0
Debt;<= 0;25
;0 < debt <= 4000;10
;> 4000;-10
;Missing;3
Housing;own, with parents;30
;Other;5
"""


def by_hand(row):
    points = 500 + (0 if row.income < 20000 else 30.5 if row.income < 35000 else 55)
    points += 20 if row.months < 12 else {12: 17, 25: 8}.get(row.months, 15 if row.months < 25 else 0)
    points += 3 if np.isnan(row.debt) else 25 if row.debt <= 0 else 10 if row.debt <= 4000 else -10
    return points + (30 if row.housing in ("own", "with parents") else 5)


@pytest.mark.parametrize("name", ["optbinning.csv", "optbinning.xlsx"])
def test_optbinnings_tables_give_its_own_points(name):
    result = read(
        exported(name), BOOK.assign(score=SCORES.optbinning), "scorecard", SPECIAL, cutoff=600, reference_scores="score"
    )
    assert result.points(BOOK) == pytest.approx(SCORES.optbinning, abs=1e-5)
    assert (result.report["verified"], result.report["warnings"]) == (True, [])


@pytest.mark.parametrize("name", ["optbinning.csv", "optbinning.xlsx"])
def test_the_codes_of_a_special_bin_that_was_used_are_asked_for(name):
    with pytest.raises(InputError, match=r"special codes for 'debt'.*`special_values`"):
        read(exported(name), BOOK, "scorecard", cutoff=600)


def test_reference_scores_point_to_a_code_that_the_spec_lacks():
    with pytest.raises(InputError, match=r"differ where 'debt' is 0\.0\. If that is a code"):
        read(
            exported("optbinning.csv"),
            BOOK.assign(score=SCORES.optbinning),
            "scorecard",
            cutoff=600,
            reference_scores="score",
        )


def test_no_plan_can_end_within_the_rounding_of_an_edge():
    table = b'Variable,Bin,Points\nincome,"(-inf, 30330.93)",0\nincome,"[30330.93, inf)",10\nincome,Special,0\n'
    result = read(table, BOOK, "scorecard", cutoff=10)
    assert result.approves(BOOK[:2].assign(income=[30330.93, 30330.94])).tolist() == [False, True]
    with pytest.raises(InputError, match="show_digits"):
        read(table, BOOK.assign(income=BOOK.income.mask(BOOK.index == 0, 30330.932)), "scorecard", cutoff=10)


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_a_spreadsheets_card(form):
    file = SHEET.encode("utf-16")
    if form == "xlsx":
        cells = pd.read_csv(io.StringIO(SHEET), sep=";", skiprows=2, decimal=",")
        cells.to_excel(buffer := io.BytesIO(), index=False, startrow=2)
        file = buffer.getvalue()
    people = BOOK.assign(housing=BOOK.housing.mask(BOOK.index == 0, "tent"))
    result, expected = read(file, BOOK, "scorecard", cutoff=575.5), people.apply(by_hand, axis=1)
    assert result.points(people) == pytest.approx(expected)
    assert result.approves(people).tolist() == (expected >= 575.5).tolist()
    assert describe_classifier(file)["categories"] == {"Housing": ["own", "with parents"]}


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("Score\n", "Weight\n"), "no column 'Points'"),
        (("Income;", "Incme;"), "'Incme', which is not a feature. Did you mean 'income'"),
        (("35,000+", "a lot"), "row 7 .* 'a lot', which is no range"),
        (("13 - 24", "15 - 24"), "the bins of months: .* leave a gap"),
        (("own, with", "owned, with"), "'owned', which the data lacks. Did you mean 'own'"),
        ((";Other;5\n", ""), "no bin holds 'rent'"),
        (("Missing;3", "Missing;"), "row 16 .* lacks its points"),
    ],
    ids=range(7),
)
def test_a_faulty_table_is_refused_with_its_row(edit, message):
    with pytest.raises(InputError, match=message):
        read(SHEET.replace(*edit).encode(), BOOK, "scorecard", cutoff=560)


def test_the_cutoff_and_its_direction_are_asked_for():
    with pytest.raises(InputError, match=r"classifier\.cutoff"):
        read(SHEET.encode(), BOOK, "scorecard")
    with pytest.raises(InputError, match="lower_is_better"):
        read(SHEET.encode(), BOOK, "scorecard", outcome=1 - SCORES.good, cutoff=560)
    result = read(SHEET.encode(), BOOK, "scorecard", outcome=1 - SCORES.good, cutoff=560, lower_is_better=True)
    assert result.approves(BOOK).tolist() == (BOOK.apply(by_hand, axis=1) <= 560).tolist()


@pytest.mark.parametrize(
    ("label", "ends"),
    [
        ("[100,200)", {"at_least": 100, "below": 200}),
        ("(1,000, 2,500]", {"above": 1000, "at_most": 2500}),
        ("-5 – -1", {"at_least": -5, "at_most": -1}),
        ("≥ $1,500.50", {"at_least": 1500.5}),
        ("10% to 20%", None),
        ("-7", None),
    ],
)
def test_ranges(label, ends):
    assert parse_range(label) == ends


@pytest.mark.parametrize(
    "label", ["['a b' 'c']", "[a b, c]", "a b; c", "<ArrowStringArray> ['a b', 'c'] Length: 2, dtype: str"]
)
def test_lists_of_categories(label):
    assert categories_of(label, ()) == ["a b", "c"]
