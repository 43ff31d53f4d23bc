import numpy as np
import pandas as pd
import pytest

from benchmarks.history.worlds import PanelWorld
from models import InputError
from models.dataset import Dataset, prepare
from models.dataset.dates import months_of
from models.files.read import read_table
from models.files.table import Table
from models.spec import ModelSpec

WORLD = PanelWorld(0)
ROWS = WORLD.history(40, 6)[0]


def gaps(cells, name="date", unit=None):
    return np.diff(months_of(Table.from_columns({name: cells}), name, unit)).round().tolist()


def prepared(rows, history=None, /, **fields):
    tables = [None if frame is None else read_table(frame.to_csv(index=False).encode()) for frame in (rows, history)]
    return prepare(ModelSpec.model_validate(WORLD.spec() | fields), *tables)


@pytest.mark.parametrize(
    "cells",
    [
        ["2023-11-30", "2023-12-31", "2024-02-29"],
        ["2023-11-30T00:00:00Z", "2023-12-31 23:59:00", "2024/2/29"],
        ["30.11.2023", "31.12.2023", "29.02.24"],
        ["11/30/2023", "12/31/2023", "2/29/2024"],
        ["01/11/2023", "01/12/2023", "01/02/2024"],
        ["11/01/2023", "12/01/2023", "02/01/2024"],
        ["2023-11", "12/2023", "2024M02"],
        ["2023.11", "2023.12", "2024.02"],
        ["Nov-23", "December 2023", "1 Feb 2024"],
        ["30NOV2023", "Dec 31st, 2023", "29 février 2024"],
        [202311, 202312, 202402],
        [20231130, 20231231, 20240229],
        [-3, -2, 0],
        np.array(["2023-11-01", "2023-12-01", "2024-02-01"], "datetime64[ns]"),
        pd.Series(pd.period_range("2023-11", periods=4, freq="M")).drop(2),
    ],
)
def test_dates_are_read_as_people_write_them(cells):
    assert gaps(cells) == [1, 2]


def test_years_quarters_and_other_counts():
    assert gaps([1979, 1980, 1982]) == gaps([1, 2, 4], "year") == gaps([1, 2, 4], unit="years") == [12, 24]
    assert gaps(["2023Q4", "Q1 2024", "2024-Q3"]) == [3, 6]
    assert gaps([45000, 45030, 45091], unit="days") == [1, 2]
    assert gaps(["03/04/2024", "05/06/2024"], unit="dmy") == [2]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["2024-01", "soon"], "row 2, column 'date': 'soon' is not a date"),
        ([202401, 202413], "row 2, column 'date'"),
        (["2024-02-30", "2024-03-01"], "row 1"),
        (["03/04/2024", "05/11/2024"], "day or its month first"),
        ([45000, 45030], "history.unit"),
    ],
)
def test_a_date_that_cannot_be_read_names_its_cause(cells, cause):
    with pytest.raises(InputError, match=cause):
        gaps(cells)


def test_the_order_of_the_rows_does_not_matter_and_no_id_is_kept():
    named = ROWS.assign(person="customer-" + ROWS.person.astype(str))
    first, second = prepared(named), prepared(named.sample(frac=1, random_state=0))

    assert np.array_equal(first.panel.rows, second.panel.rows)
    assert b"customer-" not in first.to_bytes()
    assert np.array_equal(Dataset.from_bytes(first.to_bytes()).panel.month, first.panel.month)
    assert not any("person" in warning for warning in first.warnings)


@pytest.mark.parametrize(
    ("rows", "fields", "cause"),
    [
        (pd.concat([ROWS, ROWS.head(1)]), {}, f"rows 2 and {len(ROWS) + 2} have the same person"),
        (ROWS.assign(person=range(len(ROWS))), {}, "no person in column 'person' has two rows"),
        (ROWS, {"history": {"person": "persons", "date": "month"}}, "Did you mean 'person'"),
        (ROWS, {"history": {"person": "person", "date": "late"}}, "must be no feature"),
        (ROWS, {"history": {"person": "person", "date": "month", "unit": "days"}}, "a month or more apart"),
    ],
)
def test_a_faulty_history_names_its_cause(rows, fields, cause):
    with pytest.raises(InputError, match=cause):
        prepared(rows, **fields)


def test_a_history_of_its_own_may_lack_features_dates_and_values():
    history = ROWS.drop(columns="late").assign(
        month=ROWS.month.mask(ROWS.index < 3), debt=ROWS.debt.mask(ROWS.index % 9 == 0)
    )
    dataset = prepared(ROWS.drop(columns=["person", "month"]).head(60), history)

    assert (len(dataset.rows), len(dataset.panel.rows)) == (60, len(ROWS) - 3)
    assert any("no column for 'late'" in warning for warning in dataset.warnings)
    assert any("no person or no date (3 of" in warning for warning in dataset.warnings)
    with pytest.raises(InputError, match="a history was sent"):
        prepare(ModelSpec.model_validate(WORLD.spec() | {"history": None}), *[Table.from_columns(ROWS)] * 2)


def test_a_pace_is_what_one_in_ten_manages_unless_the_spec_sets_it():
    person, month = np.divmod(np.arange(200 * 7), 7)
    rows = pd.DataFrame({"person": person, "month": month, "savings": person, "late": person % 3})
    rows = rows.assign(income=1000 + (person + 1) * month, debt=9000 - 10 * month * (person % 2))
    features = {
        "income": {"actionable": True},
        "debt": {"actionable": True, "pace": 3},
        "savings": {"actionable": True},
    }
    dataset = prepared(rows, features=features)
    paces = {feature.name: feature.spec.pace for feature in dataset.blueprint.schema}

    assert paces == {"income": pytest.approx(180, rel=0.04), "debt": 3, "savings": None, "late": None}
    assert any("changed 'savings' for a pace" in warning for warning in dataset.warnings)
