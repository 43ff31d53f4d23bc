"""The command line and the pages say the same of a plan's figures."""

import pytest

from app.cli import display

ACTION = {"feature": "income", "from": 10, "to": 20, "sentence": "Earn more."}
ANSWER = {"id": "1", "kind": "recourse", "status": "found", "h": 0.4, "threshold": 0.5, "closest": None, "curve": None}
ANSWER |= {"binding": [], "warnings": [], "reasons": []}


def record(**robustness):
    """With no `messages`, as earlier releases stored it."""
    figures = {"shortfall": 0.1, "retraining": None, "confounding": None, "noise_redrawn": 0.9, **robustness}
    plan = {"actions": [ACTION], "effects": [], "warnings": [], "cost": 1.0, "success_probability": 0.9}
    return {**ANSWER, "plans": [{**plan, "expected_h": 0.6, "std_h": 0.01, "robustness": figures}]}


def printed(capsys, answer):
    display.show_answer(answer, "http://service.test")
    return capsys.readouterr().out


def test_a_plan_that_bears_any_hidden_cause_is_not_said_to_fail(capsys):
    assert "withstands a hidden cause of any strength" in (text := printed(capsys, record(confounding=1.0)))
    assert "fails" not in text
    assert "fails under a hidden cause of correlation 0.35" in printed(capsys, record(confounding=0.35))


@pytest.mark.parametrize(("share", "shown"), [(0.29, "29%"), (0.57, "57%"), (0.058, "5%")])
def test_a_shortfall_is_rounded_down(capsys, share, shown):
    answer = record(shortfall=share)
    assert f"may fall {shown} short" in printed(capsys, answer)
