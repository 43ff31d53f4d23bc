import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from models.diagnostics.audit import denied_rows, summarise
from models.diagnostics.verdict import verdict
from models.query import Query
from models.recourse import find_recourse
from tests.models.small_books import model_of


@pytest.fixture(scope="module")
def audited():
    """Approval takes an income of 0 for men and of 0.5 for women, and nobody can add more than 1.5."""
    rng = np.random.default_rng(0)
    columns = {
        "income": rng.normal(size=600),
        "sex": rng.choice(["f", "m"], 600),
        "age": np.where(np.arange(600) % 10, rng.integers(20, 70, 600), np.nan),
    }
    columns["income"] -= 0.6 * (columns["sex"] == "f")
    features = {
        "income": {"actionable": True, "max_change": 1.5},
        "sex": {"protected": True},
        "age": {"protected": True},
    }
    model = model_of(columns, features=features, terms={"income": 1.0, "sex": {"f": -0.5, "m": 0.0}})
    people = denied_rows(model, 150, seed=0)
    return model, people, [find_recourse(model, Query(applicant=person)) for person in people]


def shortfall(person):
    return 0.5 * (person["sex"] == "f") - person["income"]


def test_denied_rows_are_denied_and_the_same_for_a_seed(audited):
    model, people, _ = audited
    assert len(people) == 150
    assert min(map(shortfall, people)) > 0
    assert people == denied_rows(model, 150, seed=0) != denied_rows(model, 150, seed=1)


def test_shares_and_costs_match_the_known_answer(audited):
    model, people, _ = audited
    report = summarise(*audited)
    assert [entry.index for entry in report.no_plan] == [i for i, p in enumerate(people) if shortfall(p) > 1.5]
    assert all(entry.binding and entry.best_lcb < 0.5 for entry in report.no_plan)
    for group in report.by_feature[0].groups:
        gaps = np.array([shortfall(person) for person in people if person["sex"] == group.group])
        costs = gaps[gaps <= 1.5] / model.schema[0].scale
        wilson = stats.binomtest(len(costs), len(gaps)).proportion_ci(method="wilson")
        assert (group.denied, group.with_plan) == (len(gaps), len(costs))
        assert (group.share.low, group.share.high) == pytest.approx(tuple(wilson), abs=1e-6)
        student = stats.ttest_1samp(costs, 0).confidence_interval()
        assert (group.mean_cost.low, group.mean_cost.high) == pytest.approx(tuple(student), abs=0.002)
        assert group.median_cost_interval.value == group.median_cost == pytest.approx(np.median(costs), abs=0.002)
        quantile = stats.quantile_test(costs).confidence_interval()
        assert (group.median_cost_interval.low, group.median_cost_interval.high) == pytest.approx(quantile, abs=0.002)
        (effort,) = group.effort
        assert (effort.feature, effort.direction, effort.people) == ("income", "increase", len(costs))
        assert effort.median_change == pytest.approx(np.median(gaps[gaps <= 1.5]), abs=0.03)
    assert any("share with a plan differs by 'sex'" in finding for finding in report.findings)
    assert not any("'age'" in finding for finding in report.findings)


def test_denial_rates_are_of_all_rows_and_their_gap_joins_the_verdict(audited):
    model = audited[0]
    report, rows = summarise(*audited), [model.schema.decode(row) for row in model.sample]
    for group in report.by_feature[0].groups:
        denied = [shortfall(person) > 0 for person in rows if person["sex"] == group.group]
        assert (group.applicants, group.denial_rate.value) == (len(denied), pytest.approx(np.mean(denied)))
        assert f"{np.mean(denied):.0%} for {group.group} ({len(denied)} applicants)" in report.findings[0]
    assert (report.sample.audited, report.sample.applicants, report.sample.is_whole) == (150, 600, False)
    judged = verdict({}, {}, {}, report.model_dump(mode="json"))
    assert (judged.level, judged.findings[0].id) == ("doubtful", "denial_gap:sex")


def test_a_number_is_banded_and_everyone_is_in_one_band(audited):
    groups = summarise(*audited).by_feature[1].groups
    assert [" to " in group.group for group in groups] == [True] * 4 + [False]
    assert sum(group.denied for group in groups) == 150


def test_failures_are_counted_apart_and_an_empty_audit_is_a_report(audited):
    model, people, answers = audited
    report = summarise(model, people[:3], [None, answers[1].model_copy(update={"status": "timed_out"}), answers[2]])
    assert (report.denied, report.unanswered, report.by_feature[0].p_value_share) == (1, 2, None)
    assert summarise(model, [], []).overall.share is None


def test_rule_breakers_are_denied_and_proofs_and_waits_are_counted():
    rng = np.random.default_rng(0)
    columns = {"income": rng.normal(size=200), "age": rng.uniform(15, 40, 200)}
    features = {"income": {"actionable": True, "max_change": 1.0}, "age": {"per_month": 1 / 12}}
    model = model_of(columns, features=features, rules=[{"require": "age >= 18", "reason": "Too young."}])
    people = denied_rows(model, 200)
    assert len(people) == np.count_nonzero((columns["income"] < 0) | (columns["age"] < 18))

    near, far = {"income": -0.5, "age": 30}, {"income": -1.5, "age": 30}
    found, refused = (find_recourse(model, Query(applicant=person)) for person in (near, far))
    waiting = found.model_copy(update={"plans": [found.plans[0].model_copy(update={"months": 6})], "proved": True})
    refusals = [refused.model_copy(update={"proved": proved}) for proved in (True, False)]
    report = summarise(model, [near, far, far], [waiting, *refusals])
    assert (report.overall.with_plan, report.overall.median_months) == (1, 6)
    assert [person.proved for person in report.no_plan] == [True, False]
    assert (report.proved.cheapest, report.proved.none_exists, report.overall.proved_without_plan) == (1, 1, 1)


def test_the_gain_in_repayment_is_the_true_one_and_a_feature_that_only_scores_is_named():
    rng = np.random.default_rng(0)
    income, padding = rng.normal(size=(2, 4000))
    columns = {"income": income, "padding": padding, "repaid": (rng.random(4000) < expit(1.5 * income)).astype(int)}
    model = model_of(
        columns,
        features={"income": {"actionable": True}, "padding": {"actionable": True}},
        terms={"income": 1.0, "padding": 1.0},
        graph={"nodes": ["income", "padding"]},
        label={"column": "repaid", "favourable": 1},
    )
    people = denied_rows(model, 30)
    answers = [find_recourse(model, Query(applicant=person)) for person in people]
    report = summarise(model, people, answers)

    incomes = [
        (person["income"], next((a.after for a in answer.plans[0].actions if a.feature == "income"), person["income"]))
        for person, answer in zip(people, answers, strict=True)
    ]
    before, after = expit(1.5 * np.array(incomes)).mean(axis=0)
    assert (report.repayment.before, report.repayment.after) == pytest.approx((before, after), abs=0.03)
    gains = {entry.feature: entry.gain.value for entry in report.repayment.by_feature}
    assert gains == pytest.approx({"income": after - before, "padding": 0}, abs=0.03)
    assert [f.id for f in verdict({}, {}, {}, report.model_dump(mode="json")).findings] == ["score_only:padding"]


def test_rows_of_one_person_count_once_where_the_table_is_a_history():
    rng = np.random.default_rng(3)
    income, sex = rng.normal(size=80), rng.choice(["f", "m"], 80)
    columns = {"income": np.repeat(income, 12), "sex": np.repeat(sex, 12)}
    model = model_of(columns, features={"income": {"actionable": True}, "sex": {"protected": True}})
    by_person = stats.chi2_contingency(stats.contingency.crosstab(sex, income < 0).count, correction=False).pvalue
    assert summarise(model, [], []).by_feature[0].p_value_denial < by_person / 3
    model.summary["history"] = {"rows": 960, "people": 80}
    assert summarise(model, [], []).by_feature[0].p_value_denial == pytest.approx(by_person, abs=0.06)
