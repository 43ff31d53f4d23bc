"""A lender's backend. It makes its own decision, and on a denial asks what the applicant can do.

uvicorn --factory examples.loan_backend:from_environment --port 8001
"""

import json
import math
import os
from pathlib import Path
from typing import Any, Literal

from fastapi import FastAPI, HTTPException
from pydantic import BaseModel, Field

from examples.recourse_client import RecourseClient

# One file is both the scorecard that decides here and the spec that the service was given, so the two agree.
SPEC = json.loads(Path(__file__).with_name("scorecard.spec.json").read_bytes())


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


def advice_from(record: dict[str, Any] | None) -> dict[str, Any]:
    if record is None:
        return {"status": "unavailable"}
    if record["finished_at"] is None:
        return {"status": "pending"}
    # `already_approved` means that the service holds another scorecard than ours, so its advice is worth nothing.
    if record["status"] not in ("found", "not_found"):
        return {"status": "unavailable"}
    plans, offers, reviewed = record["plans"], record.get("offers", []), record.get("reviewed")
    if reviewed is None and record.get("review"):
        return {"status": "in_review", "record": record["id"]}
    if reviewed and reviewed["decision"] == "withhold":
        plans, offers = [], []
    elif reviewed and reviewed["plan"] is not None:
        plans = [plans[reviewed["plan"]]]
    return {
        "status": record["status"],
        "record": record["id"],
        "reasons": [reason["sentence"] for reason in record["reasons"]],
        "offers": [option_from(offer) for offer in offers],
        "options": [option_from(plan) for plan in plans],
    }


def option_from(plan: dict[str, Any]) -> dict[str, Any]:
    own = [action for action in plan["actions"] if not action.get("act")]
    return {
        "steps": [step["sentence"] for step in (*plan.get("acts", []), *own)],
        "when": plan.get("timing"),
        "keep_up": plan.get("keep_up", []),
        "changes": {action["feature"]: action["to"] for action in plan["actions"]},
        "chance": plan["success_probability"],
        "warnings": plan["warnings"],
    }


def create_app(recourse: RecourseClient) -> FastAPI:
    app = FastAPI(title="Loan decisions", docs_url=None, redoc_url=None)
    applications: dict[str, Application] = {}  # where a real backend has its database

    @app.put("/applications/{reference}")
    def apply(reference: str, application: Application) -> dict[str, Any]:
        applications[reference] = application
        return decision(reference)

    @app.get("/applications/{reference}")
    def decision(reference: str) -> dict[str, Any]:
        """Advice that was `pending`, `in_review` or `unavailable` is asked for again."""
        if (application := applications.get(reference)) is None:
            raise HTTPException(404, "There is no such application.")
        if is_approved(application):
            return {"decision": "approved"}
        record = recourse.ask(SPEC["name"], reference, application.model_dump())
        return {"decision": "denied", "advice": advice_from(record)}

    return app


def from_environment() -> FastAPI:
    url = os.environ.get("RECOURSE_URL", "http://127.0.0.1:8000")
    return create_app(RecourseClient(url, os.environ.get("RECOURSE_KEY")))
