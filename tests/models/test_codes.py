import numpy as np
import pytest

from models import InputError, fit
from models.dataset.codes import likely_codes

APPLICANT = {"income": 33000, "since_late": 3}


def lender(special=None, **fields):
    rng, n = np.random.default_rng(0), 400
    kind = rng.random(n)
    since_late = np.select([kind < 0.3, kind < 0.45], [-7, -9], rng.integers(0, 80, n))
    table = {"income": rng.integers(150, 700, n) * 100, "since_late": since_late}
    bins = [{"values": [-7], "points": 70}, {"values": [-9], "points": 0}, {"below": 48, "points": 10}, {"points": 50}]
    spec = {
        "graph": {"nodes": list(table)},
        "features": {"since_late": {"actionable": True, "special": special, "reason_code": "R07"}},
        "classifier": {"kind": "scorecard", "cutoff": 80, "terms": {"income": 0.001, "since_late": bins}},
    }
    return fit(table, {**spec, **fields})


@pytest.fixture(scope="module")
def declared():
    return lender({"-9": "no credit file"}, special_values=[-7, -9])


def test_a_code_is_scored_as_it_stands_and_no_plan_sets_it(declared):
    assert declared.recourse({**APPLICANT, "since_late": -7}).points == pytest.approx(103)
    assert [action.after for action in declared.recourse(APPLICANT).plans[0].actions] == [48]
    with pytest.raises(InputError, match="special code"):
        declared.evaluate(APPLICANT, {"since_late": -7})


def test_no_plan_steps_from_a_code_and_no_sentence_prints_it(declared):
    answer = declared.recourse({**APPLICANT, "since_late": -9})

    assert (answer.status, [binding.limit for binding in answer.binding]) == ("not_found", ["special"])
    (reason,) = (reason for reason in answer.reasons if reason.feature == "since_late")
    assert (reason.value, reason.code) == (-9, "R07")
    assert "“no credit file”" in reason.sentence
    assert not any("-9" in entry.sentence or "-7" in entry.sentence for entry in [*answer.reasons, *answer.binding])


def test_undeclared_codes_are_named_and_avoided_until_the_lender_says_they_are_amounts(declared):
    suspicious, assured = lender(), lender([])

    assert any("'since_late'" in warning and "-9, -7" in warning for warning in suspicious.warnings)
    assert not any("look like codes" in warning for warning in [*assured.warnings, *declared.warnings])
    assert suspicious.recourse(APPLICANT).plans[0].actions[0].after == 48
    assert assured.evaluate(APPLICANT, {"since_late": -7}).warnings == []


@pytest.mark.parametrize(
    ("amounts", "codes"),
    [
        (lambda rng: rng.poisson(1, 2000), [96, 98]),
        (lambda rng: rng.lognormal(8, 1, 2000).round(), [99999999]),
        (lambda rng: rng.integers(0, 80, 2000), [-9, -8, -7]),
        (lambda rng: rng.normal(0, 30, 2000).round(2), [-9999]),
        (lambda rng: rng.integers(18, 100, 2000), []),
        (lambda rng: rng.integers(-9, 10, 2000), []),
        (lambda rng: rng.choice([-2, -1, 0, 1, 2, 3], 2000, p=[0.1, 0.2, 0.5, 0.1, 0.05, 0.05]), []),
    ],
)
def test_codes_are_told_from_amounts(amounts, codes):
    assert likely_codes(np.r_[amounts(np.random.default_rng(0)), np.repeat(codes, 20)].astype(float)) == codes
