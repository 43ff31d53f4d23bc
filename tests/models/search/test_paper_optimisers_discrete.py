"""The paper's optimisers where an action reaches the score only through descendants that move in jumps."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.harness import fit
from models.dataset import prepare
from models.files.table import Table
from models.importers.build import build_classifier
from models.query import Query
from models.recourse import find_recourse
from models.spec import ModelSpec

TIERS = ["low", "middle", "high"]
APPLICANT = {"income": -1.0, "debt": 0.8, "tier": "low", "home": "rent", "arrears": 0.9}
SCORECARDS = {
    "tier": {"intercept": -0.5, "terms": {"tier": {"low": 0, "middle": 1, "high": 2}}},
    "home": {"intercept": -0.5, "terms": {"home": {"rent": 0, "own": 2, "free": 1}}},
    "arrears": {"intercept": 0.5, "terms": {"arrears": -2}},
}


def dataset(scorecard):
    rng = np.random.default_rng(3)
    income, debt, noise = rng.normal(size=(3, 400))
    appeal = np.outer(income, [-2, 2, 0]) + rng.gumbel(size=(400, 3))
    columns = {
        "income": income,
        "debt": debt,
        "tier": np.array(TIERS)[np.digitize(1.5 * income + 0.6 * noise, [-0.7, 0.7])],
        "home": np.array(["rent", "own", "free"])[appeal.argmax(axis=1)],
        "arrears": np.maximum(0, debt + rng.normal(0, 0.5, 400)),
    }
    spec = {
        "graph": {"edges": [["income", "tier"], ["income", "home"], ["debt", "arrears"]]},
        "features": {
            "income": {"actionable": True},
            "debt": {"actionable": True},
            "tier": {"type": "ordinal", "levels": TIERS},
        },
        "classifier": {"kind": "scorecard", **scorecard},
        "methods": ["auto", "gp", "linear"],
    }
    return prepare(ModelSpec.model_validate(spec), Table.from_columns(columns))


@pytest.fixture(scope="module")
def fitted():
    return fit(dataset(SCORECARDS["tier"]))


@pytest.mark.parametrize("method", ["auto", "cate_gp", "linear"])
@pytest.mark.parametrize(("scored", "cause"), [("tier", "income"), ("home", "income"), ("arrears", "debt")])
def test_they_act_on_the_cause_at_about_the_default_optimisers_cost(fitted, scored, cause, method):
    data = dataset(SCORECARDS[scored])
    model = replace(fitted, classifier=build_classifier(data.blueprint, data.rows, data.labels, None)[0])
    default, *others = (
        find_recourse(model, Query(applicant=APPLICANT, method=method, optimizer=optimizer)).plans[0]
        for optimizer in ("auto", "lagrangian", "grid")
    )
    for plan in others:
        assert [action.feature for action in plan.actions] == [cause]
        assert plan.lcb >= 0.5
        assert plan.cost == pytest.approx(default.cost, rel=0.12)
