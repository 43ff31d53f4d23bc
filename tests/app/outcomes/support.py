"""Versions of a model whose scorecard the tests can work out for themselves."""

import json
import math
from datetime import UTC, datetime, timedelta
from functools import cache

from app.example import example_applicant
from app.storage import models, tables
from app.storage.migrate import migrate
from examples.loan_backend import SPEC
from models import fit
from tests.app.support import quick_table

# The intercepts of a scorecard, and of one that has been made harsher.
USUAL, HARSH = 2.4, 1.9


@cache
def _fitted(intercept, fields):
    classifier = {**SPEC["classifier"], "intercept": intercept}
    return fit(quick_table(), {**SPEC, "methods": ["linear"], "classifier": classifier, **json.loads(fields)})


def store_version(service, name, intercept=USUAL, **fields):
    return store(service, name, _fitted(intercept, json.dumps(fields)))


def store(service, name, model):
    migrate(service.database)
    with service.database.write() as connection:
        row = models.add(connection, name, {}, blueprint=model.blueprint.to_json(), warnings=model.warnings)
        models.complete(connection, row.id, model.to_bytes(), summary=model.summary, diagnostics=model.diagnostics)
    return {"id": row.id, "name": name}


def passes(applicant, intercept):
    ratio = (applicant["amount"] + applicant["card_debt"]) / applicant["income"]
    contract = {"temporary": -0.4, "fixed-term": 0.0, "permanent": 0.4}[applicant["contract"]]
    logit = intercept - 4 * ratio + 0.00008 * applicant["savings"] - 0.5 * applicant["late_payments"] + contract
    return logit >= math.log(0.7 / 0.3)


def after(record, plan=0):
    """The applicant once the plan has had its promised effects."""
    chosen = record["plans"][plan]
    effects = {e["feature"]: e["expected"] for e in chosen["effects"] if e["feature"] != "debt_to_income"}
    return {**record["request"]["applicant"], **effects, **{a["feature"]: a["to"] for a in chosen["actions"]}}


def ask(client, model, applicant=None, **fields):
    body = {"model": model["id"], "applicant": applicant or example_applicant(), **fields}
    return client.post("/recourse", json=body).raise_for_status().json()


def backdate(service, record, days):
    with service.database.write() as connection:
        rows = tables.records.update().where(tables.records.c.id == record["id"])
        connection.execute(rows.values(created_at=datetime.now(UTC) - timedelta(days)))


def come_back(client, record, applicant, headers=None, **fields):
    return client.post(f"/recourse/{record['id']}/follow-up", json={"applicant": applicant, **fields}, headers=headers)
