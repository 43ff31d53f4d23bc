"""Totals, headings and notes are left out wherever they stand, and records that resemble them are not."""

import numpy as np
import pandas as pd
import pytest

from models.errors import InputError
from models.files.read import read_table
from tests.models.classifiers.exported import exported

RANDOM = np.random.default_rng(0)
BOOK = pd.DataFrame(
    {
        "branch": np.repeat(["North", "South", "West"], 20),
        "income": RANDOM.lognormal(10, 0.4, 60).round(2),
        "housing": RANDOM.choice(["own", "rent"], 60),
        "debt": RANDOM.integers(0, 9000, 60),
    }
)


def line(label, rows, housing="", how="sum"):
    return f"{label},{rows.income.agg(how):.2f},{housing},{rows.debt.agg(how):.2f}"


def with_lines(lines, frame=BOOK):
    """`lines` are by the position of the record that each stands above."""
    header, *records = frame.to_csv(index=False).splitlines()
    body = [text for position, record in enumerate(records) for text in (*lines.get(position, ()), record)]
    return read_table("\n".join([header, *body]).encode())


LINES = {
    "a grand total on top": {0: [line("Total", BOOK)]},
    "a total on top with another label": {0: [line("All branches", BOOK, "all")]},
    "Excel's subtotals": {20: [line("North Total", BOOK[:20])], 40: [line("South Total", BOOK[20:40])]},
    "subtotals with no label": {20: [line("", BOOK[:20])], 40: [line("", BOOK[20:40])]},
    "subtotals above their rows": {
        20: [line("Total South", BOOK[20:40], "all")],
        40: [line("Total", BOOK[40:], "all")],
    },
    "a mean": {20: [line("Average", BOOK[:20], how="mean")]},
    "a total in the middle that is out of date": {30: ["Total,123456,,7"]},
    "headings and notes": {20: ["Branch: South,,,"], 40: ["Page 2 of 2,,,", "-----,,,"]},
}


@pytest.mark.parametrize("name", LINES)
def test_a_line_that_is_no_record_is_left_out_and_reported(name):
    table = with_lines(LINES[name])
    assert table.records() == with_lines({}).records()
    assert len(table.reading["rows_left_out"]) == sum(map(len, LINES[name].values()))


RECORDS = {
    "a category named like a total": (BOOK.replace({"South": "Average", "own": "Total loss"}), {}),
    "a rare one": (BOOK, {30: ["Average,25000,own,100"]}),
    "the only column of words": (BOOK.drop(columns="housing"), {30: ["Average,25000,100"], 50: ["Total,21000,0"]}),
    "an applicant with only a branch": (BOOK.replace({"West": "Far West"}), {30: ["Far West,,,"]}),
    "an applicant with only a name": (BOOK.assign(branch=[f"Ann {i}" for i in range(60)]), {30: ["Jo Smith,,,"]}),
    "an applicant with only numbers": (BOOK, {2: [f",30000,,{BOOK.debt[:2].sum()}"]}),
    "a first applicant who is very rich": (BOOK, {0: ["North,9000000,own,100"]}),
}


@pytest.mark.parametrize("name", RECORDS)
def test_a_record_that_resembles_one_is_kept(name):
    frame, lines = RECORDS[name]
    assert with_lines(lines, frame).n_rows == len(frame) + len(lines)


@pytest.mark.parametrize(
    ("file", "part"),
    [
        *((name, "classifier") for name in ("xgboost21.json", "sklearn16_forest.skops", "written_glm.pmml")),
        *((name, "classifier") for name in ("ebm_main.json", "mlflow_xgboost.zip")),
        (b"tree\nversion=v4\nnum_class=1\n", "classifier"),
        (b'{\n  "name": "loans",\n  "graph": {"nodes": ["a"]}\n}', "spec"),
        (b"digraph G {\n a -> b\n}", "graph"),
    ],
    ids=range(8),
)
def test_another_part_of_the_upload_sent_as_the_table_is_named(file, part):
    with pytest.raises(InputError, match=f"belongs in the part `{part}`"):
        read_table(exported(file) if isinstance(file, str) else file)
