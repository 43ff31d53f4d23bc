"""A row's own score, and the answer's fields in the CSV and on a terminal."""

import pytest

from app.api import spreadsheet
from app.cli import display
from app.cli.arguments import request_options
from tests.app.batch.support import applicants, as_table, post_json, post_table, results
from tests.app.support import problem, question

ACTION = {"feature": "income", "from": 10, "to": 20, "works_until": 35, "sentence": "Earn more."}
PLAN = {"actions": [ACTION], "effects": [], "warnings": [], "cost": 1.0, "success_probability": 0.9, "months": 9}
PLAN |= {
    "expected_points": 612.0,
    "robustness": {"shortfall": 0.12, "retraining": 0.8, "confounding": None, "noise_redrawn": 0.7},
}
ANSWER = {
    "id": "1",
    "kind": "recourse",
    "status": "found",
    "h": 0.4,
    "threshold": 0.5,
    "points": 580.0,
    "cutoff": 600.0,
}
ANSWER |= {"plans": [PLAN], "closest": None, "curve": None, "binding": [], "warnings": [], "proved": True}
ANSWER |= {
    "broken_rules": ["=Too large."],
    "review": ["Age is a reason."],
    "worth_providing": [{"sentence": "Tell us."}],
}
ANSWER |= {"reasons": [{"sentence": "Low income.", "code": "R07"}, {"sentence": "Young.", "code": None}]}


@pytest.mark.parametrize("form", ["json", "table"])
def test_each_row_is_checked_against_its_own_score(embedded, form):
    client, model = embedded.client, embedded.store("scored-rows")
    h = client.post("/recourse", json=question(model)).json()["h"]
    rows = [{**applicants(1)[0], "ours": score} for score in (h, 0.99, None)]
    post, body = (post_json, rows) if form == "json" else (post_table, as_table(rows))

    batch = post(client, model, body, score_column="ours").json()

    agreed, differing, unchecked = results(client, batch)
    assert (agreed["status"], differing["status"], unchecked["status"], batch["warnings"]) == (
        "found",
        "failed",
        "found",
        [],
    )
    assert "0.99" in differing["error"]
    assert "score: unknown field" in problem(post(client, model, body, score=h), 422)
    assert "score_column" in problem(post(client, model, body, score_column="theirs"), 422)


def test_the_csv_keeps_its_first_columns_in_place_and_adds_the_rest_after_them():
    header = spreadsheet.header(["income"])

    line = dict(zip(header, spreadsheet.line(ANSWER, ["income"]), strict=True))

    released = "row reference status h threshold cost success_probability expected_h lcb to.income plan effects"
    assert header[:18] == f"{released} other_plans reasons binding warnings error id".split()
    assert list(line.values())[18:32] == [
        *(580, 600, True, 612, 9, 0.12, 0.8, None, 0.7),
        *("=Too large.", "Age is a reason.", "R07", "Tell us.", 35),
    ]


def test_the_csv_has_offers_acts_and_the_figures_of_a_history():
    offers = [{"actions": [{"feature": "amount", "to": to, "sentence": f"Borrow {to}."}]} for to in (900, 700)]
    plan = {**PLAN, "acts": [{"sentence": "Pay off a card."}], "keep_up": ["Pay on time."], "chance_without_plan": 0.2}
    plan |= {"precedent": {"share": 0.18, "people": 240}, "repayment": {"before": 0.6, "after": 0.7}}
    answer = {**ANSWER, "plans": [plan], "offers": offers, "reviewed": {"decision": "send", "plan": 0}}

    line = dict(zip(spreadsheet.header(["amount"]), spreadsheet.line(answer, ["amount"]), strict=True))

    expected = {"offer": "Borrow 900.", "other_offers": "Borrow 700.", "offer.amount": 900, "keep_up": "Pay on time."}
    expected |= {"plan": "Pay off a card. Earn more.", "chance_without_plan": 0.2, "precedent.people": 240}
    expected |= {"repayment.after": 0.7, "reviewed.decision": "send"}
    assert {name: line[name] for name in expected} == expected


def test_a_terminal_shows_them_too(capsys):
    display.show_answer(ANSWER, "http://service.test")

    printed = " ".join(capsys.readouterr().out.split())
    expected = ["580 points", "takes 600", "about 612 points", "in 9 months", "works until 35", "fall 12% short"]
    expected += ["retraining 80%", "Too large.", "Age is a reason.", "[R07] Low income.", "Tell us.", "no cheaper plan"]
    assert [text for text in expected if text not in printed] == []


def test_flags_add_to_the_options():
    asked = request_options('{"withstand": {"retraining": 0.8}, "gamma": 1}', ["shortfall=0.1"], gamma=None, score=0)

    assert asked == {"withstand": {"retraining": 0.8, "shortfall": 0.1}, "gamma": 1, "score": 0}
