import io

import openpyxl
import pytest

from app.example import example_applicant
from tests.app.batch.support import applicants, as_table, csv_results, post_json, post_table, results
from tests.app.support import ASYNC, WAIT, problem, question

APPROVED = {**example_applicant(), "income": 80000, "savings": 30000, "late_payments": 0}


def answer_in(record):
    return {name: value for name, value in record.items() if name not in ("id", "row", "created_at", "finished_at")}


def test_each_row_gets_the_answer_of_a_single_request(service):
    model, options = service.store("batched"), {"alternatives": 2, "seed": 7, "max_actions": 2}
    own = {"applicant": example_applicant(), "constraints": {"amount": {"actionable": False}}, "reference": "own"}
    rows = [*applicants(3), {**example_applicant(), "savings": None}, APPROVED]

    response = post_json(service.client, model, [*rows, own], **options)

    batch = response.json()
    assert (response.status_code, batch["status"], batch["progress"]) == (201, "done", 1)
    assert (batch["total"], batch["done"], batch["counts"]) == (6, 6, {"found": 5, "already_approved": 1})
    assert service.client.get(response.headers["location"]).json() == batch
    found = results(service.client, batch)
    assert [result["row"] for result in found] == [1, 2, 3, 4, 5, 6]
    for result, fields in zip(found, [*({"applicant": row} for row in rows), own], strict=True):
        single = service.client.post("/recourse", json=question(model, **options, **fields)).json()
        assert answer_in(result) == answer_in(single)
        assert answer_in(service.client.get(f"/recourse/{result['id']}").json()) == answer_in(single)


def test_a_bad_row_gets_its_own_error_and_the_rest_go_on(service):
    good = example_applicant()
    bad = {
        "not a category": {**good, "housing": "castle"},
        "not a number": {**good, "income": "plenty"},
        "NaN and infinity": {**good, "income": float("nan"), "reference": "nan"},
        "lacks 'age'": {name: value for name, value in good.items() if name != "age"},
        "applicant:": 7,
        "gama: unknown field": {"applicant": good, "gama": 1},
        "one model": {"applicant": good, "model": "another"},
        "control characters": {**good, "reference": "a\0b"},
    }

    batch = post_json(service.client, service.store("batched"), [good, *bad.values(), good]).json()

    first, *failed, last = results(service.client, batch)
    assert (batch["status"], batch["counts"]) == ("done", {"found": 2, "failed": len(bad)})
    assert first["plans"] == last["plans"] != []
    for cause, result in zip(bad, failed, strict=True):
        assert result["status"] == "failed"
        assert cause in result["error"]
    assert failed[2]["reference"] == "nan"


def test_a_batch_of_only_bad_rows_ends_at_once(embedded):
    response = post_json(embedded.client, embedded.store("batched"), [None, []], ASYNC)

    assert (response.status_code, response.json()["counts"]) == (201, {"failed": 2})


def test_a_row_may_state_its_caution_the_other_way(embedded):
    rows = [example_applicant(), {"applicant": example_applicant(), "min_success_probability": 0.9}]

    shared, own = results(embedded.client, post_json(embedded.client, embedded.store(), rows, gamma=1).json())

    assert (shared["gamma"], shared["min_success_probability"]) == (1, None)
    assert (own["status"], own["min_success_probability"]) == ("found", 0.9)


def workbook(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for cells in [list(rows[0]), *(list(row.values()) for row in rows)]:
        book.active.append(cells)
    book.save(file)
    return file.getvalue()


def european(rows):
    def written(row):
        return {name.upper(): f"{cell // 1000}.000,00 €" if name == "income" else cell for name, cell in row.items()}

    return "Denials\n\n".encode("cp1252") + as_table(list(map(written, rows)), delimiter=";").decode().encode("cp1252")


def long_notes(rows):
    """Large enough to be read in a process of its own."""
    return as_table([{**row, "branch": "x" * 80_000} for row in rows])


@pytest.mark.parametrize(("write", "first_row"), [(as_table, 2), (european, 4), (workbook, 2), (long_notes, 2)])
def test_a_table_gives_the_plans_that_json_does(embedded, write, first_row):
    model, rows = embedded.store("batched"), applicants(3)
    rows[1]["savings"], rows[2]["amount"] = None, "ask me"
    table = write([{"loan": f"00{index}", **row, "branch": "north"} for index, row in enumerate(rows)])

    batch = post_table(embedded.client, model, table, reference_column="loan", max_actions=2).json()

    found = results(embedded.client, batch)
    expected = results(embedded.client, post_json(embedded.client, model, rows, max_actions=2).json())
    assert [result["status"] for result in found] == ["found", "found", "failed"]
    assert [result.get("plans") for result in found] == [result.get("plans") for result in expected]
    assert [(result["row"], result["reference"]) for result in found] == [(first_row + i, f"00{i}") for i in range(3)]
    assert "branch" in " ".join(batch["warnings"]).lower()
    assert "north" not in str(found)


def test_a_line_with_a_field_too_many_fails_alone(embedded):
    table = as_table(applicants(3)).replace(b"14010", b"14,010")

    first, ragged, last = results(embedded.client, post_table(embedded.client, embedded.store(), table).json())

    assert (first["status"], ragged["status"], last["status"]) == ("found", "failed", "found")
    assert ragged["error"].startswith("row 3: ")


def test_a_fault_that_every_row_shares_is_refused_before_anything_is_queued(embedded):
    client, model, rows = embedded.client, embedded.store("refused-batch"), applicants(2)

    assert "applicants" in problem(post_json(client, model, []), 422)
    assert "Did you mean 'gamma'" in problem(post_json(client, model, rows, gama=1), 422)
    assert "not fitted for 'cvae'" in problem(post_json(client, model, rows, method="cvae"), 422)
    assert "not both" in problem(post_json(client, model, rows, gamma=1, min_success_probability=0.9), 422)
    assert "'loan'" in problem(post_json(client, model, rows, reference_column="loan"), 422)
    assert "absent" in problem(post_json(client, {"id": "absent"}, rows), 404)
    assert "'incme'" in problem(post_table(client, model, as_table(rows).replace(b"income", b"incme")), 422)
    assert "'loan'" in problem(post_table(client, model, as_table(rows), reference_column="loan"), 422)
    assert "'colour'" in problem(post_table(client, model, as_table(rows), constraints={"colour": {}}), 422)
    assert client.get("/recourse", params={"model": "refused-batch"}).json()["items"] == []


def test_results_come_in_pages_or_as_csv_that_a_spreadsheet_will_not_run(embedded):
    references = ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "a;=1", 'plain, "quoted" €']
    rows = [{**APPROVED, "reference": reference} for reference in references]
    batch = post_json(embedded.client, embedded.store(), [example_applicant(), *rows]).json()

    page = embedded.client.get(batch["results"], params={"limit": 5}).json()
    rest = embedded.client.get(page["next"]).json()
    denied, *approved = csv_results(embedded.client, batch)

    assert ([result["row"] for result in rest["items"]], rest["next"]) == ([6, 7, 8], None)
    assert [result["reference"] for result in (page["items"] + rest["items"])[1:]] == references
    assert [line["reference"] for line in approved] == [*(f"'{r}" for r in references[:5]), "a;'=1", references[-1]]
    plan = page["items"][0]["plans"][0]
    assert float(denied["cost"]) == plan["cost"]
    targets = {name[3:]: float(cell) for name, cell in denied.items() if name.startswith("to.") and cell}
    assert targets == {action["feature"]: action["to"] for action in plan["actions"]}
    assert all(action["sentence"] in denied["plan"] for action in plan["actions"])


def test_a_retry_gets_the_first_batch(service):
    model, headers = service.store("retried-batch"), {**WAIT, "Idempotency-Key": "batch-1"}

    first, again = (post_json(service.client, model, [APPROVED], headers).json() for _ in range(2))

    assert first == again
    assert len(service.client.get("/recourse", params={"model": "retried-batch"}).json()["items"]) == 1
    assert "another body" in problem(post_json(service.client, model, applicants(1), headers), 422)


def test_rows_are_erased_by_reference_or_with_their_batch(service):
    client, model = service.client, service.store("erased-batch")
    batch = post_json(client, model, [{**APPROVED, "reference": name} for name in ("batch-goes", 1042)]).json()

    assert client.delete("/recourse", params={"reference": "batch-goes"}).json() == {"erased": 1}
    assert [result["reference"] for result in results(client, batch)] == ["1042"]

    assert client.delete(f"/recourse/batch/{batch['id']}").status_code == 204
    problem(client.get(batch["results"]), 404)
    assert client.get("/recourse", params={"model": "erased-batch"}).json()["items"] == []


def test_a_key_batches_only_its_models_and_sees_only_its_batches(celery):
    mine, theirs = celery.store("my-batches"), celery.store("their-batches")
    me, colleague = celery.new_key("ask", "my-batches"), celery.new_key("ask", "my-batches")

    batch = post_json(me, mine, [APPROVED]).json()

    path = f"/recourse/batch/{batch['id']}"
    problem(post_json(me, theirs, [APPROVED]), 403)
    problem(post_table(me, theirs, as_table([APPROVED])), 403)
    assert me.get("/recourse/batch").json()["items"] == [batch]
    assert colleague.get("/recourse/batch").json()["items"] == colleague.get("/recourse").json()["items"] == []
    for response in (colleague.get(path), colleague.get(batch["results"]), colleague.post(f"{path}/cancel")):
        problem(response, 404)
    problem(me.delete(path), 403)
    assert results(celery.client, batch) == results(me, batch)


def test_the_same_people_get_the_same_answers_as_csv_and_as_xlsx(embedded):
    book = "".join(f"{30 + n % 7},{n}%,{'yes' if n + 9 * (n % 5) < 70 else 'no'}\n" for n in range(100))
    spec = {"name": "percent", "graph": {"nodes": ["age", "used"]}, "features": {"used": {"actionable": True}}}
    spec |= {"methods": ["linear"], "label": {"column": "repaid", "favourable": "yes"}}
    model = embedded.server.fit(spec, f"age,used,repaid\n{book}".encode())
    workbook, file = openpyxl.Workbook(), io.BytesIO()
    for row in (["age", "used"], [31, 0.9]):
        workbook.active.append(row)
    workbook.active["B2"].number_format = "0%"
    workbook.save(file)

    tables = (b"age,used\n31,90%\n", file.getvalue())
    [typed], [formatted] = (results(embedded.client, post_table(embedded.client, model, t).json()) for t in tables)

    assert typed["status"] == "found"
    assert (typed["request"], typed["plans"]) == (formatted["request"], formatted["plans"])
