"""The work of the batch queue: batches, audits and rechecks."""

import math
from datetime import date
from typing import IO, Unpack

from recourse_client.answers import Answer
from recourse_client.calls.common import OnProgress, Row, deletion, download, reader
from recourse_client.encoding import File, as_json, as_part, random_key, segment
from recourse_client.exchange import Call
from recourse_client.options import AuditOptions, BatchOptions
from recourse_client.resources import Audit, Batch, Page, Recheck, RecheckedRecord

_BATCHES = "/recourse/batch"


def batch(
    model: str,
    applicants: list[Row] | File,
    *,
    earlier: File | None = None,
    wait: float = math.inf,
    idempotency_key: str | None = None,
    **options: Unpack[BatchOptions],
) -> Call[Batch]:
    """Plans for a list of applicants, or for the rows of a table's file.

    `earlier` is a table of the earlier rows of a file's applicants. In a list, each applicant has its own `earlier`.
    """
    key = idempotency_key or random_key()
    if isinstance(applicants, list):
        if earlier is not None:
            raise ValueError("earlier: with a list of applicants, give each its own key `earlier`.")
        body = as_json({"model": model, **options, "applicants": applicants})
        return Call("POST", _BATCHES, reader(Batch), body=body, idempotency_key=key, wait=wait)
    form = {"model": (None, model.encode()), "options": (None, as_json(options)), "data": as_part(applicants)}
    form |= {} if earlier is None else {"earlier": as_part(earlier)}
    return Call("POST", _BATCHES, reader(Batch), form=form, idempotency_key=key, wait=wait)


def get_batch(batch_id: str, *, wait: float = 0, on_progress: OnProgress[Batch] = None) -> Call[Batch]:
    return Call("GET", f"{_BATCHES}/{segment(batch_id)}", reader(Batch), wait=wait, on_progress=on_progress)


def list_batches(*, limit: int | None = None, after: str | None = None) -> Call[Page[Batch]]:
    """Newest first."""
    return Call("GET", _BATCHES, reader(Page[Batch]), {"limit": limit, "after": after})


def batch_results(batch_id: str, *, limit: int | None = None, after: int | None = None) -> Call[Page[Answer]]:
    """In the order sent. `after` is a `row`."""
    return Call(
        "GET", f"{_BATCHES}/{segment(batch_id)}/results", reader(Page[Answer]), {"limit": limit, "after": after}
    )


def batch_csv(batch_id: str, *, into: IO[bytes] | None = None) -> Call[bytes]:
    """Every result. With `into`, a binary file that can seek, they replace its content and are not returned."""
    return download(f"{_BATCHES}/{segment(batch_id)}/results", into)


def cancel_batch(batch_id: str) -> Call[Batch]:
    return Call("POST", f"{_BATCHES}/{segment(batch_id)}/cancel", reader(Batch))


def erase_batch(batch_id: str) -> Call[None]:
    """Removes the batch and the records of its rows for good."""
    return deletion(f"{_BATCHES}/{segment(batch_id)}")


def _under(model: str, kind: str, work_id: str | None = None) -> str:
    return f"/models/{segment(model)}/{kind}" + ("" if work_id is None else f"/{segment(work_id)}")


def audit(
    model: str, *, wait: float = math.inf, idempotency_key: str | None = None, **options: Unpack[AuditOptions]
) -> Call[Audit]:
    """Who among the denied training rows has a plan, by each protected feature's groups."""
    key = idempotency_key or random_key()
    return Call("POST", _under(model, "audit"), reader(Audit), body=as_json(options), idempotency_key=key, wait=wait)


def get_audit(
    model: str, audit_id: str | None = None, *, wait: float = 0, on_progress: OnProgress[Audit] = None
) -> Call[Audit]:
    """The model's newest, unless `audit_id` names another."""
    return Call("GET", _under(model, "audit", audit_id), reader(Audit), wait=wait, on_progress=on_progress)


def cancel_audit(model: str, audit_id: str) -> Call[Audit]:
    return Call("POST", f"{_under(model, 'audit', audit_id)}/cancel", reader(Audit))


def delete_audit(model: str, audit_id: str) -> Call[None]:
    return deletion(_under(model, "audit", audit_id))


def recheck(
    model: str,
    *,
    since: date | str | None = None,
    min_success_probability: float | None = None,
    wait: float = math.inf,
    idempotency_key: str | None = None,
) -> Call[Recheck]:
    """Which open plans of earlier versions this version would break."""
    body = as_json({"since": since, "min_success_probability": min_success_probability})
    key = idempotency_key or random_key()
    return Call("POST", _under(model, "recheck"), reader(Recheck), body=body, idempotency_key=key, wait=wait)


def get_recheck(
    model: str, recheck_id: str | None = None, *, wait: float = 0, on_progress: OnProgress[Recheck] = None
) -> Call[Recheck]:
    """The model's newest, unless `recheck_id` names another."""
    return Call("GET", _under(model, "recheck", recheck_id), reader(Recheck), wait=wait, on_progress=on_progress)


def recheck_results(
    model: str, recheck_id: str, *, verdict: str | None = None, limit: int | None = None, after: str | None = None
) -> Call[Page[RecheckedRecord]]:
    """Oldest record first."""
    params = {"verdict": verdict, "limit": limit, "after": after}
    return Call("GET", f"{_under(model, 'recheck', recheck_id)}/results", reader(Page[RecheckedRecord]), params)


def recheck_csv(
    model: str, recheck_id: str, *, verdict: str | None = None, into: IO[bytes] | None = None
) -> Call[bytes]:
    """A line for each plan. `into` is as in `batch_csv`."""
    return download(f"{_under(model, 'recheck', recheck_id)}/results", into, verdict=verdict)


def cancel_recheck(model: str, recheck_id: str) -> Call[Recheck]:
    return Call("POST", f"{_under(model, 'recheck', recheck_id)}/cancel", reader(Recheck))


def delete_recheck(model: str, recheck_id: str) -> Call[None]:
    return deletion(_under(model, "recheck", recheck_id))
