import numpy as np
import pytest

from models import InputError, draft_spec
from tests.models.draft.support import ROWS, book, note_on

PEOPLE, STEPS = 80, 6
rng = np.random.default_rng(7)
PERSON, STEP = np.repeat(np.arange(PEOPLE), STEPS), np.tile(np.arange(STEPS), PEOPLE)
DAY = np.datetime64("2021-01-01") + rng.integers(20, 200, (PEOPLE, STEPS)).cumsum(axis=1).ravel()


def panel(who, when):
    def lasting(mean):
        return np.exp(mean + rng.normal(0, 0.5, PEOPLE)[PERSON] + rng.normal(0, 0.15, len(PERSON))).round()

    table = {"p": who, "q": when, "age": rng.integers(20, 60, PEOPLE)[PERSON] + STEP, "income": lasting(10)}
    table |= {"savings": lasting(8), "repaid": rng.integers(2, size=len(PERSON))}
    kept = rng.permutation(len(PERSON))[:ROWS]
    return {name: np.asarray(values)[kept] for name, values in table.items()}


@pytest.mark.parametrize(
    ("who", "when"),
    [
        (PERSON, 2015 + STEP),
        (PERSON + 5000, 202401 + STEP),
        ([f"C-{number:x}" for number in PERSON], DAY.astype(str)),
        (rng.integers(10**8, size=PEOPLE)[PERSON], STEP),
    ],
    ids=["years", "months", "uneven days", "a count"],
)
def test_a_history_is_recognised_by_its_values_and_its_paces_are_left_to_be_learnt(who, when):
    spec = draft_spec(panel(who, when))["spec"]

    assert spec["history"] == {"person": "p", "date": "q"}
    assert list(spec["features"]) == ["age", "income", "savings"]
    assert not any("pace" in feature for feature in spec["features"].values())


def test_a_book_with_branches_and_dates_is_no_history():
    table = book(branch_id=rng.integers(30, size=ROWS), year=rng.integers(2015, 2024, ROWS), day=DAY[:ROWS].astype(str))

    assert "history" not in draft_spec(table)["spec"]


def test_a_history_that_a_fit_would_refuse_is_named_with_its_fault():
    table = {name: np.r_[values, values[:2]] for name, values in panel(PERSON, 2015 + STEP).items()}

    draft = draft_spec(table)

    assert "history" not in draft["spec"]
    assert note_on(draft, "2 of its rows repeat the person and the date")


def test_a_history_may_be_sent_apart_from_the_applications():
    applications = book(card_debt=rng.lognormal(8, 1, ROWS).round())

    spec = draft_spec(applications, history=panel(PERSON, 202401 + STEP))["spec"]

    assert spec["history"] == {"person": "p", "date": "q"}
    assert [name for name, feature in spec["features"].items() if "pace" in feature] == ["card_debt"]
    with pytest.raises(InputError, match="history: no two of its columns"):
        draft_spec(applications, history=applications)
