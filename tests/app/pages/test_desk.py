"""A loan officer's everyday jobs, in the browser."""

from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from app.example import example_applicant
from examples.loan_backend import SPEC
from models.assess.safety import price_of_safety
from models.wording.renderer import say
from tests.app.outcomes.support import (
    HARSH,
    USUAL,
    after,
    ask,
    backdate,
    come_back,
    passes,
    store,
    store_version,
)
from tests.app.support import WAIT, problem, quick_table
from tests.models.outcomes import world


def fill(page, applicant):
    for field in page.locator("#applicant [data-feature]").all():
        value = applicant[field.get_attribute("data-feature")]
        field.select_option(label=value) if isinstance(value, str) else field.fill(str(value))


def press(page, name):
    with page.expect_navigation():
        page.get_by_role("button", name=name, exact=True).click()
    page.wait_for_selector("#review")


def record_on(page, service):
    return service.client.get(f"/recourse/{page.get_attribute('#record', 'data-id')}").json()


def test_an_officer_asks_within_the_customers_limits_and_checks_steps_against_the_form_as_it_is(celery, visit):
    store_version(celery, "on-the-desk"), store_version(celery, "not-on-the-desk")
    key = celery.new_key("ask", "on-the-desk").headers["authorization"].removeprefix("Bearer ")
    page = visit(celery, "/", key)
    assert page.locator("#models tbody th").count() == 1
    assert page.locator("#upload, #load, a[href='/new'], input[placeholder*=to]").count() == 0

    page.get_by_role("link", name="New request").click()
    fill(page, example_applicant())
    page.get_by_label("Reference").fill("D-1")
    page.locator("[data-name=income] [type=checkbox]").uncheck()
    page.locator("[data-name=amount] [data-limit=min]").fill("13000")
    press(page, "Find plans")

    record = record_on(page, celery)
    steps = [action["sentence"] for plan in record["plans"] for action in plan["actions"]]
    applicant = record["request"]["applicant"]
    assert record["reference"] == "D-1" and applicant.items() <= example_applicant().items()
    assert all(after(record, plan)["amount"] >= 13000 for plan in range(len(record["plans"])))
    assert "income" not in {action["feature"] for plan in record["plans"] for action in plan["actions"]}
    page.reload()
    assert page.locator("#plans .to-do li").all_inner_texts() == steps != []
    assert page.input_value("[data-name=amount] [data-limit=min]") == "13000"

    press(page, "Check these steps")
    expect(page.locator("h1")).to_have_text("These steps pass")
    page.fill("#applicant [data-feature=late_payments]", "4")
    press(page, "Check these steps")
    expect(page.locator("h1")).to_have_text("These steps fail")
    assert record_on(page, celery)["request"]["applicant"] == {**applicant, "late_payments": 4}
    assert not passes({**after(record), "late_payments": 4}, USUAL)

    page.go_back(), page.go_back()
    assert page.locator("#plans .to-do li").all_inner_texts() == steps
    colleague = celery.new_key("ask", "on-the-desk")
    assert "D-1" not in colleague.get("/desk").text
    problem(colleague.get(f"/desk/{record['id']}"), 404)


def test_records_are_found_by_reference_and_by_days_that_include_both_ends(embedded, visit):
    model = store_version(embedded, "searched")
    old, new, _ = (ask(embedded.client, model, reference=reference) for reference in ("S & 1", "S & 1", "S-2"))
    backdate(embedded, old, 40)
    day = (datetime.now(UTC) - timedelta(40)).date().isoformat()
    page = visit(embedded, "/desk")

    def found():
        with page.expect_navigation():
            page.get_by_role("button", name="Find").click()
        return [link.get_attribute("href").removeprefix("/desk/") for link in page.locator("#records a").all()]

    page.get_by_label("Reference").fill(" S & 1 ")
    assert found() == [new["id"], old["id"]]
    page.get_by_label("From").fill(day), page.get_by_label("To", exact=True).fill(day)
    assert found() == [old["id"]]

    embedded.client.delete(f"/models/{model['id']}")
    page.get_by_role("link", name="S & 1", exact=True).click()
    expect(page.locator("#plans")).to_contain_text(old["plans"][0]["actions"][0]["sentence"])
    assert "give a day" in problem(embedded.client.get("/desk", params={"until": "31/03"}), 422)


def test_a_reviewed_plan_leaves_the_queue_and_is_the_one_that_a_follow_up_keeps(embedded, visit):
    model = store_version(embedded, "queued")
    applicant = {**example_applicant(), "card_debt": -500}
    withheld, record = (ask(embedded.client, model, applicant, alternatives=2, reference=r) for r in ("Q-1", "Q-2"))
    page = visit(embedded, "/desk?review=open")

    page.get_by_role("link", name="Q-1").click()
    page.get_by_label("Note").fill("Ask about <the> debt.")
    press(page, "Withhold")
    expect(page.locator("#decided")).to_contain_text("Ask about <the> debt.")
    page.get_by_role("link", name="Next to review").click()
    assert page.locator("#causes li").count() == len(record["review"]) > 0
    page.get_by_label("Option 2").check()
    page.get_by_label("Your name").fill("R. Officer")
    press(page, "Send")

    expect(page.locator("#decided")).to_contain_text("Option 2 sent by R. Officer")
    assert embedded.client.get(f"/recourse/{withheld['id']}").json()["reviewed"]["decision"] == "withhold"
    assert "Q-" not in embedded.client.get("/desk", params={"review": "open"}).text

    page.get_by_role("link", name="Record a follow-up").click()
    action = record["plans"][1]["actions"][0]
    page.fill(f"#applicant [data-feature={action['feature']}]", str((action["from"] + action["to"]) / 2))
    press(page, "Record the follow-up")

    back = record_on(page, embedded)
    assert (back["follows"], back["reference"], back["followed_plan"]) == (record["id"], "Q-2", 1)
    expect(page.locator("#progress")).to_contain_text(back["progress"][0]["sentence"])


def test_a_failed_forecast_is_named_and_only_the_live_versions_recheck_marks_a_plan_as_broken(embedded, visit):
    client, first = embedded.client, store_version(embedded, "moving")
    record = ask(client, first)
    harsh = store_version(embedded, "moving", HARSH)
    client.post(f"/models/{harsh['id']}/recheck", headers=WAIT).raise_for_status()

    page = visit(embedded, f"/desk/{record['id']}")
    expect(page.locator(".broken")).to_contain_text("no longer works")
    page.get_by_role("link", name="The customer's page").click()
    expect(page.locator("#broken")).to_be_visible()
    client.post(f"/models/{first['id']}/promote").raise_for_status()
    page.reload()
    assert page.locator("#broken").count() == 0

    page.goto(f"/desk/{record['id']}/follow-up")
    fill(page, {**after(record), "late_payments": example_applicant()["late_payments"] + 1})
    press(page, "Record the follow-up")
    expect(page.locator("#forecasts")).to_contain_text("late payments")
    page.get_by_role("link", name="The customer's page").click()
    expect(page.locator("#progress")).to_contain_text("late payments")


def test_a_click_loads_a_denied_row_and_another_sets_a_safer_plan_beside_it(embedded, visit):
    model = embedded.store("compared")
    denied = embedded.client.get("/models/compared/denied", params={"limit": 2}).json()["items"]
    page = visit(embedded, "/?model=compared")

    press(page, "Load a denied applicant")
    page.locator("[name=retraining]").uncheck()
    page.locator("[name=shortfall]").check()
    press(page, "Look for a safer plan")

    safer, cheapest = embedded.client.get("/recourse", params={"model": model["id"]}).json()["items"]
    assert cheapest["request"]["applicant"].items() <= denied[0].items()
    assert (cheapest["request"]["withstand"], safer["request"]["withstand"]["shortfall"]) == (None, 0.1)
    expect(page.locator("#safer")).to_contain_text(safer["plans"][0]["actions"][0]["sentence"])
    expect(page.locator("#price")).to_contain_text(
        f"{safer['plans'][0]['cost'] / cheapest['plans'][0]['cost'] - 1:.0%}"
    )
    page.go_back(), page.go_back()
    press(page, "Load a denied applicant")
    assert record_on(page, embedded)["request"]["applicant"].items() <= denied[1].items()


def test_a_list_has_one_unknown_and_a_deadline_bounds_the_plan(embedded, visit):
    features = {**SPEC["features"], "savings": {"actionable": True, "pace": 100}}
    spec = {**SPEC, "name": "dated", "methods": ["linear"], "features": features}
    spec["graph"] = {**SPEC["graph"], "nodes": [*SPEC["graph"].get("nodes", []), "housing"]}
    embedded.server.fit(spec, quick_table().replace(b",rent,", b",unknown,"))
    page = visit(embedded, "/desk/new?model=dated")

    for select in page.locator("#applicant select").all():
        assert select.locator("option").all_inner_texts().count("unknown") == 1
    fill(page, {**example_applicant(), "housing": "unknown"})
    page.get_by_label("Deadline").fill("2")
    press(page, "Find plans")

    record = record_on(page, embedded)
    assert (record["request"]["applicant"]["housing"], record["request"]["within_months"]) == ("unknown", 2)
    assert max(plan["months"] for plan in record["plans"]) <= 2


def test_with_a_history_earlier_months_are_asked_for_and_follow_ups_and_rechecks_use_its_forecast(embedded, visit):
    client, model = embedded.client, store(embedded, "historic", world.history_model())
    applicant = {"income": 2750, "savings": 5600, "debt": 4400, "late": 1}
    page = visit(embedded, "/desk/new?model=historic")
    fill(page, applicant)
    page.get_by_text("Earlier months").click()
    for _ in range(2):
        page.get_by_role("button", name="Add a month").click()
    page.get_by_role("button", name="Remove").first.click()
    page.get_by_label("Months ago").fill("2")
    page.fill(".month [data-feature=savings]", "5000")
    press(page, "Find plans")

    record = record_on(page, embedded)
    plan = record["plans"][0]
    assert record["request"]["earlier"] == [{**dict.fromkeys(applicant), "savings": 5000, "months_ago": 2}]
    assert page.input_value(".month [data-feature=savings]") == "5000"
    assert f"{int(100 * plan['chance_without_plan'])}%" in page.inner_text("#plans .facts >> nth=0")

    again = store(embedded, "historic", world.history_model())
    recheck = client.post(f"/models/{again['id']}/recheck", headers=WAIT).json()
    (checked,) = client.get(f"/models/{again['id']}/recheck/{recheck['id']}/results").json()["items"]
    assert checked["plans"][0]["success_probability"] == plan["success_probability"]

    backdate(embedded, record, 92)
    page.get_by_role("link", name="Record a follow-up").click()
    page.fill("#applicant [data-feature=savings]", "1500")
    press(page, "Record the follow-up")

    back = record_on(page, embedded)
    assert [(row["months_ago"], row["savings"]) for row in back["request"]["earlier"]] == [(3, 5600), (5, 5000)]
    expect(page.locator("#forecasts")).to_contain_text("We expected your savings to be between")
    effects = client.get(f"/models/{model['id']}/diagnostics").json()["follow_ups"]["effects"]
    assert {e["feature"]: e["coverage"]["history"]["value"] for e in effects}["savings"] == 0
    assert "from the history" in client.get(f"/models/{model['id']}/report").text


def test_offers_acts_and_what_to_keep_up_reach_the_desk(embedded, visit):
    store(embedded, "lending", world.lender())
    page = visit(embedded, "/desk/new?model=lending")
    fill(page, world.BORROWER)
    page.get_by_label("Plan for the loan as it was asked for").check()
    page.locator("[data-name=pay_down] [data-limit=min]").fill("6")
    press(page, "Find plans")

    record = record_on(page, embedded)
    plan = record["plans"][0]
    assert ([action["to"] for action in record["offers"][0]["actions"]], plan["acts"][0]["size"]) == ([6], 6)
    expect(page.locator("#offers")).to_contain_text(record["offers"][0]["actions"][0]["sentence"])
    assert page.locator("#plans .to-do").first.locator("li").all_inner_texts() == [
        plan["acts"][0]["sentence"],
        plan["timing"],
    ]
    expect(page.locator(".keep-up").first).to_contain_text(plan["keep_up"][0])

    page.fill("[data-act=pay_down]", "2")
    press(page, "Check these steps")
    expect(page.locator("h1")).to_have_text("These steps fail")
    page.fill("#adjust [data-feature=amount]", "8")
    press(page, "Check these steps")
    expect(page.locator("h1")).to_have_text("These steps pass")
    assert record_on(page, embedded)["request"]["acts"] == {"pay_down": 2}


def test_an_undecided_answer_names_what_is_missing_and_its_follow_up_counts_for_nothing(embedded, visit):
    model = store_version(embedded, "blank")
    record = ask(embedded.client, model)
    back = come_back(embedded.client, record, {**after(record), "late_payments": None}).json()

    page = visit(embedded, f"/desk/{back['id']}")

    expect(page.locator("h1")).to_contain_text("undecided")
    expect(page.locator("#decision")).to_contain_text("not known: number of late payments")
    assert (back["approved_now"], back["approved_by_issuing_model"], back["goal"]) == (False, None, None)
    assert embedded.client.get(f"/models/{model['id']}/diagnostics").json()["follow_ups"] is None


@pytest.mark.parametrize(
    ("cheap", "safe", "sentence"),
    [
        ({}, {}, "costs nothing more"),
        ({}, {"cost": 1.004}, "costs under 1% more"),
        ({"months": 2}, {"months": 9}, "takes 7 months longer"),
        ({}, {"actions": [{}, {}]}, "changes 1 more thing"),
        ({"months": 2}, {"cost": 1.5, "months": 3}, "costs 50% more and takes 1 month longer"),
        ({"cost": 0.0}, {"cost": 0.25}, "costs 0.25 more"),
    ],
)
def test_safety_is_free_only_if_it_takes_no_more_effort_time_or_steps(cheap, safe, sentence):
    plan = {"cost": 1.0, "actions": [{}]}

    assert say(price_of_safety(plan | cheap, {"status": "found", "plans": [plan | safe]})) == f"The safety {sentence}."
