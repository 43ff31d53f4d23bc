import numpy as np
import pytest

from benchmarks.graph_check import named_pairs
from benchmarks.worlds import LOAN
from models.diagnostics.dependence import dependence, terms
from models.diagnostics.graph_check import check_graph
from tests.models.small_books import dataset_of, model_of


def missing(columns, edges=(), **fields):
    dataset = dataset_of(columns, edges, **fields)
    return check_graph(dataset.blueprint, dataset.rows)[0]


def test_the_loan_world():
    assert sum(not named_pairs(LOAN, 250, seed) for seed in range(30)) >= 27
    assert all({"income", "savings"} in named_pairs(LOAN, 1000, seed, ("income", "savings")) for seed in range(5))


def test_the_effect_size_is_the_partial_correlation():
    z, u, v = np.random.default_rng(0).normal(size=(3, 4000))
    columns = {"z": z, "a": 2 * z + u, "b": z + 0.6 * u + 0.8 * v}
    (edge,) = found = missing(columns, [("z", "a"), ("z", "b")])
    assert (edge["features"], edge["given"]) == (["a", "b"], ["z"])
    assert edge["effect_size"] == pytest.approx(0.6, abs=0.03)
    assert missing(columns, [("z", "a"), ("z", "b")]) == found


@pytest.mark.parametrize(
    "effect",
    [
        lambda x, u: x**2 + u,
        lambda x, u: np.exp(x) * u,
        lambda x, u: np.where(np.abs(x + 0.3 * u) > 1, "far", np.where(u > 0, "near", "nearer")),
        lambda x, u: np.maximum(x + u - 1, 0),
        lambda x, u: np.where(np.arange(len(x)) % 3, x + u, np.nan),
    ],
    ids=["bend", "spread", "category", "mostly zero", "gaps"],
)
def test_any_form_of_dependence_is_found_and_is_explained_by_its_edge(effect):
    false_alarms = 0
    for x, u, v in np.random.default_rng(1).normal(size=(20, 3, 800)):
        columns = {"x": x, "y": effect(x, u), "w": np.sin(2 * x) + 0.3 * v}
        assert ["x", "y"] in [edge["features"] for edge in missing(columns, [("x", "w")])]
        false_alarms += bool(missing(columns, [("x", "w"), ("x", "y")]))
    assert false_alarms <= 2


def test_the_advice_starts_with_an_edge_that_plans_rely_on():
    x, u, v, w = np.random.default_rng(4).normal(size=(4, 500))
    still = {"a": v, "b": v + 0.2 * w}
    found = model_of({"x": x, "y": x + 2 * u, **still}).diagnostics
    assert [(edge["features"], edge["may_affect_plans"]) for edge in found["missing_edges"]] == [
        (["a", "b"], False),
        (["x", "y"], True),
    ]
    assert "'x' and 'y' are related" in found["advice"][0]
    assert "do not change any plan" in model_of({"x": x, **still}).diagnostics["advice"][0]


def test_one_edge_is_found_among_many_pairs():
    noise = np.random.default_rng(2).normal(size=(40, 600))
    noise[31] += 0.4 * noise[17]
    assert [edge["features"] for edge in missing({f"x{i}": x for i, x in enumerate(noise)})] == [["x17", "x31"]]


def test_p_values_hold_for_rare_categories():
    rng = np.random.default_rng(3)
    feature = dataset_of({"x": np.arange(30), "kind": ["a", "b", "c"] * 10}).blueprint.schema[1]
    draws = (rng.choice(3, (2, 200), p=[0.95, 0.03, 0.02]) for _ in range(300))
    assert np.mean([dependence(terms(feature, a), terms(feature, b)).p_value < 0.05 for a, b in draws]) <= 0.05
