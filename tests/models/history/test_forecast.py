"""One fit on a world whose truth is known, shared by all of these."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.history.worlds import NAMES, PanelWorld
from models import InputError, Model, fit
from models.scm import counterfactual

WORLD, MONTHS = PanelWorld(3, confounded=True), 10
TODAY = 1  # the month of the applicants' last row, from the middle of their history


@pytest.fixture(scope="module")
def model():
    return fit(WORLD.history(700, MONTHS)[0], WORLD.spec())


@pytest.fixture(scope="module")
def denied():
    """Each one's row, earlier rows and hidden state."""
    rows, states = WORLD.history(200, 4, 2)
    today, found = rows[rows.month == 3], []
    for row in today[WORLD.h(today) < 0.5].to_dict("records"):
        own = rows[(rows.person == row["person"]) & (rows.month < 3)]
        earlier = own[list(NAMES)].assign(months_ago=3 - own.month).to_dict("records")
        found.append(({name: row[name] for name in NAMES}, earlier, states[row["person"]]))
    return found


@pytest.fixture(scope="module")
def plans(model, denied):
    return [model.recourse(applicant).plans[0] for applicant, _, _ in denied[:40]]


def steps(plan):
    return {action.feature: action.after for action in plan.actions}


def test_plans_deliver_their_chance_and_so_does_waiting(plans, denied):
    said = np.mean([(plan.success_probability, plan.chance_without_plan) for plan in plans], axis=0)
    true = [
        [WORLD.chance(state, TODAY, plan.months, each) for each in (steps(plan), {})]
        for plan, (_, _, state) in zip(plans, denied, strict=False)
    ]

    assert 0.8 <= said[0] < 0.83
    assert said == pytest.approx(np.mean(true, axis=0), abs=0.06)


def test_a_plan_is_dated_does_more_than_waiting_and_forecasts_every_other_feature(model, plans):
    paces = model.summary["history"]["paces"]
    for plan in plans:
        assert plan.months >= 1
        assert not plan.actions or plan.success_probability >= plan.chance_without_plan + 0.03
        assert {effect.feature for effect in plan.effects} == set(NAMES) - set(steps(plan))
        assert all(abs(a.after - a.before) <= paces[a.feature] * plan.months + 1e-6 for a in plan.actions)


def test_an_evaluation_and_a_stored_model_give_the_plans_figures(model, plans, denied):
    again = Model.from_bytes(model.to_bytes()).evaluate(denied[0][0], steps(plans[0]), months=plans[0].months)

    assert again.model_dump(exclude={"robustness"}) == plans[0].model_dump(exclude={"robustness"})


def test_today_nothing_has_moved(model, denied):
    plan = model.evaluate(denied[0][0], {}, months=0)

    assert (plan.expected_h, plan.std_h, plan.effects) == (pytest.approx(WORLD.h(denied[0][0])), 0, [])


def test_an_effect_is_the_one_within_a_person(model, denied):
    """The true slope of savings on income is 1.2. One day's table shows about 1.7, because of what lasts."""

    def savings(applicant, rise, months):
        plan = model.evaluate(applicant, {"income": applicant["income"] + rise}, months=months)
        return next(effect.expected for effect in plan.effects if effect.feature == "savings")

    today, later = (np.mean([savings(a, 500, m) - savings(a, 100, m) for a, _, _ in denied[:10]]) / 400 for m in (0, 4))

    assert abs(later - 1.2) < 0.25 < abs(today - 1.2)


def test_one_bad_month_is_not_a_bad_year(model, denied):
    bad = denied[0][0]
    good = {"income": 3600, "savings": 7500, "debt": 3300, "late": 0}
    usually_good, unknown, always_bad = (
        model.evaluate(bad, {}, months=6, earlier=[{**row, "months_ago": ago} for row in rows for ago in (1, 2, 3, 4)])
        for rows in ([good], [], [bad])
    )

    assert usually_good.success_probability > unknown.success_probability + 0.1
    assert always_bad.success_probability < unknown.success_probability + 0.01


def test_earlier_rows_bring_the_chances_nearer_to_the_truth(model, denied):
    errors = [
        [
            model.evaluate(applicant, {}, months=6, earlier=rows).success_probability
            - WORLD.chance(state, TODAY, 6, {})
            for rows in ([], earlier)
        ]
        for applicant, earlier, state in denied
    ]
    without, sharpened = np.square(errors).mean(axis=0)

    assert sharpened < without


@pytest.mark.parametrize(
    ("earlier", "cause"),
    [
        ([{"income": 1}], r"earlier\[0\].months_ago"),
        ([{"months_ago": 1}, {"months_ago": 1}], "also 1 months old"),
        ([{"months_ago": 1, "income": "high"}], r"earlier\[0\].*'high' is not a number"),
    ],
)
def test_a_faulty_earlier_row_names_its_cause(model, denied, earlier, cause):
    with pytest.raises(InputError, match=cause):
        model.recourse(denied[0][0], earlier=earlier)


def test_a_day_beyond_the_history_is_said_to_be_so_and_promises_less(model, plans, denied):
    longest = model.summary["history"]["longest_months"]
    within, beyond = (model.evaluate(denied[0][0], steps(plans[0]), months=months) for months in (longest, 24))

    assert longest == MONTHS - 1
    assert not any("too short" in warning for warning in within.warnings)
    assert any("too short for a plan of 24 months" in warning for warning in beyond.warnings)
    assert beyond.success_probability < within.success_probability - 0.05


def test_a_precedent_is_the_share_of_like_people_who_did_as_much(model):
    rows = WORLD.history(20_000, 4, 5)[0]
    pairs = rows[rows.month == 0].merge(rows[rows.month == 3], on="person")
    alike = pairs[(pairs.income_x - 2700).abs() < 250]
    applicant = {"income": 2700, "savings": 5500, "debt": 4200, "late": 1}
    small, large, none = (model.evaluate(applicant, act, months=3) for act in ({"income": 2800}, {"income": 3200}, {}))

    for plan, rise in ((small, 100), (large, 500)):
        assert plan.precedent.share == pytest.approx((alike.income_y - alike.income_x >= rise).mean(), abs=0.09)
    assert 30 <= small.precedent.people <= 700
    assert small.precedent.sentence.endswith("of people in your position managed this within 3 months.")
    assert none.precedent is None


def test_the_backtest_beats_the_model_without_a_history(model):
    tested = model.diagnostics["backtest"]

    assert tested["brier"] < tested["brier_without_history"] and tested["brier"] < tested["brier_of_base_rate"]
    assert sum(each["people"] for each in tested["calibration"]) == tested["pairs"]
    assert tested["coverage"].keys() == set(NAMES) and min(tested["coverage"].values()) > 0.88


def test_the_compiled_pass_gives_numpys_figures(model, plans, denied, monkeypatch):
    def figures():
        applicant = denied[0][0] | {"savings": None}
        plan = model.evaluate(applicant, steps(plans[0]), months=4, limits=["debt <= 1.5 * income"])
        return plan.expected_h, plan.std_h, plan.success_probability, len(plan.warnings)

    compiled = figures()
    monkeypatch.setattr(counterfactual, "MAX_COMPILED_SAMPLES", 0)

    assert figures() == pytest.approx(compiled)


def test_noise_that_lasts_and_noise_that_passes_are_the_two_ends_and_yearly_rows_give_yearly_plans():
    rng, (person, year) = np.random.default_rng(0), np.divmod(np.arange(45 * 12), 12)
    rows = pd.DataFrame({"id": person, "year": 2000 + year, "kept": rng.normal(0, 1, 45)[person]})
    rows = rows.assign(redrawn=rng.normal(0, 1, len(rows)), own=rng.normal(0, 1, len(rows)), age=30 + year)
    spec = {
        "graph": {"nodes": ["kept", "redrawn", "own", "age"]},
        "features": {"own": {"actionable": True}, "age": {"per_month": 1 / 12}},
        "classifier": {"kind": "scorecard", "terms": {"kept": 1, "redrawn": 1, "own": 1}, "intercept": 0},
        "rules": [{"require": "redrawn <= 0.5", "reason": "Too high."}],
        "history": {"person": "id", "date": "year"},
    }
    model, applicant = fit(rows, spec), {"kept": -0.5, "redrawn": -1.5, "own": 0, "age": 35}
    plan = model.evaluate(applicant, {"own": 1.5}, months=12)
    effects = {effect.feature: effect for effect in plan.effects}

    assert effects.keys() == {"redrawn", "age"} and effects["age"].expected == 36
    assert (effects["redrawn"].low, effects["redrawn"].high) == pytest.approx((-1.96, 1.96), abs=0.45)
    # Approved where -1 <= redrawn <= 0.5, since the rule is judged on that day too.
    assert plan.success_probability == pytest.approx(0.533, abs=0.08)
    assert model.recourse(applicant, min_success_probability=0.4).plans[0].months >= 12
    assert model.diagnostics["backtest"] is None and any("too few people" in each for each in model.warnings)
