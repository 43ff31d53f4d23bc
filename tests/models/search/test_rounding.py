"""Whatever a search proposes, rounding gives values that a plan may name."""

import numpy as np
import pytest

from models.query import Query
from models.recourse import pose
from models.search.actions import pack, unpack, waiting
from models.search.rounding import NEAREST, ONTO_SPLIT, OUTWARD, PAST_SPLIT, rounded
from tests.models.search.lenders import APPLICANT, lender

BINS = [{"below": 20, "points": 0}, {"below": 40, "points": 1}, {"below": 70, "points": 2}, {"points": 3}]
FEATURES = {
    "income": {"step": 2},
    "debt": {"step": 0.1, "min": 61.05, "pace": 1.5},
    "savings": {},
    "cards": {"special": [0, 7, 8, 20]},
    "grade": {"allowed": ["medium", "top"]},
    "home": {"allowed": ["family", "rent"]},
}


@pytest.fixture(scope="module")
def problem():
    return pose(lender({"income": BINS}, -2.5, FEATURES), Query(applicant=APPLICANT, max_actions=6))


@pytest.mark.parametrize("mode", [NEAREST, OUTWARD, ONTO_SPLIT, PAST_SPLIT])
def test_every_value_is_offered_short_and_in_time(problem, mode):
    rng, space = np.random.default_rng(0), problem.space
    values = space.before + space.range * rng.normal(0, 0.5, (300, len(space)))
    actions, _ = rounded(problem.space.grid, pack(values, rng.random(values.shape) < 0.7, 0), mode)
    values, targets, months = unpack(space, actions)
    for variable, column, acted in zip(space.variables, values.T, targets.T, strict=True):
        assert acted.any()
        assert all(variable.offers(value) and len(repr(value)) < 9 for value in column[acted].tolist())
        assert (column[~acted] == variable.before).all()
        assert (np.abs(column - variable.before) <= variable.pace * np.maximum(months, 1e-9) + 1e-9).all()


@pytest.mark.parametrize(
    ("mode", "expected"),
    [(NEAREST, [54, 12, 34]), (OUTWARD, [56, 12, 36]), (ONTO_SPLIT, [40, 20, 30]), (PAST_SPLIT, [42, 18, 30])],
)
def test_each_mode_of_rounding(problem, mode, expected):
    actions = waiting(problem.space, [0, 0, 0])
    slot = problem.space.nodes.index(problem.simulator.model.schema.find("income"))
    actions[:, slot] = [54.4, 12.5, 34.2]
    assert unpack(problem.space, rounded(problem.space.grid, actions, mode)[0])[0][:, slot].tolist() == expected
