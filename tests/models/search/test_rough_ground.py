"""Perceptrons and trees, where the search is local and has to be measured against other searches."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.oracle import Truth
from benchmarks.worlds import LOAN
from models.classifiers.build import build_classifier
from models.query import Query
from models.recourse import find_recourse
from tests.models.search.lenders import best, cheapest_by_brute_force, lender


@pytest.mark.parametrize(
    ("kind", "rival"), [("mlp", "grid"), ("mlp", "lagrangian"), ("forest", "grid"), ("boosting", "grid")]
)
def test_auto_is_no_costlier_than_the_papers_optimisers(loan, kind, rival):
    data = LOAN.dataset(LOAN.sample(250, 11), kind)
    classifier, _ = build_classifier(data.blueprint, data.rows, data.labels, None)
    model = replace(loan, blueprint=data.blueprint, classifier=classifier)
    people = Truth(LOAN, classifier).denied(3, 13)
    ours, theirs = (
        sum(find_recourse(model, Query(applicant=people.applicant(i), optimizer=name)).plans[0].cost for i in range(3))
        for name in ("auto", rival)
    )
    assert ours <= 1.01 * theirs


@pytest.mark.parametrize("kind", ["forest", "boosting"])
def test_trees_on_a_lattice_match_brute_force(kind):
    def columns(book, rng):
        return {"repaid": 1 * (book["income"] - book["debt"] - 3 * book["cards"] + rng.normal(0, 15, 200) > -20)}

    features = {"income": {"step": 2}, "debt": {"step": 2}, "cards": {}}
    label = {"column": "repaid", "favourable": 1}
    model = lender({}, 0, features, columns=columns, label=label, classifier={"kind": kind})
    choices = {"income": np.arange(0, 101, 2.0), "debt": np.arange(0, 101, 2.0), "cards": range(21)}
    assert best(model).cost == pytest.approx(cheapest_by_brute_force(model, choices), rel=0.01)
