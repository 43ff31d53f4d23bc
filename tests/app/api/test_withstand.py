from sqlalchemy import update

from app.example import example_applicant
from app.storage import models, tables
from tests.app.batch.support import applicants, post_json
from tests.app.support import problem, question


def test_retraining_is_refused_at_once_on_every_route_of_a_model_from_an_earlier_release(embedded):
    client, model = embedded.client, embedded.store("without-stand-ins")
    with embedded.database.write() as connection:
        summary = models.get(connection, model["id"]).summary
        del summary["classifier"]["retraining"]
        connection.execute(update(tables.models).where(tables.models.c.id == model["id"]).values(summary=summary))
    record, asked = client.post("/recourse", json=question(model)).json(), {"withstand": {"retraining": 0.8}}

    responses = [
        client.post("/recourse", json=question(model, **asked)),
        client.post(f"/recourse/{record['id']}/follow-up", json={"applicant": example_applicant(), **asked}),
        client.post(f"/models/{model['id']}/audit", json=asked),
        post_json(client, model, applicants(1), **asked),
    ]

    assert ["Fit it again" in problem(response, 422) for response in responses] == [True] * 4
    assert "earlier release" in client.get(f"/models/{model['id']}").json()["warnings"][-1]
    assert len(client.get("/recourse", params={"model": model["id"]}).json()["items"]) == 1
