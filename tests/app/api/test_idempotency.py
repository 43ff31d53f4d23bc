from concurrent.futures import ThreadPoolExecutor

from tests.app.support import WAIT, problem, question, quick_spec, quick_table


def key(text):
    return {"Idempotency-Key": text, **WAIT}


def test_a_retried_request_gets_the_first_answer_even_after_its_model_has_gone(service):
    model = service.store("retried")
    body = question(model)
    first = service.client.post("/recourse", json=body, headers=key("retried"))
    service.client.delete(f"/models/{model['id']}")

    retry = service.client.post("/recourse", json=dict(reversed(body.items())), headers=key("retried"))

    assert (retry.status_code, retry.json()) == (200, first.json())
    other = service.client.post("/recourse", json={**body, "gamma": 1}, headers=key("retried"))
    assert "Idempotency-Key" in problem(other, 422)


def test_simultaneous_retries_make_one_record(service):
    body = question(service.store("raced"))

    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda _: service.client.post("/recourse", json=body, headers=key("raced")), range(8)))

    assert {answer.status_code for answer in answers} == {200}
    assert len({answer.json()["id"] for answer in answers}) == 1
    assert len(service.client.get("/recourse", params={"model": "raced"}).json()["items"]) == 1


def test_a_retried_upload_makes_one_model(service):
    def upload(rows):
        return service.server.upload(quick_spec("uploaded twice"), quick_table(rows), key("upload"))

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(upload, [200, 200])

    assert first.json() == second.json() == upload(200).json()
    assert first.json()["version"] == 1
    assert "Idempotency-Key" in problem(upload(201), 422)


def test_a_refused_request_does_not_use_up_its_key(service):
    model = service.store("mended")
    problem(service.client.post("/recourse", json=question(model, applicant={}), headers=key("mended")), 422)
    assert service.client.post("/recourse", json=question(model), headers=key("mended")).status_code == 200


def test_two_api_keys_do_not_share_idempotency_keys(celery):
    body = question(celery.store("shared"))
    clients = [celery.new_key("ask", "shared") for _ in range(2)]

    first, second = (client.post("/recourse", json=body, headers=key("1")).json() for client in clients)

    assert first["id"] != second["id"]
