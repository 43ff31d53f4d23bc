"""The guided page loses nothing, and puts nothing live unasked."""

import io
import json

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.app.pages.test_guide import QUICK, downloaded, drafted
from tests.app.support import WAIT, question, quick_spec, quick_table


def click(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def submit(page, name, then):
    click(page, name)
    expect(page.locator(f"#{then} > h2")).to_be_focused()


def choose(page, part, path, content):
    path.write_bytes(content)
    page.set_input_files(f"#files input[name='{part}']", path)


def versions(service, name):
    return {m["version"]: m for m in service.client.get("/models", params={"name": name}).json()["items"]}


def test_edits_outlast_a_draft_a_wrong_file_a_reload_back_and_a_download(embedded, visit, tmp_path):
    page = visit(embedded, "/new")
    choose(page, "data", tmp_path / "loans.csv", quick_table(600))
    choose(page, "classifier", tmp_path / "mistake.txt", b"not a model")
    click(page, "Remove your scoring model")
    submit(page, "Draft a spec", "features")
    page.get_by_label("The model's name").fill("mine")
    page.get_by_label("Largest change of savings").fill("1,000")
    page.get_by_label("Largest change of income").fill("")
    page.get_by_label("Role of housing").select_option("left out")
    submit(page, "Confirm the features", "graph")
    click(page, "Remove income → savings")
    graph = downloaded(page)["graph"]
    page.get_by_label("Role of card_debt").select_option("fixed")
    page.get_by_label("Role of late_payments").select_option("actionable")
    submit(page, "Confirm the features", "graph")
    spec = downloaded(page)
    assert (spec["graph"], spec["features"]["savings"]["max_change"], spec["name"]) == (graph, 1000, "mine")
    assert ["income", "savings"] not in graph["edges"]

    choose(page, "data", tmp_path / "wrong.csv", b"a,b\n" + b"1,2\n" * 60)
    click(page, "Use these files")
    expect(page.locator("#files > .error")).to_contain_text("Your edits are kept")
    choose(page, "data", tmp_path / "newer.csv", quick_table(700))
    submit(page, "Use these files", "features")
    assert downloaded(page) == spec

    for leave in (page.reload, lambda: (page.goto("/"), page.go_back())):
        leave()
        expect(page.get_by_label("Role of housing")).to_have_value("left out")
        assert downloaded(page) == spec
        assert page.input_value("#files input[name=data]").endswith("newer.csv")

    other = drafted(visit, embedded, {"loans.csv": quick_table(600).decode(), "mine.json": json.dumps(spec)})
    expect(other.get_by_label("Role of housing")).to_have_value("left out")
    assert downloaded(other) == spec


def test_a_reopened_model_is_refitted_once_as_a_candidate_and_goes_live_when_promoted(embedded, visit, tmp_path):
    features = quick_spec()["features"]
    features["income"] |= {"display_name": {"en": "income", "es": "ingresos"}, "reason_code": 7}
    first = embedded.fit("reopened", features=features, wait_weight=0.5)
    assert embedded.client.post("/recourse", json=question(first), headers=WAIT).json()["status"] == "found"
    page = visit(embedded, f"/models/{first['id']}/report")
    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_role("link", name="Reopen and change").click()
    expect(page.locator("#wanted")).to_contain_text("choose the table")
    page.get_by_label("Accept no_uncertainty").check()
    page.get_by_label("What applicants call income").fill("pay")
    page.get_by_label("Approve when the probability of").select_option(index=1)
    page.get_by_label("The threshold").fill("8%")
    said = page.inner_text("#pass-rate")
    choose(page, "data", tmp_path / "loans.csv", quick_table())

    # The service takes the fit, and then the connection is lost.
    page.route("**/models/*", lambda route: route.continue_() if "draft" in route.request.url else route.abort())
    click(page, "Fit again")
    expect(page.locator("#fit > .error")).to_contain_text("cannot be reached")
    page.unroute("**/models/*")
    submit(page, "Fit again", "plans")

    expect(page.locator("#rechecked")).to_contain_text("Of 1 applicant with an open plan, 1 would find")
    listed = versions(embedded, "reopened")
    assert {version: model["live"] for version, model in listed.items()} == {1: True, 2: False}
    assert int(said.partition("%")[0]) == pytest.approx(100 * listed[2]["classifier"]["approval_rate"], abs=0.5)
    assert [f["id"] for f in listed[2]["verdict"]["findings"] if f["accepted"]] == ["no_uncertainty"]
    spec = embedded.client.get(f"/models/{listed[2]['id']}/spec").json()
    features["income"]["display_name"]["en"] = "pay"
    assert {name: spec["features"][name] for name in features} == features
    assert (spec["wait_weight"], spec["classifier"]["threshold"]) == (0.5, 0.92)
    assert sorted(listed[2]["edges"]) == sorted(first["edges"])
    assert listed[2]["classifier"]["scored"] == first["classifier"]["scored"]

    submit(page, "Promote version 2", "live")
    page.goto("/")
    rows = page.locator("#models tr", has_text="reopened")
    expect(rows.locator(".tag:first-child")).to_have_text(["live", "was live"])
    click(page, "Promote version 1 of “reopened”")
    expect(rows.locator(".tag:first-child")).to_have_text(["was live", "live"])
    click(page, "Delete version 2 of “reopened”")
    expect(rows).to_have_count(1)
    assert list(versions(embedded, "reopened")) == [1]


def test_a_history_a_choice_and_a_window_are_set_on_the_page(embedded, visit, tmp_path):
    table = pd.read_csv(io.BytesIO(quick_table(600))).drop(columns="debt_to_income")
    months = [table.assign(k=table.index, t=t, savings=table["savings"].shift(t).fillna(0)) for t in (0, 3, 6)]
    page = drafted(visit, embedded, {"dated-on-page.csv": table.to_csv(index=False), "known.json": QUICK})
    choose(
        page, "history", tmp_path / "rows.csv", pd.concat(months).drop(columns="repaid").to_csv(index=False).encode()
    )
    click(page, "Use these files")
    page.get_by_label("The history's customer").select_option("k")
    page.get_by_label("The history's date").select_option("t")
    page.get_by_label("Its dates are").select_option("a count of months")
    page.get_by_label("Role of months").select_option("choice")
    click(page, "More about months")
    page.get_by_label("Only these values, for months").fill("36, 60")
    click(page, "More about late_payments")
    page.get_by_label("Counts the last so many months, for late_payments").fill("a year")
    click(page, "Fit the model")
    expect(page.locator("#fit > .error")).to_contain_text("late_payments, “Counts the last so many months”: ")
    page.get_by_label("Counts the last so many months, for late_payments").fill("12")
    submit(page, "Fit the model", "plans")

    model = versions(embedded, "dated-on-page")[1]
    spec = embedded.client.get(f"/models/{model['id']}/spec").json()
    assert spec["history"] == {"person": "k", "date": "t", "unit": "months"}
    assert (spec["features"]["months"]["choice"], spec["features"]["months"]["allowed"]) == (True, [36, 60])
    assert spec["features"]["late_payments"]["window_months"] == 12
    page.goto(f"/models/{model['id']}/report")
    bins = embedded.client.get(f"/models/{model['id']}/diagnostics").json()["backtest"]["calibration"]
    assert page.locator("#backtest .dots").get_attribute("d").count("M") == len(bins) > 0
    expect(page.locator("#calibration tbody tr").last).to_contain_text(f"{bins[-1]['got']:.0%}")
