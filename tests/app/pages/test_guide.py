"""The guided page, from a table to plans."""

import json

import pandas as pd
import pytest
from playwright.sync_api import expect

from app.example import example_table
from tests.app.support import problem, question, quick_table

TAG = "<img src=x onerror=window.ran=1>"
DROP = """(files) => {
  const dataTransfer = new DataTransfer();
  for (const [name, text] of Object.entries(files)) dataTransfer.items.add(new File([text], name));
  document.querySelector("#drop").dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""
# Linear mechanisms fit in a moment.
QUICK = json.dumps({"methods": ["linear"]})


def drafted(visit, service, files, width=1200):
    page = visit(service, "/new", width=width)
    page.evaluate(DROP, files)
    expect(page.get_by_role("button", name="Draft a spec")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator("#features h2")).to_be_focused()
    return page


def tab_to(page, name):
    """Presses Tab until the control with this accessible name has the focus."""
    for _ in range(300):
        page.keyboard.press("Tab")
        if page.evaluate("() => document.activeElement.ariaLabel ?? document.activeElement.textContent") == name:
            return
    pytest.fail(f"'{name}' cannot be reached by keyboard")


def press(page, name):
    tab_to(page, name)
    page.keyboard.press("Enter")


def downloaded(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Download the spec").press("Enter")
    return json.loads(download.value.path().read_text())


def drawn(page):
    edges = page.locator("#sketch .edge").all()
    return {(edge.get_attribute("data-cause"), edge.get_attribute("data-effect")) for edge in edges}


def test_from_dropped_files_to_plans_and_a_second_fit_by_keyboard(embedded, visit):
    page = drafted(visit, embedded, {"by-keyboard.csv": quick_table(600).decode(), "known.json": QUICK})
    page.on("dialog", lambda dialog: dialog.accept())
    expect(page.locator("#proposal")).to_contain_text("proposal for you to confirm")
    assert downloaded(page)["features"]["months"]["actionable"]
    page.locator("#features h2").focus()

    tab_to(page, "Role of housing")
    page.keyboard.type("left")
    tab_to(page, "Role of months")
    page.keyboard.type("fixed")
    press(page, "Confirm the features")
    expect(page.locator("#graph h2")).to_be_focused()
    press(page, "Remove income → savings")
    press(page, "Confirm the graph")
    press(page, "Fit the model")
    expect(page.locator("#samples article")).to_have_count(4)
    problem(embedded.client.post("/recourse", json=question({"id": "by-keyboard"})), 409)
    press(page, "Promote version 1")
    expect(page.locator("#standing")).to_contain_text("Version 1 is live")

    model, spec = embedded.client.get("/models/by-keyboard").json(), downloaded(page)
    actionable = {feature["name"] for feature in model["features"] if feature["actionable"]}
    assert actionable == {"income", "savings", "card_debt", "amount"}
    assert "housing" in model["reading"]["columns_left_out"]
    assert sorted(model["edges"]) == sorted(spec["graph"]["edges"]) == sorted(map(list, drawn(page)))
    assert ["contract", "income"] in model["edges"]
    assert ["income", "savings"] not in model["edges"]
    assert "your loan amount" in page.inner_text("#samples")
    assert embedded.client.get("/recourse", params={"model": "by-keyboard"}).json()["items"] == []

    page.locator("#plans > h2").focus()
    press(page, "adjust the features")
    tab_to(page, "What applicants call amount")
    page.keyboard.type("sum to borrow")
    press(page, "Fit again")
    expect(page.locator("#fitted")).to_contain_text("version 2")
    expect(page.locator("#samples")).to_contain_text("your sum to borrow")
    expect(page.locator("#samples article")).to_have_count(4)


def test_the_graph_refuses_what_a_fit_would_and_edits_survive_a_new_draft(embedded, visit):
    files = {"loans.csv": example_table().decode(), "mine.dot": "digraph { contract -> late_payments }"}
    page = drafted(visit, embedded, files)
    error = page.locator("#graph > .error")

    def add(cause, effect):
        page.select_option("#cause", cause), page.select_option("#effect", effect)
        page.get_by_role("button", name="Add this edge").click()

    for cause, effect, words in (("savings", "income", "cycle"), ("amount", "sex", "protected")):
        add(cause, effect)
        expect(error).to_contain_text(words)
    add("income", "card_debt")
    expect(error).to_be_hidden()
    page.get_by_role("button", name="Reverse income → savings").click()
    expect(page.get_by_role("button", name="Reverse savings → income")).to_be_focused()
    page.get_by_role("button", name="Remove contract → income").click()
    page.get_by_label("Role of savings").select_option("fixed")
    page.get_by_role("button", name="Confirm the features").click()
    expect(page.locator("#graph h2")).to_be_focused()

    edges = {tuple(edge) for edge in downloaded(page)["graph"]["edges"]}
    assert edges >= {("contract", "late_payments"), ("income", "card_debt"), ("savings", "income")}
    assert edges.isdisjoint({("income", "savings"), ("contract", "income")})


def test_faults_are_shown_where_they_arise_and_names_stay_text(embedded, visit, tmp_path):
    (tmp_path / "t.csv").write_bytes(quick_table())
    frame = pd.read_csv(tmp_path / "t.csv").drop(columns="debt_to_income")
    frame = frame.rename(columns={"amount": TAG, "savings": "__proto__", "repaid": "q"})
    frame.insert(3, "q", frame.pop("q"))
    page = visit(embedded, "/new", width=360)
    page.evaluate(DROP, {"odd.csv": frame.to_csv(index=False)})
    page.get_by_role("button", name="Draft a spec").click()
    expect(page.locator("#files > .error")).to_contain_text("no column looks like the outcome")
    assert not set(page.inner_text("#files > .error")) & set("{}`")
    page.get_by_label("Past outcomes").select_option("q")
    page.get_by_role("button", name="Draft a spec").click()
    expect(page.locator("#sketch")).to_contain_text("__proto__")

    page.get_by_text("Edit the spec as JSON").click()
    editor = page.get_by_label("The spec as JSON")
    expect(editor).not_to_have_value("")
    spec = json.loads(editor.input_value())
    spec["features"][TAG]["unit"] = "€"
    editor.fill(json.dumps({**spec, "limits": ["incme > 0"]}))
    page.get_by_role("button", name="Fit the model").click()

    expect(page.locator("#fit > .error")).to_contain_text("Did you mean 'income'?")
    assert downloaded(page)["features"] == spec["features"]
    assert TAG in page.inner_text("#columns")
    assert page.evaluate("[window.ran, document.images.length, document.documentElement.scrollWidth]") == [None, 0, 360]


def test_a_sketch_that_cannot_be_drawn_says_why(embedded):
    def draw(*edges):
        return embedded.client.post("/new/graph", json={"features": [{"name": "a"}, {"name": "b"}], "edges": edges})

    assert "cycle" in problem(draw(["a", "b"], ["b", "a"]), 422)
    assert "'c'" in problem(draw(["a", "c"]), 422)
