"""A client for the recourse service.

>>> with Client("http://127.0.0.1:8000", timeout=3) as client:
...     answer = client.recourse("retail-loans", applicant, reference="APP-1042")
>>> [action.sentence for action in answer.plans[0].actions]
"""

from recourse_client.answers import Act, Action, Answer, Effect, Evaluation, FollowUp, Plan, Record, Reviewed
from recourse_client.clients import AsyncClient, Client
from recourse_client.errors import ClientError, RefusedError, UnavailableError, WorkFailedError
from recourse_client.resources import Audit, Batch, Draft, Model, Page, Recheck, Verdict

__all__ = [
    "Act",
    "Action",
    "Answer",
    "AsyncClient",
    "Audit",
    "Batch",
    "Client",
    "ClientError",
    "Draft",
    "Effect",
    "Evaluation",
    "FollowUp",
    "Model",
    "Page",
    "Plan",
    "Recheck",
    "Record",
    "RefusedError",
    "Reviewed",
    "UnavailableError",
    "Verdict",
    "WorkFailedError",
]
