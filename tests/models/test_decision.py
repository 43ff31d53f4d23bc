import math

import numpy as np
import pytest

from models import ScoreMismatchError, fit

APPLICANT = {"income": 33000, "debt": 7000}


def lender(**classifier):
    rng = np.random.default_rng(0)
    table = {"income": rng.integers(150, 700, 200) * 100, "debt": rng.integers(0, 120, 200) * 100}
    spec = {"graph": {"nodes": list(table)}, "features": {"debt": {"actionable": True, "step": 100}}}
    return fit(table, {**spec, "classifier": {"kind": "scorecard", **classifier}})


@pytest.fixture(scope="module")
def odds():
    return lender(intercept=-2, terms={"income": 0.0001, "debt": -0.0003})


@pytest.fixture(scope="module")
def points():
    return lender(intercept=500, cutoff=620, terms={"income": 0.0041, "debt": -0.005})


def test_the_lenders_own_score_passes_at_the_precision_that_it_was_sent_with(odds):
    h = 1 / (1 + math.exp(0.8))

    for score in (h, round(h, 4), round(h, 2)):
        assert odds.recourse(APPLICANT, score=score).status == "found"
    for score in (h + 0.001, 0.3, 1 - h, 620):
        with pytest.raises(ScoreMismatchError, match=f"{score:.8g}.*0.31002552"):
            odds.recourse(APPLICANT, score=score)
    with pytest.raises(ScoreMismatchError):
        odds.evaluate(APPLICANT, {"debt": 0}, score=0.4)


def test_a_score_that_rounds_to_the_other_side_of_the_cut_off_is_a_disagreement(points):
    near = {"income": 33000, "debt": 3100}

    assert points.recourse(near, score=619.8).status == "found"
    with pytest.raises(ScoreMismatchError):
        points.recourse(near, score=620)


def test_a_model_with_a_cut_off_answers_in_points(points, odds):
    answer = points.recourse(APPLICANT, score=600)

    assert (answer.points, answer.cutoff) == (pytest.approx(600.3), 620)
    assert (answer.plans[0].actions[0].after, answer.plans[0].expected_points) == (3000, pytest.approx(620.3))
    with pytest.raises(ScoreMismatchError, match=r"602.*600\.3"):
        points.recourse(APPLICANT, score=602)
    assert odds.recourse(APPLICANT).points is None


@pytest.mark.parametrize(
    ("applicant", "status", "far"),
    [
        ({"income": 33000, "debt": -31000}, "already_approved", "debt"),
        ({"income": 33_000_000, "debt": 7000}, "already_approved", "income"),
        ({"income": 33, "debt": 7000}, "not_found", "income"),
        ({"income": 72000, "debt": 12500}, "already_approved", None),
    ],
)
def test_a_value_far_outside_the_data_gets_a_warning_whatever_the_status(odds, applicant, status, far):
    answer = odds.recourse(applicant)

    warned = [warning for warning in answer.warnings if "far outside" in warning]
    assert answer.status == status
    assert [f"'{far}'" in warning for warning in warned] == [True] * bool(far)
    assert set(warned) <= set(answer.review)
