"""A history as an upload's second table, and an applicant's earlier rows."""

import json

import pytest

from benchmarks.history.worlds import NAMES, PanelWorld
from tests.app.batch.support import as_table, post_json, results
from tests.app.support import WAIT, problem, quick_spec, quick_table

SECRET = "078-05-1120"
APPLICANT = {"income": 2500, "savings": 4500, "debt": 5000, "late": 2}
EARLIER = [{"months_ago": ago, "income": 3300, "savings": 6500} for ago in (1, 2)]


def upload(service, spec, **files):
    return service.client.post("/models", files={"spec": json.dumps(spec).encode(), **files}, headers=WAIT)


@pytest.fixture(scope="module")
def model(embedded):
    world = PanelWorld(0)
    rows, _ = world.history(300, 8)
    rows["person"] = "customer-" + rows["person"].astype(str)
    data = rows[rows["month"] == 7][list(NAMES)].to_csv(index=False).encode()
    spec = {**world.spec(), "name": "with-history", "methods": ["linear"]}
    return upload(embedded, spec, data=data, history=rows.to_csv(index=False, sep=";").encode()).json()


def test_the_history_is_learned_from_and_its_ids_are_not_kept(embedded, model):
    assert model["status"] == "ready", model
    assert "backtest" in embedded.client.get("/models/with-history/diagnostics").json()
    assert not any(b"customer-" in content for (content,) in embedded.sql("SELECT content FROM blobs"))


def test_earlier_rows_count_alike_in_a_request_and_in_both_kinds_of_batch(embedded, model):
    client, private = embedded.client, [{**row, "tax number": SECRET} for row in EARLIER]

    def chance(**fields):
        body = {"model": model["id"], "applicant": APPLICANT, "actions": {}, "months": 3, **fields}
        return client.post("/recourse/evaluate", json=body).json()["success_probability"]

    assert chance(earlier=private) > chance()

    single = client.post("/recourse", json={"model": model["id"], "applicant": APPLICANT, "earlier": private}).json()
    listed = [{**APPLICANT, "earlier": private}, {**APPLICANT, "earlier": [[SECRET]]}]
    from_json, bad = results(client, post_json(client, model, listed).json())
    files = {
        "data": as_table([{"reference": reference, **APPLICANT} for reference in "AB"]),
        "earlier": as_table([{"Reference": reference, **row} for reference in "AZ" for row in private]),
    }
    batch = client.post("/recourse/batch", data={"model": model["id"]}, files=files, headers=WAIT).json()
    from_table, without = results(client, batch)

    assert single["request"]["earlier"] == [{**row, "tax number": None} for row in EARLIER]
    assert single["plans"] == from_json["plans"] == from_table["plans"] != without["plans"]
    assert (bad["status"], without["request"]["earlier"]) == ("failed", [])
    assert batch["warnings"] == ["Rows of `earlier` with no applicant's reference were left out: 4, 5."]
    assert SECRET not in str(embedded.sql("SELECT * FROM records"))


def test_a_fault_names_its_part(embedded, model):
    def batch(**files):
        return embedded.client.post("/recourse/batch", data={"model": model["id"]}, files=files)

    data, referenced = as_table([APPLICANT]), as_table([{"reference": "A", **APPLICANT}])
    refusals = {
        "history: ": upload(embedded, quick_spec(), data=quick_table(), history=b"%PDF-1.7"),
        "the spec needs": upload(embedded, quick_spec(), data=quick_table(), history=quick_table()),
        "earlier: its rows are matched": batch(data=data, earlier=as_table(EARLIER)),
        "no column 'months_ago'": batch(data=referenced, earlier=referenced),
    }

    for words, response in refusals.items():
        assert words in problem(response, 422)
