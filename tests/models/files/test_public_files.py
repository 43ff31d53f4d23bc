import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from models.files.graphs import read_graph
from models.files.read import read_table


@pytest.mark.parametrize(
    ("name", "separator", "shape"),
    [
        ("german_credit.csv", ",", (1000, 21)),
        ("german_credit_small.csv", ",", (1000, 11)),
        ("south_german_credit.asc", " ", (1000, 21)),
        ("taiwan_default.csv", ",", (30_000, 25)),
    ],
)
def test_a_table_equals_what_pandas_reads_when_told_its_layout(public_data, name, separator, shape):
    expected = pd.read_csv(public_data / name, sep=separator, keep_default_na=False, encoding="utf-8-sig")
    table = read_table((public_data / name).read_bytes())
    assert (table.n_rows, len(table.names)) == shape
    assert table.names == [header.replace("Unnamed: 0", "column 1") for header in expected]
    for column, (_, cells) in zip(table.names, expected.items(), strict=True):
        assert table.is_numeric(column) == pd.api.types.is_numeric_dtype(cells)
        if table.is_numeric(column):
            assert_array_equal(table.numbers(column), cells)
        else:
            levels, codes = table.categories(column)
            assert codes.min() == 0
            assert [levels[code] for code in codes] == cells.tolist()


@pytest.mark.parametrize(
    ("name", "nodes", "edges", "edge"),
    [
        ("Primer.Fig.2.8.dot", 12, 12, ("T", "Y")),
        ("simple_graph_example.gml", 3, 3, ("X", "Y")),
        ("Shrier_2008.txt", 13, 19, ("WarmUpExercises", "IntraGameProprioception")),
    ],
)
def test_a_graph_has_all_its_nodes_and_edges(public_data, name, nodes, edges, edge):
    graph = read_graph((public_data / "graphs" / name).read_bytes())
    assert (len({node for pair in graph.edges for node in pair}), len(graph.edges), graph.nodes) == (nodes, edges, [])
    assert edge in graph.edges
