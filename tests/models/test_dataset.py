import numpy as np
import pytest

from models.dataset import Dataset
from models.errors import InputError
from tests.models.book import columns, dataset, with_cell

RATIO = {"edges": [["debt", "ratio"], ["income", "ratio"]], "features": {"ratio": {"formula": "debt / income"}}}


def acting(name, **limits):
    return {"features": {name: {"actionable": True, **limits}}}


def feature_of(prepared, name):
    return prepared.blueprint.schema[prepared.blueprint.schema.find(name)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"edges": [["savings", "age"]]}, "age -> income -> savings -> age"),
        ({"edges": [["debt", "debt"]]}, "debt -> debt"),
        ({"edges": [["age", "savngs"]]}, "'savngs' has no column.*Did you mean 'savings'"),
        ({"edges": [["age", "savings."]]}, "both name the column 'savings'"),
        ({"features": {"incme": {}}}, "Did you mean 'income'"),
        ({"features": {"income": {}}}, "none is actionable"),
        ({"features": {"savings": {"protected": True}}}, "income -> savings"),
        ({"table": with_cell("income", 6, "plenty")}, "row 7, column 'income': 'plenty'"),
        ({"table": with_cell("debt", 2, float("inf"))}, "row 3, column 'debt'.*infinite"),
        ({"table": columns(12)}, "too few rows. It has 12"),
        ({"table": {**columns(), "approved": ["no"] * 200}}, "only one class"),
        ({"table": {**columns(), "savings": [1.5] * 5 + [None] * 195}}, "'savings': too few rows"),
        ({"label": {"column": "approved", "favourable": "good"}}, "'good' never occurs"),
        ({"label": None}, "trained here from past outcomes"),
        (acting("debt", min=10, max=5), "min 10 is above max 5"),
        (acting("debt", step=100, max_change=50), "cannot move"),
        (acting("housing", allowed=["castle"]), "'castle' is not a category"),
        (acting("housing", direction="increase"), "has no order"),
        (acting("housing", type="ordinal"), "needs its order"),
        (acting("housing", levels=["rent", "own"]), "'None' is not one of its levels"),
        (acting("debt", type="integer"), "row 1, column 'debt'.*not a whole number"),
        ({"limits": ["debt <= 2 * incom"]}, "limits.0.*Did you mean 'income'"),
        ({"limits": ["housing < 2"]}, "only numeric"),
        ({**RATIO, "edges": RATIO["edges"][:1]}, "Add the edge income -> ratio"),
        ({**RATIO, "table": {**columns(), "ratio": [5.5] * 200}}, "does not match column 'ratio' in 200"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(InputError, match=message):
        dataset(**change)


def test_types_and_domains_are_inferred():
    prepared = dataset()
    types = {feature.name: feature.type for feature in prepared.blueprint.schema}
    assert [types[name] for name in ("age", "income", "housing")] == ["integer", "continuous", "categorical"]
    assert feature_of(prepared, "housing").levels == ("None", "own", "rent")
    assert feature_of(prepared, "savings").floor == 0


def test_a_label_node_and_other_columns_are_left_out_and_named():
    prepared = dataset({**columns(), "branch": ["x"] * 200}, edges=[["income", "Approved"]])
    assert sorted(prepared.blueprint.schema.names) == ["age", "debt", "housing", "income", "savings"]
    assert prepared.reading["columns_left_out"] == ["branch"]
    assert any("'Approved' is the label" in warning for warning in prepared.warnings)


def test_a_missing_code_is_unknown_and_stays_out_of_the_range():
    prepared = dataset(with_cell("debt", 0, -9), missing_values=["-9"])
    assert prepared.reading["unknown_values"] == {"debt": 1}
    assert feature_of(prepared, "debt").low >= 2000


def test_an_outlier_that_makes_a_feature_look_free_is_warned_of_until_it_has_a_scale():
    table = with_cell("income", 0, 5e7)
    assert any("Outliers dominate the range of 'income'" in warning for warning in dataset(table).warnings)
    assert not dataset(table, **acting("income", scale=30_000)).warnings


def test_a_formula_may_match_a_rounded_column_and_is_unknown_where_it_divides_by_zero():
    table = columns()
    table["ratio"] = np.round(np.divide(table["debt"], table["income"]), 2).tolist()
    table["income"][3], table["ratio"][3] = 0, None
    prepared = dataset(table, **RATIO)
    assert prepared.reading["unknown_values"] == {"ratio": 1}
    assert "division by zero" in prepared.warnings[0]


def test_a_stored_dataset_is_the_same():
    prepared = dataset(with_cell("debt", 0, None), **RATIO)
    opened = Dataset.from_bytes(prepared.to_bytes())
    assert opened.blueprint == prepared.blueprint
    np.testing.assert_array_equal(opened.rows, prepared.rows)
