import json

import pytest

from benchmarks.quality import report
from benchmarks.quality.__main__ import main
from benchmarks.quality.trials import Trial


def trial(oracle_cost, cost=None, valid=False, promised=0.0):
    return Trial("loan", 0, 0, 2.5, "auto", oracle_cost, 1.0, cost, valid, promised)


def test_no_plan_is_invalid_unless_the_oracle_has_none_either():
    trials = [trial(0.1, 0.2, True, 1.0), trial(0.3, 0.3, False, 0.9), trial(0.5), trial(None)]
    assert report.validity(trials) == pytest.approx(1 / 3)
    assert report.cost_ratio(trials) == pytest.approx(0.5 / 0.4)
    assert report.calibration(trials) == pytest.approx((0.95, 0.5))


def test_a_small_run_reports_every_study(tmp_path, capsys):
    main(["--worlds", "loan", "--sets", "1", "--applicants", "3", "--method", "gp", "--out", str(tmp_path)])
    trials = [Trial(**fields) for fields in json.loads((tmp_path / "quality.json").read_text())]
    assert {t.optimizer for t in trials} == {"auto", "grid", "lagrangian"}
    assert all(t.cost > 0.999 * t.oracle_cost for t in trials if t.valid)
    bold, cautious = ([t for t in trials if (t.gamma, t.optimizer) == (gamma, "auto")] for gamma in (0, 3))
    assert report.cost_ratio(bold) < report.cost_ratio(cautious) < 1.5
    assert report.calibration(bold)[0] < 0.7 < 0.99 < report.calibration(cautious)[0]
    assert report.validity(cautious) == 1
    assert "mean cost ÷ oracle's" in capsys.readouterr().out
    assert (tmp_path / "calibration.png").read_bytes().startswith(b"\x89PNG")
