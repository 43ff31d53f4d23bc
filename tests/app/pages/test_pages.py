import json

from playwright.sync_api import expect

from app.example import example_applicant, example_spec, example_table
from tests.app.support import ADMIN_KEY, WAIT, problem, question, quick_spec, quick_table

TAG = "<img src=x onerror=window.ran=1>"
LEVEL = "</select></svg><script>window.ran=1</script>'&amp;"


def ask(client, model, **fields):
    return client.post("/recourse", json=question(model, **fields)).raise_for_status().json()


def choose(page, part, content):
    page.set_input_files(f"[name={part}]", {"name": part, "mimeType": "text/plain", "buffer": content})


def fill(page, applicant):
    for field in page.locator("#applicant [data-feature]").all():
        value = applicant[field.get_attribute("data-feature")]
        field.select_option(label=value) if isinstance(value, str) else field.fill(str(value))


def newest_record(service):
    return service.client.get("/recourse", params={"limit": 1}).json()["items"][0]


def test_a_signed_in_modeller_uploads_a_model_and_audits_it(celery, visit):
    page, spec = visit(celery, "/", ADMIN_KEY), quick_spec("from-a-browser")
    page.locator("details").evaluate("details => details.open = true")
    choose(page, "data", quick_table(80))
    choose(page, "spec", json.dumps({**spec, "label": {"column": "repayed", "favourable": "yes"}}).encode())
    page.get_by_role("button", name="Upload and fit").click()
    expect(page.locator("#upload .error")).to_contain_text("Did you mean 'repaid'?")

    choose(page, "spec", json.dumps(spec).encode())
    page.get_by_role("button", name="Upload and fit").click()
    expect(page.locator("#upload progress")).to_be_visible()
    page.wait_for_url("**/report")

    expect(page.locator("h1")).to_contain_text("from-a-browser")
    page.get_by_role("button", name="Run an audit").click()
    expect(page.locator("table.audit")).to_be_visible()
    for group in celery.client.get("/models/from-a-browser/audit").json()["by_feature"][1]["groups"]:
        row = page.locator("table.audit tr", has=page.get_by_role("rowheader", name=group["group"], exact=True))
        expect(row).to_contain_text(f"{group['median_cost']:.3f}")
        expect(row).to_contain_text(f"{group['denial_rate']['value']:.0%}")
    expect(page.locator("table.audit .asks").first).to_contain_text(" of ")


def test_points_rules_and_months_reach_the_console_and_the_report(embedded, visit):
    rule = {"require": "amount <= 0.4 * income", "reason": "The loan is too large for your income."}
    spec = {
        "name": "pointed",
        "graph": {"nodes": ["income", "amount", "savings"]},
        "features": {"amount": {"actionable": True}, "savings": {"actionable": True, "pace": 200}},
        "classifier": {"kind": "scorecard", "intercept": 600, "terms": {"savings": 0.01}, "cutoff": 640},
        "rules": [rule],
        "defaults": {"min_success_probability": 0.9},
    }
    model = embedded.server.fit(spec, quick_table())
    page = visit(embedded, "/?model=pointed")
    fill(page, {"income": 30000, "amount": 14000, "savings": 3050})
    page.get_by_role("button", name="Find plans").click()

    for words in ("630.5 points, against a cut-off of 640", rule["reason"], "in 5 months", "The search was"):
        expect(page.locator("#record")).to_contain_text(words)
    assert newest_record(embedded)["min_success_probability"] == 0.9

    embedded.client.post(f"/models/{model['id']}/audit", json={"max_rows": 6}, headers=WAIT)
    proved = embedded.client.get("/models/pointed/audit").json()["proved"]
    report = visit(embedded, f"/models/{model['id']}/report")
    assert all(words in report.inner_text("#decision") for words in ("640 points", *rule.values()))
    assert f"{proved['cheapest']} of the" in report.inner_text("#proved")


def test_a_report_leads_with_what_can_affect_a_plan_and_folds_the_rest(embedded, visit):
    spec = quick_spec("folded")
    lacking = (["income", "savings"], ["age", "housing"])
    spec["graph"] = {"edges": [edge for edge in spec["graph"]["edges"] if edge not in lacking]}
    spec["graph"]["nodes"] = ["housing", "late_payments"]
    model = embedded.server.fit(spec, example_table())

    page = visit(embedded, f"/models/{model['id']}/report")

    assert page.locator("main > .card").first.get_attribute("id") == "verdict"
    expect(page.locator("#verdict h2")).to_contain_text("Doubtful")
    finding = page.locator("#verdict .findings li", has_text="missing_edges").inner_text()
    assert "savings" in finding
    assert "housing" not in page.locator("#missing-edges tbody th").all_inner_texts()[0]
    assert "has no history" in page.inner_text("#backtest")
    assert "housing" in page.locator("#harmless-edges").text_content()
    for folded in ("#harmless-edges", ".plot >> nth=0", "#features table"):
        expect(page.locator(folded)).to_be_hidden()
    page.get_by_role("link", name="Mechanisms").click()
    expect(page.locator(".plot").first).to_be_visible()


def test_pages_show_only_what_the_key_may_read(celery):
    model = celery.store("paged")
    me, colleague = celery.new_key("ask", "paged"), celery.new_key("ask", "paged")
    report = f"/recourse/{ask(me, model)['id']}/report"

    assert "default-src 'none'" in me.get(report).headers["content-security-policy"]
    problem(colleague.get(report), 404)
    problem(me.get(f"/models/{model['id']}/report"), 403)
    problem(me.get("/new"), 403)
    problem(me.post("/new/graph", json={}), 403)
    problem(me.get("/", params={"model": celery.store("unpaged")["id"]}), 403)
    stranger = celery.client_with(None).get(report, headers={"Accept": "text/html"})
    assert (stranger.status_code, stranger.headers["www-authenticate"][:5]) == (401, "Basic")
    assert "API key as the password" in stranger.text
    forged = {"auth": ("", ADMIN_KEY), "headers": {"Origin": "https://other.example"}}
    problem(celery.client_with(None).post(f"/models/{model['id']}/audit", **forged), 403)


def test_the_models_report_draws_every_role_edge_and_mechanism(embedded, visit):
    model = embedded.store("drawn")
    curves = embedded.client.get("/models/drawn/diagnostics").json()["curves"]

    page = visit(embedded, f"/models/{model['id']}/report")

    roles = {node.locator("title").text_content(): node.get_attribute("class") for node in page.locator(".node").all()}
    some = {
        "sex": "protected",
        "income": "actionable",
        "months": "follows",
        "debt_to_income": "formula",
        "housing": "fixed",
    }
    assert {name: roles[name] for name in some} == {name: f"node {role}" for name, role in some.items()}
    assert page.locator(".edge").count() == len(example_spec()["graph"]["edges"])
    assert page.locator(".plot:has(.band)").count() == len(curves) > 0


def test_names_like_html_stay_text_and_no_page_is_wider_than_a_phone(embedded, visit):
    def renamed(text):
        return text.replace("amount", TAG).replace("female", LEVEL)

    spec = quick_spec(f"<b>{TAG}")
    spec["features"]["amount"] = {"actionable": True, "unit": "<u>"}
    spec["features"]["debt_to_income"] = {}
    spec = json.loads(renamed(json.dumps(spec)))
    model = embedded.server.fit(spec, renamed(quick_table().decode()).encode())
    applicant = {**json.loads(renamed(json.dumps(example_applicant()))), "debt_to_income": 0.56}
    record = ask(embedded.client, model, applicant=applicant, reference=TAG)
    embedded.client.post(f"/models/{model['id']}/audit", json={"max_rows": 8}, headers=WAIT)

    home = visit(embedded, f"/?model={model['id']}", width=360)
    fill(home, applicant)
    assert home.evaluate("document.documentElement.scrollWidth") == 360
    home.fill("#reference", TAG)
    home.get_by_role("button", name="Find plans").click()
    expect(home.locator("#plans")).to_contain_text(TAG)
    assert newest_record(embedded)["request"]["applicant"] == applicant

    report = visit(embedded, f"/models/{model['id']}/report", width=360)
    assert LEVEL in report.inner_text("table.audit")
    assert TAG in report.locator(".node title").all_text_contents()
    paths = (f"/recourse/{record['id']}/report", f"/?model={TAG}", "/desk", f"/desk/{record['id']}/follow-up")
    others = [visit(embedded, path, width=360) for path in paths]
    for page in (home, report, *others):
        assert TAG in page.inner_text("main")
        assert page.locator("img, u, main script, th b, h1 b").count() == 0
        assert page.evaluate("[window.ran, document.documentElement.scrollWidth]") == [None, 360]
