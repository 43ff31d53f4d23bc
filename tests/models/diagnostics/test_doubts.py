import numpy as np

from models.assess.doubts import doubted_mechanisms, missing_edges
from models.wording.renderer import say
from tests.models.small_books import dataset_of

COLUMNS = dict(zip(("x", "y", "z", "sex", "w"), np.random.default_rng(0).normal(size=(5, 50)), strict=True))
BLUEPRINT = dataset_of(COLUMNS, [("x", "y")], {"x": {"actionable": True}, "sex": {"protected": True}}).blueprint
X, Y = map(BLUEPRINT.schema.names.index, "xy")


def doubted(**figures):
    report = {
        "feature": "y",
        "family": "linear",
        "rows": 1500,
        "skill": 0.3,
        "coverage": 0.95,
        "noise_independent": True,
    }
    return doubted_mechanisms(BLUEPRINT, {"mechanisms": [{**report, **figures}]})


def test_only_large_faults_put_a_mechanism_in_doubt():
    assert doubted(coverage=0.91) == doubted(noise_independent=False, noise_test={"effect_size": 0.15}) == {}
    assert "only 70%" in say(doubted(coverage=0.7)[Y][0])
    assert "worse than ignoring" in say(doubted(skill=-2)[Y][0])
    assert "'x'" in say(doubted(noise_independent=False, noise_test={"parent": "x", "effect_size": 0.5})[Y][0])
    assert doubted_mechanisms(BLUEPRINT, {}) == {}


def test_a_missing_edge_matters_where_a_plan_would_feel_it():
    pairs = [("x", "z"), ("z", "w"), ("sex", "x"), ("sex", "y")]
    edges = missing_edges(BLUEPRINT, {"missing_edges": [{"features": pair, "effect_size": 0.3} for pair in pairs]})
    assert [edge.may_affect_plans for edge in edges] == [True, False, False, True]
    assert [edge.touches([X], [Y]) for edge in edges] == [True, False, False, True]
    assert not any(edge.touches([Y], []) for edge in edges)
