from benchmarks.draft.plans import run_training_set, table, tiers_of
from benchmarks.worlds import LOAN


def test_tiers_are_depths_in_the_true_graph():
    depths = [["age", "gender"], ["amount", "education"], ["duration", "income"], ["savings"]]

    assert tiers_of(LOAN) == depths
    assert tiers_of(LOAN, 2) == [["age", "amount", "education", "gender"], ["duration", "income", "savings"]]


def test_plans_from_a_drafted_graph_work_in_the_true_world():
    [result] = run_training_set("nonlinear", 0, ["tiers"], rows=400, applicants=3, seed=1)

    assert result.valid == [True] * 3
    assert all(0.99 < ratio < 1.25 for ratio in result.cost_ratios)
    assert "3 of 3" in table([result])
