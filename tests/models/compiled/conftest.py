from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from models.dataset import prepare
from models.files.table import Table
from models.fit import fit_mechanisms
from models.importers.build import build_classifier
from models.mechanisms.observations import observations
from models.mechanisms.registry import mechanism_class
from models.model import RecourseModel
from models.spec import ModelSpec

EDGES = {
    "savings": ["income", "region"],
    "late": ["income", "savings"],
    "debt": ["income", "late"],
    "bonus": ["income"],
    "housing": ["savings"],
    "months": ["savings", "housing"],
    "ratio": ["debt", "income"],
}


@pytest.fixture(scope="package")
def book():
    """The spec and table of a book with every kind of mechanism, a sign, a code and a formula."""
    rng, size = np.random.default_rng(0), 300
    income, region = rng.lognormal(3, 0.5, size), rng.choice(["north", "south", "west"], size)
    savings = income ** np.where(region == "north", 1.2, 1) * rng.lognormal(0, 0.3, size)
    late = rng.poisson(40 / (income + savings))
    debt = np.clip(0.4 * income + 3 * late + rng.normal(-8, 5, size), 0, 12)
    bonus = (rng.random(size) < income / 60) * (50 + income + rng.normal(size=size))
    housing = np.array(["rent", "own", "free"])[
        np.argmax([0.5, 1, 0] * np.log(savings)[:, None] + rng.gumbel([1, 0, 2], 1, (size, 3)), 1)
    ]
    months = np.where(rng.random(size) < 0.1, -9, np.round(20 * np.tanh(savings / 30) + rng.gamma(4, 4, size)))
    good = rng.random(size) < 1 / (1 + np.exp(late + 2 * debt / income - savings / 15))
    columns = {name: value for name, value in locals().items() if name in (*EDGES, "income", "region", "good")}
    features = {
        "income": {"actionable": True, "min": 0},
        "savings": {"actionable": True, "signs": {"income": "+"}},
        "late": {"signs": {"income": "-", "savings": "-"}},
        "months": {"special": [-9]},
        "ratio": {"formula": "debt / income"},
    }
    spec = {
        "name": "compiled",
        "graph": {"edges": [[parent, child] for child, parents in EDGES.items() for parent in parents]},
        "features": features,
        "label": {"column": "good", "favourable": True},
        "classifier": {"kind": "logistic"},
        "methods": ["auto", "gp", "linear", "kernel_ridge"],
    }
    return spec, Table.from_columns(columns)


@pytest.fixture(scope="package")
def model(book):
    dataset = prepare(ModelSpec.model_validate(book[0]), book[1])
    classifier, _ = build_classifier(dataset.blueprint, dataset.rows, dataset.labels, None, None)
    mechanisms = fit_mechanisms(dataset, lambda *_: None, 1)
    # Kinds that a fit chooses only now and then.
    for name, family, kind in (("months", "gp", "rank"), ("debt", "auto", "censored"), ("bonus", "auto", "hurdle")):
        node = dataset.blueprint.schema.names.index(name)
        mechanisms[node, family] = mechanism_class(kind).fit(observations(dataset, node))
    return RecourseModel(dataset.blueprint, classifier, mechanisms, dataset.rows)


@pytest.fixture(scope="package")
def scored_by(book, model):
    """That model with a rule, and another kind of classifier."""

    @cache
    def build(kind):
        rules = [{"require": "late <= 2 or housing == 'own'", "reason": "Too many late payments."}]
        data = prepare(ModelSpec.model_validate(book[0] | {"classifier": {"kind": kind}, "rules": rules}), book[1])
        classifier, _ = build_classifier(data.blueprint, data.rows, data.labels, None, None)
        return replace(model, blueprint=data.blueprint, classifier=classifier)

    return build
