"""A lender's backend. It makes its own decision, and on a denial asks what the applicant can do.

uvicorn --factory examples.loan_backend:from_environment --port 8001
"""

import json
import logging
import math
import os
from pathlib import Path
from typing import Any, Literal

from fastapi import FastAPI, HTTPException
from pydantic import BaseModel, Field

from recourse_client import Client, ClientError

# One file is both the scorecard that decides here and the spec that the service was given, so the two agree.
SPEC = json.loads(Path(__file__).with_name("scorecard.spec.json").read_bytes())
# A decision must not wait long for its advice.
BUDGET_SECONDS = 3

_log = logging.getLogger(__name__)


class Application(BaseModel):
    age: int = Field(ge=18, le=120)
    contract: Literal["temporary", "fixed-term", "permanent"]
    late_payments: int = Field(ge=0, le=100)
    income: float = Field(gt=0, le=1e9)
    savings: float = Field(ge=0, le=1e9)
    card_debt: float = Field(ge=0, le=1e9)
    amount: float = Field(gt=0, le=1e9)


def is_approved(application: Application) -> bool:
    values = application.model_dump()
    values["debt_to_income"] = (application.amount + application.card_debt) / application.income
    card = SPEC["classifier"]
    terms = [
        term[values[name]] if isinstance(term, dict) else term * values[name] for name, term in card["terms"].items()
    ]
    return card["intercept"] + sum(terms) >= math.log(card["threshold"] / (1 - card["threshold"]))


def advice(recourse: Client, reference: str, application: Application) -> dict[str, Any]:
    """With a reference, the same question gets its first record, so asking again collects an answer that was late."""
    try:
        answer = recourse.recourse(SPEC["name"], application.model_dump(), reference=reference, alternatives=3)
    except ClientError as error:
        # The decision stands without advice. The error's detail may quote the applicant, so it is not logged.
        _log.warning("Recourse request %s got %s", error.request_id, error.status or "no answer")
        return {"status": "unavailable"}
    if not answer.finished:
        return {"status": "pending"}
    # `already_approved` means that the service holds another scorecard than ours, so its advice is worth nothing.
    if answer.status not in ("found", "not_found"):
        return {"status": "unavailable"}
    options = [
        {
            "steps": [action.sentence for action in plan.actions] + ([plan.timing] if plan.timing else []),
            "changes": {action.feature: action.after for action in plan.actions},
            "chance": plan.success_probability,
            "warnings": plan.warnings,
        }
        for plan in answer.plans
    ]
    reasons = [reason.sentence for reason in answer.reasons]
    return {"status": answer.status, "record": answer.id, "reasons": reasons, "options": options}


def create_app(recourse: Client) -> FastAPI:
    app = FastAPI(title="Loan decisions", docs_url=None, redoc_url=None)
    applications: dict[str, Application] = {}  # where a real backend has its database

    @app.put("/applications/{reference}")
    def apply(reference: str, application: Application) -> dict[str, Any]:
        applications[reference] = application
        return decision(reference)

    @app.get("/applications/{reference}")
    def decision(reference: str) -> dict[str, Any]:
        """Advice that was `pending` or `unavailable` is asked for again."""
        if (application := applications.get(reference)) is None:
            raise HTTPException(404, "There is no such application.")
        if is_approved(application):
            return {"decision": "approved"}
        return {"decision": "denied", "advice": advice(recourse, reference, application)}

    return app


def from_environment() -> FastAPI:
    url = os.environ.get("RECOURSE_URL", "http://127.0.0.1:8000")
    return create_app(Client(url, os.environ.get("RECOURSE_KEY"), timeout=BUDGET_SECONDS))
