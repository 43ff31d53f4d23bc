import csv
import io
import json

import pytest

from app.example import example_spec, example_table
from tests.app.support import WAIT, problem, question, quick_spec, quick_table


def rows_of(table):
    return list(csv.DictReader(io.StringIO(table.decode())))


def test_a_fit_is_accepted_then_shows_its_progress_until_it_is_ready(service):
    accepted = service.server.upload({**example_spec(), "name": "watched"}, example_table())
    assert (accepted.status_code, accepted.json()["status"], accepted.json()["progress"]) == (202, "queued", 0)

    seen = [accepted.json()]
    while seen[-1]["status"] in ("queued", "training"):
        seen.append(service.client.get(accepted.headers["location"], headers={"Prefer": "wait=0.05"}).json())

    model, progress = seen[-1], [entry["progress"] for entry in seen]
    assert (model["status"], model["progress"], model["error"], model["version"]) == ("ready", 1, None, 1)
    assert progress == sorted(progress)
    assert any(0 < entry["progress"] < 1 and entry["stage"] for entry in seen)
    assert {"income", "savings"} <= {feature["name"] for feature in model["features"]}
    assert service.sql("SELECT DISTINCT name FROM blobs WHERE owner = :id", id=model["id"]) == [("artefact",)]
    assert "missing_edges" in service.client.get(f"/models/{model['id']}/diagnostics").json()


def test_json_a_spec_file_and_a_graph_file_all_make_the_same_model(service):
    spec = quick_spec("forms")
    dot = "digraph {" + "".join(f"{a} -> {b};" for a, b in spec["graph"]["edges"]) + " late_payments }"
    spec_file = json.dumps({**spec, "graph": None}, ensure_ascii=False).encode("utf-16")
    # The last part is what a browser sends for a file input that was left empty.
    files = {"data": quick_table(), "spec": spec_file, "graph": ("g.dot", dot.encode()), "classifier": ("", b"")}

    responses = [
        service.client.post("/models", json={**spec, "rows": rows_of(quick_table())}, headers=WAIT),
        service.client.post("/models", files=files, headers=WAIT),
    ]

    assert [(r.status_code, r.json()["status"]) for r in responses] == [(201, "ready")] * 2
    first, second = (service.client.post("/recourse", json=question(r.json())).json() for r in responses)
    assert first["h"] == pytest.approx(second["h"])
    assert first["plans"][0]["cost"] == pytest.approx(second["plans"][0]["cost"], rel=0.05)


def test_a_name_means_its_newest_ready_version_and_versions_are_never_reused(service):
    def version_asked():
        return service.client.post("/recourse", json=question({"id": "größe / 2"})).json()["model_version"]

    _, second = service.fit("größe / 2"), service.fit("größe / 2")
    assert version_asked() == 2

    assert service.client.delete(f"/models/{second['id']}").status_code == 204
    assert version_asked() == 1
    assert service.fit("größe / 2")["version"] == 3


def test_models_are_listed_newest_first_in_pages(service):
    ids = [service.store("paged")["id"] for _ in range(5)]

    pages = [service.client.get("/models", params={"name": "paged", "limit": 2}).json()]
    while pages[-1]["next"]:
        pages.append(service.client.get(pages[-1]["next"]).json())

    assert [[model["id"] for model in page["items"]] for page in pages] == [ids[:2:-1], ids[2:0:-1], ids[:1]]
    assert service.client.get("/models", params={"name": "paged", "status": "failed"}).json()["items"] == []
    assert "nmae" in problem(service.client.get("/models", params={"nmae": "paged"}), 422)


def test_a_deleted_model_is_gone_but_its_records_stay(service):
    model = service.store("deleted")
    answer = service.client.post("/recourse", json=question(model)).json()

    assert "not an id" in problem(service.client.delete("/models/deleted"), 404)
    assert service.client.delete(f"/models/{model['id']}").status_code == 204

    problem(service.client.get(f"/models/{model['id']}"), 404)
    problem(service.client.delete(f"/models/{model['id']}"), 404)
    problem(service.client.post("/recourse", json=question(model)), 404)
    assert service.sql("SELECT part FROM blobs WHERE owner = :id", id=model["id"]) == []
    assert service.client.get(f"/recourse/{answer['id']}").json() == answer


def test_a_failed_fit_says_why_and_harms_no_other_model(service):
    good = service.store("fragile")
    spec = quick_spec("fragile", classifier={"kind": "lightgbm"})

    failed = service.server.upload(spec, quick_table(), WAIT, classifier=b"tree\nversion=v4\nnum_class=1\n").json()

    assert failed["status"] == "failed"
    assert "classifier" in failed["error"]
    assert failed["error"] in problem(service.client.post("/recourse", json=question(failed)), 409)
    assert service.sql("SELECT part FROM blobs WHERE owner = :id", id=failed["id"]) == []
    assert service.client.post("/recourse", json=question({"id": "fragile"})).json()["model_id"] == good["id"]


def test_a_damaged_stored_model_fails_only_its_own_requests(service):
    model = service.store("damaged")
    service.sql("UPDATE blobs SET content = :content WHERE owner = :id", content=b"rubbish", id=model["id"])

    assert "damaged" in problem(service.client.post("/recourse", json=question(model)), 500)
    assert service.client.post("/recourse", json=question(service.store("sound"))).status_code == 200


def with_edge(cause, effect):
    graph = example_spec()["graph"]
    return {"graph": {**graph, "edges": [*graph["edges"], [cause, effect]]}}


def with_cell(row, column, value):
    rows = [line.split(b",") for line in quick_table().splitlines()]
    rows[row - 1][rows[0].index(column)] = value
    return b"\n".join(map(b",".join, rows))


@pytest.mark.parametrize(
    ("fields", "table", "words"),
    [
        (with_edge("savings", "income"), quick_table(), ["cycle", "income", "savings"]),
        (with_edge("age", "incom"), quick_table(), ["incom", "Did you mean 'income'"]),
        ({}, with_cell(17, b"savings", b"plenty"), ["17", "savings", "plenty"]),
        ({}, quick_table(5), ["too few rows"]),
        ({}, quick_table().replace(b",no", b",yes"), ["one class"]),
        ({"features": {}}, quick_table(), ["actionable"]),
        ({"features": {"income": {"actionable": True, "min": 9, "max": 3}}}, quick_table(), ["income", "min"]),
        ({"features": {"income": {"actionble": True}}}, quick_table(), ["features.income.actionble", "'actionable'"]),
        ({"features": {"income": {"weight": float("nan")}}}, quick_table(), ["features.income.weight", "NaN"]),
        ({"methods": ["magic"]}, quick_table(), ["methods[0]", "magic", "cvae"]),
        ({"classifier": {"kind": "xgboost"}}, quick_table(), ["classifier", "file"]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_a_bad_upload_is_refused_before_anything_is_queued(embedded, fields, table, words):
    detail = problem(embedded.server.upload(quick_spec("refused", **fields), table), 422)

    assert all(word in detail for word in words), detail
    assert embedded.client.get("/models", params={"name": "refused"}).json()["items"] == []


SPEC = json.dumps(quick_spec()).encode()


@pytest.mark.parametrize(
    ("request_parts", "status", "words"),
    [
        ({"files": {"spec": SPEC}}, 422, "data: this part is missing"),
        ({"files": {"spec": SPEC, "data": b"a", "grpah": b"a"}}, 422, "grpah: unknown part"),
        ({"files": [("spec", SPEC), ("data", b"a"), ("data", b"b")]}, 422, "given twice"),
        ({"files": {"spec": b"{,", "data": b"a"}}, 422, "spec: not valid JSON"),
        ({"files": {"spec": SPEC, "data": quick_table(), "graph": b"digraph {a -> b}"}}, 422, "both as a file"),
        ({"content": b"junk", "headers": {"Content-Type": "multipart/form-data; boundary=x"}}, 422, "form"),
        ({"content": b"junk", "headers": {"Content-Type": "multipart/form-data"}}, 422, "boundary"),
        ({"content": b"a,b", "headers": {"Content-Type": "text/csv"}}, 415, "multipart"),
        ({"content": SPEC}, 422, "rows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_body_is_refused(embedded, request_parts, status, words):
    assert words in problem(embedded.client.post("/models", **request_parts), status)


def test_a_large_table_is_read_and_fitted_in_other_processes(embedded):
    header, _, rows = example_table().strip().partition(b"\n")
    copies = 5 * 2**20 // len(rows)
    table = b"\n".join([header, *[rows] * copies])

    model = embedded.server.fit(quick_spec("large"), table)

    assert model["reading"]["rows"] == copies * len(rows.splitlines())
    assert "incom" in problem(embedded.server.upload(quick_spec(**with_edge("age", "incom")), table), 422)


def test_german_credit_gives_plans(embedded, public_data):
    table = (public_data / "german_credit.csv").read_bytes()
    model = embedded.server.fit(json.loads((public_data / "german_credit.spec.json").read_bytes()), table)

    bodies = [question(model, applicant=row) for row in rows_of(table)[:60]]
    statuses = [embedded.client.post("/recourse", json=body).json()["status"] for body in bodies]

    assert statuses.count("found") > statuses.count("not_found")
    assert set(statuses) <= {"found", "already_approved", "not_found"}
