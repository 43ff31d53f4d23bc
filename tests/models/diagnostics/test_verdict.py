import numpy as np
import pytest

from models.diagnostics.verdict import verdict
from tests.models.small_books import model_of

RNG = np.random.default_rng(0)
INCOME, DEBT, SAVINGS = RNG.normal(size=(3, 1000))
REPAID = (RNG.logistic(size=1000) < 1 + INCOME - DEBT + 0.5 * SAVINGS).astype(int)
LOSS = np.where((REPAID == 0) & (RNG.random(1000) < 0.5), RNG.uniform(1, 900, 1000), 0)


def judged(repaid=REPAID, favourable=1, edges=(), features=None, more=None, **fields):
    columns = {"income": INCOME, "debt": DEBT, "savings": SAVINGS, **(more or {})}
    spec = {
        "graph": {"edges": edges, "nodes": list(columns)},
        "label": {"column": "repaid", "favourable": favourable},
        "classifier": {"kind": "logistic"},
        **fields,
    }
    model = model_of({**columns, "repaid": repaid}, features=features, **spec)
    return verdict(model.blueprint.to_json()["spec"], model.summary, model.diagnostics)


def listed(result):
    return result.level, [finding.id for finding in result.findings]


def scorecard(**terms):
    return {"kind": "scorecard", "intercept": 1.0, "terms": terms}


@pytest.mark.parametrize(
    ("change", "level", "first"),
    [
        ({}, "ready", []),
        ({"repaid": RNG.permutation(REPAID)}, "unfit", ["no_better_than_chance"]),
        ({"favourable": 0}, "unfit", ["outcome_flipped"]),
        ({"classifier": scorecard(income=-1, debt=1)}, "unfit", ["outcome_flipped"]),
        ({"more": {"x": LOSS}}, "unfit", ["leak:x"]),
        ({"more": {"x": REPAID + RNG.normal(0, 0.2, 1000)}}, "unfit", ["leak:x"]),
        ({"classifier": scorecard(debt=-1)}, "unfit", ["nothing_to_do"]),
        ({"classifier": scorecard(income=1, debt=-1, savings=-0.3)}, "doubtful", ["perverse:savings"]),
        ({"classifier": scorecard(income=-0.3, debt=-1, savings=1)}, "unfit", ["perverse_plans:income"]),
        ({"more": {"x": INCOME + RNG.normal(size=1000)}}, "doubtful", ["missing_edges"]),
        ({"more": {"x": DEBT + RNG.normal(size=1000)}}, "ready", []),
        ({"more": {"VAR_7": RNG.normal(size=1000)}}, "ready", ["unnamed"]),
    ],
)
def test_each_fault_leads_the_verdict(change, level, first):
    found = listed(judged(**change))
    assert (found[0], found[1][:1]) == (level, first)


def test_an_accepted_finding_stays_listed_and_no_longer_lowers_the_level():
    fields = {
        "more": {"sex": RNG.choice(["f", "m"], 1000), "x": LOSS},
        "features": {"income": {"actionable": True}, "sex": {"protected": True}},
    }
    ids = ["leak:x", "protected:sex"]
    assert listed(judged(**fields, accepted=ids[:1])) == ("doubtful", ids)
    assert listed(judged(**fields, accepted=ids)) == ("ready", ids)


def backtest(got=0.88, brier=0.14, coverage=0.95, people=400):
    bins = [{"said": 0.2, "got": 0.5, "people": 300}, {"said": 0.9, "got": got, "people": people}]
    scores = {"brier": brier, "brier_without_history": 0.2, "brier_of_base_rate": 0.25}
    return {"people": 700, **scores, "calibration": bins, "coverage": {"income": coverage, "debt": None}}


@pytest.mark.parametrize(
    ("tested", "expected"),
    [
        (backtest(), ("ready", [])),
        (backtest(got=0.8), ("doubtful", ["overpromises"])),
        (backtest(got=0.8, people=10), ("ready", [])),
        (backtest(got=0.6, brier=0.21), ("unfit", ["overpromises", "history_no_better"])),
        (backtest(coverage=0.7), ("doubtful", ["backtest_coverage"])),
        (None, ("doubtful", ["no_backtest"])),
    ],
)
def test_the_backtest_is_judged(tested, expected):
    assert listed(verdict({}, {"history": {"people": 3500}}, {"backtest": tested})) == expected


@pytest.mark.parametrize(
    ("auc", "fresh", "expected"),
    [
        (0.85, 0.78, ("ready", [])),
        (0.85, 0.51, ("unfit", ["memorised"])),
        (0.99, 0.78, ("doubtful", ["memorised"])),
        (0.99, 0.98, ("doubtful", ["too_good"])),
    ],
)
def test_an_auc_on_the_training_rows_is_checked_against_unseen_ones(auc, fresh, expected):
    assert listed(verdict({}, {}, {"classifier": {"auc": auc, "label_auc": fresh}})) == expected


def test_an_upload_is_doubted_until_it_is_verified():
    assert listed(verdict({}, {"classifier": {"verified": False}}, {})) == ("doubtful", ["unverified"])
    assert listed(verdict({}, {"classifier": {"verified": True}}, {})) == ("ready", [])
    others = [{"name": "fraud", "verified": False, "approval_rate": 1}]
    assert listed(verdict({}, {"other_classifiers": others}, {})) == ("doubtful", ["fraud/unverified"])
