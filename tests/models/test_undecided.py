"""Nobody is approved, or denied, on a guess at a value that the classifier needs."""

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier

from models import fit
from models.query import Query
from models.recourse import is_approved

RNG = np.random.default_rng(0)
TABLE = {"income": RNG.integers(0, 100, 300), "debt": RNG.integers(0, 30, 300), "rooms": RNG.integers(1, 6, 300)}
SPEC = {"graph": {"nodes": list(TABLE)}, "features": {"income": {"actionable": True}}}


@pytest.fixture(scope="module")
def model():
    """It approves where income - debt is at least 40."""
    return fit(TABLE, {**SPEC, "classifier": {"kind": "scorecard", "terms": {"income": 1, "debt": -1}, "cutoff": 40}})


@pytest.mark.parametrize(
    ("income", "status"), [(30, "found"), (45, "undecided"), (66, "undecided"), (69, "already_approved")]
)
def test_the_answer_is_undecided_just_where_a_blank_could_turn_it(model, income, status):
    applicant = {"income": income, "debt": None, "rooms": None}

    assert model.recourse(applicant).status == status
    assert is_approved(model, Query(applicant=applicant)) == (status == "already_approved")


def test_an_undecided_answer_asks_for_what_matters_most_and_gives_no_advice(model):
    answer = model.recourse(dict.fromkeys(TABLE))

    assert (answer.status, set(answer.unknown)) == ("undecided", set(TABLE))
    assert [entry.feature for entry in answer.worth_providing] == ["income", "debt"]
    assert "cannot be decided without it" in answer.worth_providing[0].sentence
    assert (answer.plans, answer.closest, answer.reasons) == ([], None, [])


def test_a_classifier_that_scores_blanks_decides():
    rows = np.column_stack(list(TABLE.values()))
    booster = HistGradientBoostingClassifier(max_iter=20).fit(rows, rows[:, 0] - rows[:, 1] >= 20)
    model = fit(TABLE, {**SPEC, "classifier": {"inputs": list(TABLE)}}, booster)

    assert booster.predict([[np.nan, 5, 2]])[0]
    assert model.recourse({"income": None, "debt": 5, "rooms": 2}).status == "already_approved"


def test_a_negative_amount_goes_to_review_where_the_data_has_none(model):
    (cause,) = model.recourse({"income": 80, "debt": -1, "rooms": 2}).review

    assert "'debt'" in cause
