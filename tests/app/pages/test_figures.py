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


def test_without_a_history_a_plan_that_takes_time_is_never_over_99_per_cent(capsys):
    answer = record(retraining=1.0, noise_redrawn=1.0)
    answer["plans"][0] |= {"success_probability": 1.0, "months": 6}
    assert "chance of approval very high if nothing else changes" in (text := printed(capsys, answer))
    assert "99%" not in text


def test_the_command_line_shows_offers_acts_and_what_a_history_adds(capsys):
    answer, choice = record(), {"feature": "amount", "from": 25000, "to": 21900, "choice": True}
    answer["offers"] = [{"actions": [choice], "months": 0, "success_probability": 1.0, "std_h": 0.0}]
    answer["plans"][0] |= {
        "months": 6,
        "chance_without_plan": 0.2,
        "precedent": {"share": 0.18, "people": 240},
        "repayment": {"before": 0.61, "after": 0.74},
        "acts": [{"name": "pay", "sentence": "Pay off a card."}],
        "keep_up": ["Miss no payment."],
    }
    text = printed(capsys, answer)
    figures = ("on that day 90%", "20% with no step", "18% of 240", "from 61% to 74%")
    assert [part for part in (*figures, "Pay off a card.", "Miss no payment.") if part not in text] == []
    assert text.index("amount 25,000 → 21,900: approved") < text.index("Plan 1")
