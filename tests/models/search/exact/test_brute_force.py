import numpy as np
import pytest

from models.recourse import find_recourse, pose
from models.search import exact
from tests.models.search.exact.random_problems import ACTIONABLE, random_case

CASES = 40


def in_order(case, problem, values):
    """`[n, 5]`, with the present value of each feature that is no variable."""
    chosen = {case.model.schema.names[node]: column for node, column in zip(problem.space.nodes, values.T, strict=True)}
    return np.column_stack([chosen.get(name, np.full(len(values), case.person[name])) for name in ACTIONABLE])


@pytest.mark.parametrize("kind", ["trees", "scorecard", "linear"])
def test_every_plan_and_every_refusal_equals_brute_force(kind):
    found = 0
    for seed in range(CASES):
        case = random_case(kind, seed)
        problem = pose(case.model, case.query)
        result = exact.solve(problem)
        assert result.proved, seed
        costs, months, plans = case.plans()
        before = np.array([case.person[name] for name in ACTIONABLE])
        for values, month in zip(in_order(case, problem, result.values), result.months, strict=True):
            (own,) = np.flatnonzero((plans == values).all(1) & (months == month))
            assert costs[own] == pytest.approx(costs.min(), rel=1e-6), seed
            # The next plan leaves out at least one change of this one.
            differs = ((plans == before) & (values != before)).any(1)
            costs, months, plans = costs[differs], months[differs], plans[differs]
        assert len(result.values) == 3 or not len(costs), seed
        found += len(result.values) > 0
    assert 0.2 * CASES < found < 0.9 * CASES


@pytest.mark.parametrize("kind", ["trees", "scorecard", "linear"])
def test_a_whole_answer_is_proved_and_equals_brute_force(kind):
    for seed in range(CASES, CASES + 8):
        case = random_case(kind, seed)
        answer, (costs, _, _) = find_recourse(case.model, case.query), case.plans()
        assert answer.proved and answer.status == ("found" if len(costs) else "not_found"), seed
        assert not len(costs) or answer.plans[0].cost == pytest.approx(costs.min(), rel=1e-6), seed
