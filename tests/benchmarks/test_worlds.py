import numpy as np
import pytest

from benchmarks.worlds import LOAN, NONADDITIVE, NONLINEAR, WORLDS, wide
from models.dataset import prepare
from models.files.read import read_table


@pytest.mark.parametrize("world", WORLDS.values(), ids=WORLDS)
def test_classes_are_balanced_and_doing_nothing_changes_nothing(world):
    people = world.sample(2000)
    assert 0.4 < people.labels.mean() < 0.6
    assert world.counterfactual(people.noise[7], {}) == pytest.approx(people.values[7])


def test_a_counterfactual_keeps_the_noise_and_moves_only_descendants():
    people = LOAN.sample(1)
    before = people.applicant(0)
    after = LOAN.counterfactual(people.noise[0], {"income": 5.0, "amount": before["amount"] - 2})
    moved = {"income": 5, "savings": before["savings"] + 1.5 * (5 - max(before["income"], 0))}
    expected = {**before, **moved, "amount": before["amount"] - 2, "duration": before["duration"] - 2}
    assert dict(zip(LOAN.names, after, strict=True)) == pytest.approx(expected)


def test_the_corrections_to_the_printed_equations():
    loans = LOAN.sample(20_000)
    assert loans.ordered(("age",)).mean() == pytest.approx(0, abs=0.3)
    assert loans.noise[:, LOAN.names.index("savings")].std() == pytest.approx(5, rel=0.02)
    assert NONLINEAR.counterfactual(np.zeros(3), {"x2": 2.0})[2] == -1
    people = NONADDITIVE.sample(2000)
    assert np.corrcoef(people.values.sum(axis=1), people.labels)[0, 1] > 0.5


@pytest.mark.parametrize(("features", "actionable"), [(25, 8), (40, 12), (100, 30)])
def test_wide_worlds_have_the_size_asked_for(features, actionable):
    world = wide(features, actionable)
    assert (len(world.names), len(set(world.actionable))) == (features, actionable)
    assert world.sample(2000).values.std(axis=0) == pytest.approx(1, abs=0.15)


def test_the_file_reads_as_the_table():
    people = LOAN.sample(50)
    from_file = prepare(LOAN.spec(), read_table(people.csv(), "people.csv"))
    assert from_file.rows == pytest.approx(LOAN.dataset(people).rows, rel=1e-14)
    assert from_file.rows == pytest.approx(people.ordered(from_file.blueprint.schema.names))
