"""What a letter says of answers that are written out here, and the lender's own template."""

import re
from datetime import UTC, datetime
from html import unescape

import pytest

from app.api.problems import Problem
from app.pages.letter.content import letter_of
from app.pages.letter.source import Source
from app.pages.render import render_letter
from models.schema.blueprint import Blueprint
from models.schema.features import Feature, Schema
from models.schema.graph import CausalGraph
from models.spec import FeatureSpec, ModelSpec

FEATURES = (
    Feature("amt", "integer", FeatureSpec(display_name="loan amount", unit="money", choice=True)),
    Feature("term", "integer", FeatureSpec(unit="months", choice=True, allowed=[36, 60])),
    Feature(
        "co",
        "integer",
        FeatureSpec(display_name="co-applicant's income", unit="money", choice=True, direction="increase"),
    ),
    Feature("savings", "integer", FeatureSpec(unit="money", actionable=True, direction="increase", pace=100)),
    Feature("job", "categorical", FeatureSpec(actionable=True), (1, 2, 3), high=2),
)
AT_LEAST = {"actions.0.sentence": {"key": "choice.at_least", "feature": "co", "before": 0, "after": 14000}}
PARTY = {"name": "Example Bank", "address": "1 High Street"}


def plan(*changes, **fields):
    actions = [
        {
            "feature": name,
            "from": before,
            "to": after,
            "sentence": "As stored.",
            "choice": name in ("amt", "term", "co"),
        }
        for name, before, after in changes
    ]
    return {"actions": actions, "effects": [], "warnings": [], "success_probability": 1.0, "std_h": 0.0, **fields}


def source(spec=None, language=None, **answer):
    """The record has no `messages`, as in earlier releases."""
    blueprint = Blueprint(ModelSpec(currency="USD", **spec or {}), Schema(FEATURES), CausalGraph(((),) * len(FEATURES)))
    made = datetime(2026, 1, 31, tzinfo=UTC)
    record = {"id": "1", "kind": "recourse", "status": "found", "reference": None, "request": {}, "reasons": []}
    return Source.of({**record, "created_at": made, "finished_at": made, **answer}, blueprint, language)


def page(written):
    response = render_letter(letter=letter_of(written), record=written.record, words=written.words, shown=0, broken={})
    return unescape(response.body.decode())


def test_offers_come_first_and_state_every_term():
    offers = [plan(("amt", 25000, 21900)), plan(("term", 36, 60)), plan(("co", 0, 14000), messages=AT_LEAST)]
    written = source(offers=offers, plans=[plan(("savings", 0, 600), months=6, keep_up=["Miss no payment."])])
    letter = letter_of(written)

    assert [loan.terms for loan in letter.offers.loans] == [
        ["Loan amount: $21,900", "Term: 36 months"],
        ["Loan amount: $25,000", "Term: 60 months"],
        ["Loan amount: $25,000", "Term: 36 months", "Co-applicant's income: at least $14,000"],
    ]
    assert letter.plan_heading == "Or, for the credit that you asked for"
    assert "we would approve any one of these today" in letter.offers.introduction
    assert re.findall(r'<section id="(.+?)"', page(written)) == ["offers", "plan", "chance", "keep-up", "reasons"]


def test_an_offer_that_rests_on_a_forecast_is_not_certain_and_none_is_said_twice():
    offer = plan(("amt", 25000, 21900), std_h=0.01)
    letter = letter_of(source(offers=[offer], plans=[offer]))
    assert (letter.offers.introduction.startswith("We may be able"), letter.plan, letter.obstacles) == (True, None, [])


def test_with_a_history_the_one_chance_is_that_of_the_day():
    precedent = {"share": 0.18, "people": 240, "sentence": "Some managed it."}
    dated = plan(("savings", 0, 100), months=1, success_probability=0.826, chance_without_plan=0.2, precedent=precedent)
    text = re.sub("<style>.*</style>|<.+?>", "", page(source(plans=[dated])), flags=re.S)

    assert "your chance of approval on February 28, 2026 at 82%" in text
    assert "Some managed it." in text
    assert (text.count("%"), "nothing else changes" in text) == (1, False)


def test_an_act_is_one_step_and_a_code_is_never_shown():
    steps = plan(
        ("savings", 900, 400),
        ("job", 2, 3),
        acts=[{"name": "pay", "sentence": "Pay off a card.", "caution": "Only one."}],
    )
    steps["actions"][0]["act"] = "pay"
    assert [" ".join([step.text, *step.notes]) for step in letter_of(source(plans=[steps])).plan.steps] == [
        "Pay off a card. Only one.",
        "Change your job. Ask us which change would count.",
    ]


@pytest.mark.parametrize(("changes", "said"), [(("amt", 900, 400), False), (("savings", 0, 400), True)])
def test_no_shortfall_is_stated_for_a_choice(changes, said):
    notes = letter_of(source(plans=[plan(changes, robustness={"shortfall": 0.0})])).plan.chance_notes
    assert any("in full" in note for note in notes) == said


@pytest.mark.parametrize(("chance", "is_shown"), [(0.3, False), (0.7, True)])
def test_a_closest_plan_is_shown_only_if_it_is_likely(chance, is_shown):
    closest = plan(("savings", 0, 400), success_probability=chance)
    letter = letter_of(source(status="not_found", closest=closest, binding=[]))
    assert (bool(letter.plan), bool(letter.next_steps)) == (is_shown, not is_shown)


def test_a_plan_that_a_recheck_broke_keeps_no_steps_or_chance():
    letter = letter_of(source(plans=[plan(("savings", 0, 400))], offers=[plan(("term", 36, 60))]), is_broken=True)
    assert (letter.plan, letter.offers) == (None, None)


def test_a_record_of_an_earlier_release_is_worded_anew():
    reason = {
        "feature": "job",
        "value": 2,
        "typical": 3,
        "sentence": "Your job (2) lowered your score. 3 scores better.",
    }
    letter = letter_of(source(language="es", plans=[plan(("savings", 0, 600), months=6)], reasons=[reason]))
    assert letter.plan.steps[0].text.startswith("Savings: aumente de 0")
    assert letter.reasons == ["Job: este dato redujo su puntuación."]


def test_an_eu_notice_has_every_part():
    notice = {"law": "eu", "creditor": PARTY, "bureau": {"name": "Example Register", "address": "Box 3"}}
    text = page(source({"notice": notice}, plans=[plan(("savings", 0, 400))]))
    rights = ("automatically", "clear explanation", "point of view", "a person review", "contest our decision")
    assert [words for words in (*rights, "Example Register, Box 3", "debt advice") if words not in text] == []
    assert "Equal Credit" not in text


def test_a_lender_replaces_a_block_and_adds_styles(tmp_path, monkeypatch):
    monkeypatch.setenv("RECOURSE_LETTERS", str(tmp_path))
    template = '{% extends "applicant.html" %}{% block contact %}<p>Yours, {{ letter.lender }}</p>{% endblock %}'
    (tmp_path / "letter.html").write_text(template)
    (tmp_path / "letter.css").write_text(":root { --accent: navy; }")
    written = source({"lender": {"name": "<A&B>"}}, plans=[plan(("savings", 0, 400))])

    html = render_letter(letter=letter_of(written), record=written.record, words=written.words, broken={}).body.decode()

    assert all(text in html for text in ("Yours, &lt;A&amp;B&gt;", "--accent: navy", "Increase your savings"))


def test_a_fault_in_the_lenders_template_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("RECOURSE_LETTERS", str(tmp_path))
    (tmp_path / "letter.html").write_text("<p>\n{% if letter.plan %}")
    with pytest.raises(Problem, match=r"letter\.html has a fault, at line 2"):
        page(source(plans=[plan(("savings", 0, 400))]))


def test_given_steps_that_fail_get_no_date_to_come_back():
    letter = letter_of(source(status="evaluated", **plan(("savings", 0, 400), months=4, success_probability=0.1)))
    assert letter.plan.come_back == "We do not expect this to be enough."


def test_a_balance_that_is_held_until_the_day_may_still_improve():
    held = plan(("savings", 400, 400), months=4, chance_without_plan=0.2)
    assert letter_of(source(plans=[held])).plan.steps[0].text == "Do not let your savings fall below $400."
