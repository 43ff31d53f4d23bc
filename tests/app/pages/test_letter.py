"""The applicant's page, through the service and in a browser."""

import base64
import re
from datetime import date

import pytest

from app.pages.letter.plan import months_after
from tests.app.support import problem, question, quick_table

LOGO = b'<svg xmlns="http://www.w3.org/2000/svg" width="40" height="40"><circle cx="20" cy="20" r="20"/></svg>'
CREDITOR = {"name": "Example Bank", "address": "1 High Street\nSpringfield", "phone": "555 0100"}
AGENCY = {"name": "Example Agency", "address": "2 Federal Square"}
BUREAU = {"name": "Example Bureau", "address": "PO Box 3", "phone": "555 0199"}
SCORE = {"score": 612, "low": 300, "high": 850, "date": "2026-03-01", "factors": ["Balances are high", "Short history"]}
TOO_LARGE = {"en": "The loan is too large for your income.", "es": "El préstamo es demasiado alto para sus ingresos."}
SPEC = {
    "name": "lettered",
    "graph": {"nodes": ["income", "amount", "savings", "late_payments", "age"]},
    "features": {
        "age": {"protected": True, "unit": "years"},
        "income": {
            "actionable": True,
            "direction": "increase",
            "pace": 500,
            "step": 100,
            "weight": 5,
            "unit": "money",
            "display_name": {"en": "yearly income", "es": "ingresos anuales"},
        },
        "amount": {"unit": "money", "display_name": "loan amount"},
        "savings": {
            "actionable": True,
            "direction": "increase",
            "pace": 200,
            "step": 100,
            "unit": "money",
            "display_name": {"en": "savings", "es": "ahorros", "de": "Ersparnisse", "fr": "épargne"},
        },
        "late_payments": {"reason": {"en": "Late payments in the past.", "es": "Pagos atrasados."}},
    },
    "classifier": {
        "kind": "scorecard",
        "intercept": 540,
        "terms": {"savings": 0.01, "income": 0.002, "late_payments": -10, "age": 0.5},
        "cutoff": 640,
    },
    "rules": [{"require": "amount <= 0.6 * income", "reason": TOO_LARGE}],
    "methods": ["linear"],
    "currency": "USD",
    "lender": {"logo": f"data:image/svg+xml;base64,{base64.b64encode(LOGO).decode()}"},
    "notice": {"law": "us", "creditor": CREDITOR, "agency": AGENCY, "bureau": BUREAU},
}
# 540 + 30.5 + 60 - 10 + 10 = 630.5 points, so 1,000 more in savings is enough, which takes five months.
APPLICANT = {"income": 30000, "amount": 14000, "savings": 3050, "late_payments": 1, "age": 20}
SAVES = {"constraints": {"income": {"actionable": False}}}


@pytest.fixture(scope="module")
def model(embedded):
    return embedded.server.fit(SPEC, quick_table())


@pytest.fixture(scope="module")
def ask(embedded, model):
    def asked(changes=None, **fields):
        body = {"model": model["id"], "applicant": APPLICANT | (changes or {}), **fields}
        record = embedded.client.post("/recourse", json=body).raise_for_status().json()
        return record, f"/recourse/{record['id']}/report"

    return asked


def sheets(page):
    return {len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) for paper in ("A4", "Letter")}


def parts(page):
    return page.locator("article > [id]").evaluate_all("parts => parts.map(part => part.id)")


def day_after(record, months):
    day = months_after(date.fromisoformat(record["created_at"][:10]), months)
    return f"{day:%B} {day.day}, {day.year}"


@pytest.mark.parametrize(
    ("day", "months", "later"),
    [((2026, 1, 31), 1, (2026, 2, 28)), ((2026, 12, 25), 12, (2027, 12, 25)), ((2027, 11, 30), 3, (2028, 2, 29))],
)
def test_the_day_to_come_back(day, months, later):
    assert months_after(date(*day), months) == date(*later)


def test_the_letter_gives_the_steps_a_date_one_chance_and_the_reasons(embedded, ask, visit):
    record, path = ask(**SAVES, reference="A-17")
    page = visit(embedded, path)

    assert parts(page) == ["decision", "plan", "chance", "reasons", "notice"]
    assert page.locator(".steps li").all_inner_texts() == [
        "Increase your savings from $3,050 to $4,050, which is about $200 a month."
    ]
    assert page.inner_text("#come-back strong") == day_after(record, 5)
    assert record["plans"][0]["success_probability"] == 1
    assert "nothing else changes, your chance of approval is very high" in page.inner_text("#chance")
    assert "%" not in page.inner_text("article")
    reasons = page.locator("#reasons li").all_inner_texts()
    assert {"Late payments in the past.", "Your age (20 years) lowered your score."} <= set(reasons)
    assert page.locator(".letterhead img").evaluate("logo => logo.naturalWidth") == 40
    assert "Example Bank" in page.inner_text(".letterhead")


def test_a_yearly_income_gets_a_date_in_between_and_no_amount_a_month(embedded, ask, visit):
    record, path = ask(constraints={"savings": {"actionable": False}})
    page = visit(embedded, path)

    assert (record["plans"][0]["actions"][0]["to"], record["plans"][0]["months"]) == (34800, 10)
    assert page.inner_text(".steps small") == f"Aim for about $32,400 by {day_after(record, 5)}."
    assert "a month" not in page.inner_text("#plan") + record["plans"][0]["actions"][0]["sentence"]


def test_a_us_notice_has_every_part_and_prints_on_two_sheets(embedded, ask, visit):
    page = visit(embedded, ask(bureau_score=SCORE)[1])

    expected = {
        "report": ["did not make the decision", "free copy", "60 days", "dispute", *BUREAU.values()],
        "score": ["On March 1, 2026 it was 612", "from 300 to 850", BUREAU["name"], *SCORE["factors"]],
        "questions": ["Example Bank, 1 High Street, Springfield, Phone 555 0100"],
        "equal_credit": ["national origin", "public assistance", "Consumer Credit Protection Act", *AGENCY.values()],
    }
    for name, phrases in expected.items():
        assert [phrase for phrase in phrases if phrase not in page.inner_text(f"#notice-{name}")] == []
    assert sheets(page) <= {1, 2}
    assert page.locator("#notice").count() == 1
    assert parts(visit(embedded, ask({"savings": 9000})[1])) == ["decision"]


@pytest.mark.parametrize(
    ("language", "step", "heading"),
    [
        ("es", "Ahorros: aumente de 3.050\xa0US$ a 4.050\xa0US$", "No podemos aprobar"),
        ("de-CH", "Ersparnisse: auf $\xa04’050 erhöhen", "Wir können Ihren Antrag"),
        ("fr", "Épargne\xa0: augmentez de 3\u202f050\xa0$US", "Nous ne pouvons pas"),
    ],
)
def test_a_language_reaches_the_api_and_the_page(embedded, ask, visit, language, step, heading):
    (asked, own), (_, english) = ask(**SAVES, language=language), ask(**SAVES)
    pages = visit(embedded, own), visit(embedded, f"{english}?language={language}")

    assert asked["plans"][0]["actions"][0]["sentence"].replace("'", "’").startswith(step)
    assert pages[0].inner_text("#plan") == pages[1].inner_text("#plan")
    for page in pages:
        assert page.inner_text("h1").startswith(heading)
        assert page.inner_text(".steps li") == asked["plans"][0]["actions"][0]["sentence"]
        assert page.get_attribute("html", "lang") == language
        assert not re.search(r"\b(your|the|and)\b", page.inner_text("article").replace("in the past", ""), re.I)


def test_the_lenders_own_words_follow_the_language(embedded, ask):
    record, path = ask({"amount": 19000}, language="es-MX")

    assert record["broken_rules"] == [TOO_LARGE["es"]]
    assert "Pagos atrasados." in [reason["sentence"] for reason in record["reasons"]]
    fetched = embedded.client.get(path, params={"language": "en"}).text
    assert TOO_LARGE["en"] in fetched
    assert "<a " not in fetched


def test_a_language_or_a_plan_that_does_not_exist_is_named(embedded, model, ask):
    _, path = ask(**SAVES)
    body = {"model": model["id"], "applicant": APPLICANT, "language": "it"}

    assert "no catalogue for 'it'" in problem(embedded.client.post("/recourse", json=body), 422)
    assert "not a known locale" in problem(embedded.client.get(path, params={"language": "../en"}), 422)
    assert "no plan 7" in problem(embedded.client.get(path, params={"plan": 7}), 404)


def test_a_flagged_page_says_one_line_until_someone_decides(embedded, ask, visit):
    record, path = ask({"amount": -5e7}, alternatives=2)
    review = f"/recourse/{record['id']}/review"
    page = visit(embedded, path)

    assert record["review"]
    assert page.inner_text(".review") == "Not ready to send"
    assert not any(line in page.inner_text("body") for line in (*record["review"], *record["warnings"]))

    embedded.client.post(review, json={"decision": "send", "plan": 1, "note": "A typing slip."}).raise_for_status()
    page.reload()
    assert page.locator(".review").count() == 0
    assert "typing slip" not in page.content()
    assert page.inner_text("nav [aria-current=page]") == "Option 2"
    for action in record["plans"][1]["actions"]:
        assert action["sentence"] in page.inner_text(".steps")
    page.get_by_role("link", name="Option 1").click()
    assert record["plans"][0]["actions"][0]["sentence"] in page.inner_text(".steps")
    assert page.locator(".review").count() == 1

    embedded.client.post(review, json={"decision": "withhold"}).raise_for_status()
    page.reload()
    assert parts(page) == ["decision", "next", "reasons", "notice"]
    assert page.locator(".review, nav a:has-text('Option')").count() == 0


def test_with_no_plan_it_says_what_stands_in_the_way_and_what_to_do(embedded, ask, visit):
    record, path = ask({"late_payments": 5}, within_months=3)
    page = visit(embedded, path, width=320)

    assert record["status"] == "not_found"
    assert parts(page) == ["decision", "obstacles", "next", "reasons", "notice"]
    obstacles = page.inner_text("#obstacles")
    assert all(words in obstacles for words in ("savings", "3 months ahead"))
    assert not re.search(r"\bage\b", obstacles)
    assert page.evaluate("document.documentElement.scrollWidth") == 320


def test_a_missing_value_is_asked_for_without_the_value_that_would_help(embedded, ask, visit):
    record, path = ask({"savings": None, "income": 33000})
    page = visit(embedded, path)

    assert record["status"] == "undecided"
    assert parts(page) == ["decision", "missing"]
    assert "your savings" in page.inner_text("#missing")
    assert "$" not in page.inner_text("article")


def test_a_screen_reader_finds_landmarks_and_headings_in_order(embedded, ask, visit):
    page = visit(embedded, ask(alternatives=2, bureau_score=SCORE)[1])

    levels = [int(level) for level in re.findall(r"heading .*\[level=(\d)\]", page.locator("body").aria_snapshot())]
    assert levels == [1, 2, 2, 2, 2, 3, 3, 3, 3]
    assert page.get_by_role("main").count() == page.get_by_role("navigation", name="This letter").count() == 1
    assert page.title() == page.inner_text("h1")
    assert page.get_by_role("link", name="español").get_attribute("lang") == "es"


def test_a_page_prints_on_one_sheet_and_outlives_its_model(embedded, visit):
    model = embedded.store("printed")
    record = embedded.client.post("/recourse", json=question(model, alternatives=3)).json()
    path = f"/recourse/{record['id']}/report"
    for language in ("en", "de"):
        assert sheets(visit(embedded, f"{path}?language={language}")) == {1}

    embedded.client.delete(f"/models/{model['id']}").raise_for_status()

    text = visit(embedded, f"{path}?plan=2").inner_text("article")
    assert all(entry["sentence"] in text for entry in (*record["reasons"], *record["plans"][2]["actions"]))
    assert "in 'en' only" in problem(embedded.client.get(path, params={"language": "de"}), 409)
