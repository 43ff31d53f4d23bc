"""Questions about one applicant, and their records."""

from datetime import date
from typing import Literal, Unpack

import httpx

from recourse_client.answers import Answer, AnyRecord, Evaluation, FollowUp
from recourse_client.calls.common import Row, deletion, reader
from recourse_client.encoding import as_json, key_of, plain, random_key, segment
from recourse_client.exchange import Call
from recourse_client.options import EvaluationOptions, FollowUpOptions, RecourseOptions
from recourse_client.resources import Page

# As long as the service waits by default: a search's time limit, and some for the queue.
_WAIT_SECONDS = 75
_KINDS: dict[str, type[AnyRecord]] = {"recourse": Answer, "evaluation": Evaluation, "follow_up": FollowUp}


def recourse(
    model: str,
    applicant: Row,
    *,
    wait: float = _WAIT_SECONDS,
    idempotency_key: str | None = None,
    **options: Unpack[RecourseOptions],
) -> Call[Answer]:
    """The cheapest plans that get `applicant` approved.

    With a `reference`, the same question always gets its first record, so asking again collects a late answer.
    """
    question = {**options, "model": model, "applicant": applicant}
    key = idempotency_key or key_of(question)
    return Call("POST", "/recourse", reader(Answer), body=as_json(question), idempotency_key=key, wait=wait)


def evaluate(
    model: str,
    applicant: Row,
    actions: Row | None = None,
    *,
    wait: float = _WAIT_SECONDS,
    idempotency_key: str | None = None,
    **options: Unpack[EvaluationOptions],
) -> Call[Evaluation]:
    """What `actions`, the new value of each feature acted on, and any `acts` would achieve."""
    question = {**options, "model": model, "applicant": applicant, "actions": {} if actions is None else actions}
    body, key = as_json(question), idempotency_key or key_of(question)
    return Call("POST", "/recourse/evaluate", reader(Evaluation), body=body, idempotency_key=key, wait=wait)


def follow_up(
    record_id: str,
    applicant: Row,
    *,
    wait: float = _WAIT_SECONDS,
    idempotency_key: str | None = None,
    **options: Unpack[FollowUpOptions],
) -> Call[FollowUp]:
    """How far `applicant`, as they are now, has got with the record's plan. Each call is a new visit."""
    path, body = f"/recourse/{segment(record_id)}/follow-up", as_json({**options, "applicant": applicant})
    return Call("POST", path, reader(FollowUp), body=body, idempotency_key=idempotency_key or random_key(), wait=wait)


def _any_record(response: httpx.Response) -> AnyRecord:
    document = response.json()
    return _KINDS[document["kind"]].from_json(document)


def get_record(record_id: str, *, wait: float = 0) -> Call[AnyRecord]:
    return Call("GET", f"/recourse/{segment(record_id)}", _any_record, wait=wait)


def review(
    record_id: str,
    decision: Literal["send", "withhold"],
    *,
    note: str | None = None,
    plan: int | None = None,
    reviewer: str | None = None,
) -> Call[AnyRecord]:
    """Records a person's decision on an answer. `plan` is the one to send, as its place in `plans`, from 0."""
    body = as_json({"decision": decision, "note": note, "plan": plan, "reviewer": reviewer})
    return Call("POST", f"/recourse/{segment(record_id)}/review", _any_record, body=body)


def list_records(
    *,
    reference: str | None = None,
    model: str | None = None,
    follows: str | None = None,
    kind: str | None = None,
    status: str | None = None,
    review: str | None = None,
    since: date | str | None = None,
    until: date | str | None = None,
    limit: int | None = None,
    after: str | None = None,
) -> Call[Page[AnyRecord]]:
    """Newest first. `review="open"` gives those that wait for a person's decision."""
    filters = {"reference": reference, "model": model, "follows": follows, "since": since, "until": until}
    filters |= {"kind": kind, "status": status, "review": review}
    return Call("GET", "/recourse", reader(Page[AnyRecord]), {**plain(filters), "limit": limit, "after": after})


def erase_record(record_id: str) -> Call[None]:
    """Removes the record and its follow-ups for good."""
    return deletion(f"/recourse/{segment(record_id)}")


def erase_records(reference: str) -> Call[int]:
    """Removes every record of an application for good, and gives their number."""
    return Call("DELETE", "/recourse", lambda response: response.json()["erased"], {"reference": reference})
