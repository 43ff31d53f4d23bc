"""Promised against delivered, with applicants who come back from a known world."""

import numpy as np
import pytest
from scipy import stats

from models.outcomes.follow_up import Issued, follow_up
from models.outcomes.forecasts import score
from models.outcomes.report import one_for_each_plan, summarise
from models.outcomes.results import Observation, ObservedEffect
from models.query import Query
from tests.models.outcomes import world


def returns(keeps_noise, slope=0.5, people=60):
    """Each follows their plan exactly. `slope` is the true effect of income on savings."""
    model, rng, observations = world.model(), np.random.default_rng(1), []
    for _ in range(people):
        before = world.person(rng.uniform(20, 24), noise := rng.normal(0, world.NOISE))
        plans = model.recourse(before, gamma=0).plans or [model.evaluate(before, {"income": 44})]
        income = plans[0].actions[0].after
        savings = before["savings"] + slope * (income - before["income"])
        savings += 0 if keeps_noise else rng.normal(0, world.NOISE) - noise
        now = Query(applicant={**before, "income": income, "savings": savings})
        observations.append(follow_up(Issued(model, None, before, plans, 6), model, now)[1])
    return summarise(observations)


def observation(approved, promised=0.95, completed=True):
    unused = {"promised_after_retraining": None, "approved_by_newer": None, "effects": []}
    return Observation(completed=completed, promised=promised, approved=approved, **unused)


@pytest.mark.parametrize("observed", [0.0, 1.3, -2.5])
def test_the_crps_is_that_of_the_normal_closed_form(observed):
    samples = 2 * stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
    z = observed / 2

    expected = 2 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi))

    assert score(samples, observed).crps == pytest.approx(expected, abs=0.002)
    assert (score(samples, 3.9).covered, score(samples, 4.0).covered) == (True, False)


def test_for_categories_it_is_half_the_brier_score():
    assert score(np.array([0.0, 0, 0, 1]), 1, ordered=False).crps == pytest.approx((0.75**2 + 0.75**2) / 2)


def test_noise_that_does_not_stay_is_found_out():
    report = returns(keeps_noise=False)

    (savings,) = report.effects
    assert (savings.noise, savings.better_noise, savings.count) == ("kept", "redrawn", 60)
    assert savings.coverage["kept"].high < 0.5 < 0.85 < savings.coverage["redrawn"].value
    assert report.approval.delivered.high < report.approval.promised
    assert "completed their plan" in report.findings[0]
    assert "`noise: redrawn` would fit 'savings' better" in report.findings[1]


def test_noise_that_stays_is_not_blamed():
    report = returns(keeps_noise=True)

    assert report.effects[0].better_noise == "kept"
    assert not any("redrawn" in finding for finding in report.findings)


def test_an_effect_that_is_half_as_large_as_learned_is_named():
    report = returns(keeps_noise=True, slope=0.25, people=20)

    (savings,) = report.effects
    assert savings.delivered_change.value == pytest.approx(savings.promised_change / 2, rel=0.1)
    assert report.approval.delivered.value == 0
    assert "look for a common cause" in report.findings[1]


@pytest.mark.parametrize(("count", "is_found"), [(20, False), (400, True)])
def test_a_rare_event_that_has_not_happened_is_a_finding_only_once_it_is_overdue(count, is_found):
    scores = dict.fromkeys(("kept", "redrawn"), score(np.arange(20.0) // 19, 0))
    chance = {"forecast_change": 0.05, "change_variance": 0.05 * 0.95, "score_variance": 0}
    effect = ObservedEffect(feature="late", noise="kept", observed_change=0, scores=scores, **chance)

    report = summarise([observation(True).model_copy(update={"effects": [effect]})] * count)

    assert bool(report.findings) == is_found


def test_promises_that_are_kept_seldom_give_a_finding_and_the_interval_is_wilsons():
    rng = np.random.default_rng(0)

    reports = [summarise([observation(hit) for hit in (rng.random(40) < 0.95).tolist()]) for _ in range(200)]

    assert sum(bool(report.findings) for report in reports) <= 0.04 * 200
    delivered = reports[0].approval.delivered
    expected = stats.binomtest(round(40 * delivered.value), 40).proportion_ci(method="wilson")
    assert (delivered.low, delivered.high) == pytest.approx(tuple(expected), abs=1e-6)


def test_a_plan_counts_once_at_the_first_visit_that_completed_it():
    visits = [("a", observation(False, completed=False)), ("a", observation(False)), ("a", observation(True))]

    report = summarise(one_for_each_plan([*visits, ("b", observation(True, completed=False))]))

    assert (report.returned, report.completed, report.approval.delivered.value) == (2, 1, 0)
