from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from benchmarks.draft.plans import tiers_of
from benchmarks.worlds import LABEL, NONADDITIVE, wide
from models import draft_spec
from models.dataset import prepare
from models.diagnostics.graph_check import check_graph
from models.files.table import Table
from models.spec import ModelSpec
from tests.models.draft.support import book, graph_of, note_on

N = 1500
rng = np.random.default_rng(3)


def noise():
    return rng.normal(size=N)


def draft_of(columns, **spec):
    features = {next(iter(columns)): {"actionable": True}}
    return draft_spec({**columns, "y": rng.integers(2, size=N)}, {"features": features, **spec})


def grounds(draft):
    return {(edge["cause"], edge["effect"]): edge["direction"] for edge in draft["support"] if edge["kept"]}


@pytest.mark.parametrize("world", [wide(12, 3, seed=5), NONADDITIVE], ids=["curves", "spread only"])
def test_with_tiers_it_finds_a_known_graph(world):
    people = world.sample(2000, 7)
    table = {name: people.values[:, index] for index, name in reversed(list(enumerate(world.names)))}

    draft = draft_spec({**table, LABEL: people.labels}, {"tiers": tiers_of(world)})

    found = set(graph_of(draft).edges)
    assert found >= set(world.edges)
    assert len(found) <= 1.2 * len(world.edges)
    assert "tiers" not in draft["spec"]


def test_a_collider_settles_directions_and_a_chain_is_said_not_to():
    a, b, p = noise(), noise(), noise()
    c, q = a + b + noise(), p + noise()

    draft = draft_of({"d": c + noise(), "c": c, "a": a, "b": b, "p": p, "q": q})

    assert grounds(draft) == {("a", "c"): "data", ("b", "c"): "data", ("c", "d"): "data", ("p", "q"): "guess"}
    assert note_on(draft, "cannot settle").endswith(": p -> q.")


def test_where_the_data_cannot_tell_no_plan_leans_on_the_edge():
    a = noise()

    assert grounds(draft_of({"a": a, "b": a + noise()})) == {("b", "a"): "guess"}


def test_a_clear_curve_settles_a_direction_against_that_caution():
    a = noise()

    assert grounds(draft_of({"a": a, "b": np.tanh(2 * a) + 0.15 * noise()})) == {("a", "b"): "data"}


def test_support_tells_a_clear_edge_from_a_given_one_that_the_data_lacks():
    a = noise()

    draft = draft_of({"a": a, "b": a + noise(), "c": noise()}, graph={"edges": [["a", "c"]]}, tiers=[["a"], ["b"]])

    support = {edge["effect"]: edge["support"] for edge in draft["support"]}
    assert support["b"] == 1
    assert support["c"] < 0.5
    assert grounds(draft) == {("a", "b"): "tiers", ("a", "c"): "given"}


def test_no_path_runs_against_the_tiers_or_from_an_action_to_a_protected_feature():
    for seed in range(12):
        own = np.random.default_rng(seed)
        values = own.normal(size=(300, 7)) @ np.triu(own.normal(size=(7, 7)) + np.eye(7))
        names = [f"v{index}" for index in own.permutation(7)]
        spec = {
            "features": {"v0": {"actionable": True}, "v1": {"protected": True}},
            "graph": {"edges": [["v2", "v1"]]},
            "tiers": [["v3", "v0"], ["v4"], ["v5", "v1"]],
        }

        graph = graph_of(draft_spec({**dict(zip(names, values.T, strict=True)), "y": own.integers(2, size=300)}, spec))

        assert graph.has_edge("v2", "v1")
        assert len(graph.edges) > 4
        assert not nx.has_path(graph, "v0", "v1")
        for later, earlier in (("v4", "v3"), ("v4", "v0"), ("v5", "v4"), ("v5", "v3"), ("v1", "v4")):
            assert not nx.has_path(graph, later, earlier)


def test_plans_lean_only_on_known_effects_with_their_signs():
    level = noise()
    table = book(
        n=N,
        income=np.exp(10 + 0.3 * level).round(),
        savings=np.exp(8 + 0.5 * (level + noise())).round(),
        amount=np.exp(9 + 0.3 * (level + noise())).round(),
        late_payments=rng.poisson(np.exp(-level / 2)),
    )

    draft = draft_spec(table)

    assert nx.descendants(graph_of(draft), "income") == {"savings"}
    assert draft["spec"]["features"]["savings"]["signs"] == {"income": "+"}
    assert "income -> amount" in note_on(draft, "no plan leans on them")


def test_a_draft_passes_the_graph_check_which_fails_without_its_associations():
    level = noise()
    columns = {name: np.exp(9 + 0.3 * (level + noise())).round() for name in ("income", "amount", "expenses")}
    table = book(n=N, **columns)
    spec = draft_spec(table)["spec"]

    def missing(graph):
        dataset = prepare(ModelSpec.model_validate(spec | {"graph": graph}), Table.from_columns(table))
        return {frozenset(edge["features"]) for edge in check_graph(dataset.blueprint, dataset.rows)[0]}

    assert missing(spec["graph"]) == set()
    assert missing(spec["graph"] | {"associations": []}) >= set(map(frozenset, combinations(columns, 2)))
    assert missing(spec["graph"] | {"associations": [["income", "amount"]]}) > set()
