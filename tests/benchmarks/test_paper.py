"""The quick mode of the reproduction, on the loan world."""

import numpy as np
import pytest

from benchmarks.paper import __main__ as command
from benchmarks.paper.experiments import ROWS, TABLES
from benchmarks.paper.report import target_counts, valid_and_cost


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("paper")


@pytest.fixture(scope="module")
def results(out):
    return command.main(["--quick", "--parts", "2", "gamma", "--out", str(out)])


@pytest.mark.parametrize("experiment", TABLES["2"], ids=lambda experiment: experiment.classifier)
def test_every_row_has_plans_that_meet_the_bound_and_the_oracles_are_valid(results, experiment):
    runs = results[experiment]
    assert [run.row for run in runs] == [*ROWS, *ROWS]
    assert min(run.lcb for run in runs) >= 0.5
    assert valid_and_cost(runs, "M*")[0] == 100


def test_the_papers_order_of_costs_holds(results):
    cost = {row: valid_and_cost(results[TABLES["2"][0]], row)[1] for row in ROWS}
    assert [cost["M_LIN"], cost["M_KR"]] == pytest.approx([cost["M*"]] * 2, rel=0.1)
    assert cost["M*"] < min(cost["M_GP"], cost["M_CVAE"])
    assert cost["M_GP"] < cost["CATE_GP"] and cost["M_CVAE"] < cost["CATE_CVAE"]
    assert [cost["CATE_GP"], cost["CATE_CVAE"]] == pytest.approx([cost["CATE*"]] * 2, rel=0.15)


@pytest.mark.parametrize("row", ["M_GP", "M_CVAE"])
def test_caution_buys_validity_at_a_price(results, row):
    valid, cost = np.array([valid_and_cost(results[experiment], row) for experiment in TABLES["gamma"]]).T
    assert (np.diff(cost) > 0).all()
    assert valid[-1] == 100


def test_a_resumed_run_repeats_no_work_and_writes_the_same_report(results, out, monkeypatch):
    report = (out / "paper.md").read_text(encoding="utf-8")
    monkeypatch.setattr(command, "run_experiment", lambda *_: pytest.fail("an experiment ran twice"))
    assert command.main(["--quick", "--resume", "--parts", "2", "gamma", "--out", str(out)]) == results
    assert (out / "paper.md").read_text(encoding="utf-8") == report
    assert "100 (100)" in report and (out / "paper-gamma.png").stat().st_size


def test_target_sets_are_counted_beside_the_papers():
    runs = [
        command.Run(row, 0, person, targets=["x2"] if person or row == "M*" else ["x1", "x3"])
        for person in range(4)
        for row in ROWS
    ]
    lines = target_counts(dict.fromkeys(TABLES["1"], runs)).splitlines()
    cells = [cell.strip() for cell in lines[3].strip("|").split("|")]
    assert cells[:4] == ["linear", "`M_LIN`", "0 (0)", "75 (26)"]
    assert (cells[6], cells[-2], cells[-1]) == ("25 (0)", "75 (52)", "100 (23)")
