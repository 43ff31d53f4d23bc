import copy
import json

import numpy as np
import pandas as pd
import pytest
from xgboost import XGBClassifier

from app.example import example_spec, example_table
from models import InputError, draft_spec, fit
from tests.models.draft.support import ROWS, book, graph_of, note_on


def test_a_draft_is_a_cautious_proposal_and_the_same_on_every_run():
    draft = draft_spec(book())

    assert "proposal" in draft["notes"][0]
    assert draft["spec"]["effort"] == "typical"
    assert (draft["spec"]["retrained_every"], draft["spec"]["defaults"]) == (12, {"min_success_probability": 0.8})
    assert note_on(draft, "`retrained_every`")
    assert note_on(draft, "80%")
    assert draft_spec(book(), {"retrained_every": None})["spec"]["defaults"] == {"min_success_probability": 0.98}
    assert draft["spec"]["classifier"]["inputs"] == ["income", "amount"]
    assert json.loads(json.dumps(draft)) == draft_spec(book())


def test_all_that_a_spec_says_is_kept():
    stated = {**example_spec(), "effort": "range", "defaults": {"gamma": 2}, "limits": ["amount <= income"]}
    before = copy.deepcopy(stated)

    spec = draft_spec(example_table(), stated)["spec"]

    assert stated == before
    assert {key: spec[key] for key in stated.keys() - {"graph", "features"}}.items() <= stated.items()
    assert all(spec["features"][name].items() >= entry.items() for name, entry in stated["features"].items())
    assert all(edge in spec["graph"]["edges"] for edge in stated["graph"]["edges"])
    assert "actionable" not in spec["features"]["months"]


def test_it_finds_the_examples_effects_and_formula_unaided():
    draft = draft_spec(example_table())

    leaned_on = {edge for edge in graph_of(draft).edges if edge[0] in ("income", "savings", "amount", "card_debt")}
    # The term is the applicant's choice, so nothing moves it.
    true = {tuple(edge) for edge in example_spec()["graph"]["edges"]} - {("amount", "months")}
    assert leaned_on == {edge for edge in true if edge[0] in dict(leaned_on)}
    assert {"income", "amount", "card_debt"} == set(dict(leaned_on))


def test_names_match_however_they_are_spelt_and_a_formula_needs_no_column():
    spec = {"features": {"share": {"formula": "amount / income"}}, "tiers": [["AGE"], ["Income"]], "leave_out": ["X"]}

    draft = draft_spec(book(x=np.random.default_rng(0).random(ROWS)), spec)

    assert set(graph_of(draft).predecessors("share")) == {"amount", "income"}
    assert set(draft["spec"]["features"]) == {"age", "income", "amount", "share"}


def test_a_guess_gives_way_to_a_given_edge_into_a_protected_feature():
    features = draft_spec(book(), {"graph": {"edges": [["income", "age"]]}})["spec"]["features"]

    assert features["age"]["protected"]
    assert "actionable" not in features["income"]


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ({"tiers": [["incme"], ["amout"]]}, "Did you mean 'income'(?s:.*)Did you mean 'amount'"),
        ({"tiers": [["age"], ["age"]]}, "in two tiers"),
        ({"tiers": [["age"], ["income"]], "graph": {"edges": [["income", "amount"], ["amount", "age"]]}}, "later tier"),
        ({"graph": {"edges": [["income", "amount"], ["amount", "income"]]}}, "cycle"),
        ({"tiers": "age"}, "tiers:"),
        ({"features": {"age": {"actionble": True}}}, "Did you mean 'actionable'"),
        ({"leave_out": ["age"], "graph": {"nodes": ["age"]}}, "leave_out"),
        ({"label": {"column": "repaid", "favourable": "maybe"}}, "never occurs"),
        ({"features": {"income": {"actionable": False}, "amount": {"actionable": False}}}, "Mark at least one"),
    ],
)
def test_a_fault_in_the_partial_spec_is_named(spec, words):
    with pytest.raises(InputError, match=words):
        draft_spec(book(), spec)


def test_more_columns_than_a_model_takes_are_refused_before_the_search():
    values = np.random.default_rng(0).random((501, 30))

    with pytest.raises(InputError, match=r"501 of its columns .* `leave_out`"):
        draft_spec({**{f"v{index}": column for index, column in enumerate(values)}, "y": np.arange(30) % 2})


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(4)
    frame = pd.DataFrame(book(housing=rng.choice(["own", "rent"], ROWS), branch_id=rng.integers(100, 150, ROWS)))
    return frame.assign(repaid=(frame["amount"] < 0.5 * frame["income"]).astype(int))


def test_what_the_classifier_reads_stays_a_feature_and_the_draft_fits_with_it(frame):
    inputs = pd.get_dummies(frame.drop(columns=["repaid", "age"]), dtype=float)
    lender = XGBClassifier(n_estimators=10, max_depth=3).fit(inputs, frame["repaid"])

    draft = draft_spec(frame, classifier=lender)

    assert draft["spec"]["classifier"] == {"kind": "skops"}
    assert note_on(draft, "`classifier.threshold`")
    answer = fit(frame, draft["spec"], lender).recourse(frame.iloc[0])
    assert answer.h == pytest.approx(lender.predict_proba(inputs[:1])[0, 1], abs=1e-5)
    with pytest.raises(InputError, match="it reads 'income', which the data lacks"):
        draft_spec(frame.drop(columns="income"), classifier=lender)


def test_a_classifier_without_names_is_given_the_tables_order_with_a_warning(frame):
    table = frame[["amount", "income", "repaid"]]
    lender = XGBClassifier(n_estimators=2).fit(table.to_numpy()[:, :2], table["repaid"])

    draft = draft_spec(table, classifier=bytes(lender.get_booster().save_raw("json")))

    assert draft["spec"]["classifier"] == {"kind": "xgboost", "inputs": ["amount", "income"]}
    assert note_on(draft, "another order")


def related_book():
    rng = np.random.default_rng(8)
    level = rng.normal(size=ROWS)
    money = {name: np.exp(9 + 0.3 * (level + rng.normal(size=ROWS))).round() for name in ("income", "savings", "debt")}
    return book(**money, other=rng.random(ROWS), total=money["savings"] + money["debt"])


def test_a_confirmed_graph_keeps_its_edges_and_columns_whatever_the_roles():
    table = related_book()
    spec = draft_spec(table, {"leave_out": ["other", "total"]})["spec"]
    spec["graph"]["edges"].remove(["income", "savings"])
    del spec["features"]["savings"]["signs"]
    spec["graph"] |= {"confirmed": True, "nodes": list(spec["features"])}
    spec["features"]["income"] = {"actionable": False}

    again = draft_spec(table, spec)

    assert sorted(again["spec"]["graph"]["edges"]) == sorted(spec["graph"]["edges"])
    assert [column["name"] for column in again["columns"] if column["use"] == "left_out"] == ["other", "total"]
    assert not next(e for e in again["support"] if (e["cause"], e["effect"]) == ("income", "savings"))["kept"]


def test_an_association_never_becomes_an_edge():
    graph = draft_spec(related_book(), {"leave_out": ["total"], "graph": {"associations": [["income", "savings"]]}})
    graph = graph["spec"]["graph"]

    assert ["income", "savings"] in graph["associations"]
    assert not any({"income", "savings"} == set(edge) for edge in graph["edges"])


def test_a_cleared_field_is_not_guessed_and_an_ordinal_is_given_its_order():
    bands = ["< 100", "101 - 500", "501 - 1000", "> 1000"]
    table = book(savings=np.random.default_rng(9).choice([*bands, "none"], ROWS))
    cleared = {"type": "ordinal", "levels": None, "allowed": None, "pace": None}

    draft = draft_spec(table, {"features": {"savings": cleared}})

    assert draft["spec"]["features"]["savings"].items() >= (cleared | {"levels": ["none", *bands]}).items()
    assert draft["columns"][-1]["values"] == ["none", *bands]
