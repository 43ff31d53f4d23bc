"""Perceptrons and trees, where the search is local and has to be measured against other searches."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.oracle import Truth
from benchmarks.worlds import LOAN
from models.importers.build import build_classifier
from models.query import Query
from models.recourse import find_recourse
from models.search import exact
from tests.models.search.lenders import ask, cheapest_by_brute_force, lender


@pytest.fixture(scope="module")
def scored_by(loan):
    """The loan model with another kind of classifier, and three applicants whom that denies."""

    @cache
    def build(kind):
        data = LOAN.dataset(LOAN.sample(250, 11), kind)
        classifier, _ = build_classifier(data.blueprint, data.rows, data.labels, None)
        people = Truth(LOAN, classifier).denied(3, 13)
        return replace(loan, blueprint=data.blueprint, classifier=classifier), [people.applicant(i) for i in range(3)]

    return build


@pytest.mark.parametrize(
    ("kind", "rival"), [("mlp", "grid"), ("mlp", "lagrangian"), ("forest", "grid"), ("boosting", "grid")]
)
def test_auto_is_no_costlier_than_the_papers_optimisers(scored_by, kind, rival):
    model, applicants = scored_by(kind)
    ours, theirs = (
        sum(find_recourse(model, Query(applicant=each, optimizer=name, bins=12)).plans[0].cost for each in applicants)
        for name in ("auto", rival)
    )
    assert ours <= 1.01 * theirs


def test_the_same_request_gets_the_same_plans_whatever_came_between(scored_by):
    model, (first, second, _) = scored_by("boosting")
    answer = find_recourse(model, Query(applicant=first, alternatives=3))
    find_recourse(model, Query(applicant=second, seed=4))
    assert find_recourse(model, Query(applicant=first, alternatives=3)) == answer
    assert len(answer.plans) > 1
    assert not answer.proved


@pytest.mark.parametrize("kind", ["forest", "boosting"])
def test_trees_on_a_grid_match_brute_force_with_and_without_the_exact_solver(kind, monkeypatch):
    def columns(book, rng):
        return {"repaid": 1 * (book["income"] - book["debt"] - 3 * book["cards"] + rng.normal(0, 15, 200) > -20)}

    features = {"income": {"step": 2}, "debt": {"step": 2}, "cards": {}}
    label = {"column": "repaid", "favourable": 1}
    model = lender({}, 0, features, columns=columns, label=label, classifier={"kind": kind})
    choices = {"income": np.arange(0, 101, 2.0), "debt": np.arange(0, 101, 2.0), "cards": range(21)}
    optimum, answer = cheapest_by_brute_force(model, choices), ask(model)
    assert (answer.proved, answer.plans[0].cost) == (True, pytest.approx(optimum))
    monkeypatch.setattr(exact, "solve", lambda *args, **options: None)
    answer = ask(model)
    assert (answer.proved, answer.plans[0].cost) == (False, pytest.approx(optimum, rel=0.02))
