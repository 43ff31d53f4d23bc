import csv
import io
import json

from app.example import example_applicant
from tests.app.support import WAIT


def applicants(count):
    """Denied, and each a little different."""
    return [{**example_applicant(), "amount": 14000 + 10 * index} for index in range(count)]


def post_json(client, model, rows, headers=WAIT, **options):
    # Python's own encoder, which lets a test send NaN.
    body = json.dumps({"model": model["id"], "applicants": rows, **options})
    return client.post("/recourse/batch", content=body, headers=headers)


def post_table(client, model, table, headers=WAIT, **options):
    fields = {"model": model["id"], "options": json.dumps(options)}
    return client.post("/recourse/batch", data=fields, files={"data": table}, headers=headers)


def as_table(rows, **dialect):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), **dialect)
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()


def results(client, batch):
    return client.get(batch["results"]).raise_for_status().json()["items"]


def csv_results(client, batch):
    response = client.get(batch["results"], headers={"Accept": "text/csv"}).raise_for_status()
    return list(csv.DictReader(io.StringIO(response.content.decode("utf-8-sig"), newline="")))
