"""Models and drafts. `model` is an id, or a name for its live version."""

import math
from collections.abc import Mapping
from typing import Any

from recourse_client.calls.common import OnProgress, Row, deletion, reader
from recourse_client.encoding import File, Part, as_part, random_key, segment
from recourse_client.exchange import Call
from recourse_client.resources import DeniedRows, Draft, Json, Model, Page


def _form(**files: File | Mapping[str, Any] | None) -> dict[str, Part]:
    return {name: as_part(file) for name, file in files.items() if file is not None}


def fit(
    data: File,
    spec: Row | File,
    *,
    graph: File | None = None,
    classifier: File | None = None,
    history: File | None = None,
    other_classifiers: Mapping[str, File] | None = None,
    wait: float = math.inf,
    idempotency_key: str | None = None,
) -> Call[Model]:
    """Fits the next version of the spec's name to the table `data`. `other_classifiers` holds files by their names."""
    others = {f"classifier.{name}": file for name, file in (other_classifiers or {}).items()}
    form = _form(data=data, spec=spec, graph=graph, classifier=classifier, history=history, **others)
    key = idempotency_key or random_key()
    return Call("POST", "/models", reader(Model), form=form, idempotency_key=key, wait=wait)


def get_model(model: str, *, wait: float = 0, on_progress: OnProgress[Model] = None) -> Call[Model]:
    return Call("GET", f"/models/{segment(model)}", reader(Model), wait=wait, on_progress=on_progress)


def list_models(
    *,
    name: str | None = None,
    status: str | None = None,
    live: bool | None = None,
    limit: int | None = None,
    after: str | None = None,
) -> Call[Page[Model]]:
    """Newest first."""
    params = {"name": name, "status": status, "live": live, "limit": limit, "after": after}
    return Call("GET", "/models", reader(Page[Model]), params)


def get_spec(model: str) -> Call[Json]:
    """The spec that it was fitted with, and the edges of any graph file. `fit` takes it."""
    return Call("GET", f"/models/{segment(model)}/spec", lambda response: response.json())


def promote(model_id: str) -> Call[Model]:
    """Makes this the version that its name answers with. To roll back, promote an older one."""
    return Call("POST", f"/models/{segment(model_id)}/promote", reader(Model))


def diagnostics(model: str) -> Call[Json]:
    return Call("GET", f"/models/{segment(model)}/diagnostics", lambda response: response.json())


def denied_rows(model: str, *, limit: int | None = None, offset: int | None = None) -> Call[DeniedRows]:
    """Training rows that the model denies, as applicants."""
    return Call(
        "GET", f"/models/{segment(model)}/denied", reader(DeniedRows), {"limit": limit, "offset": offset}, wait=60
    )


def cancel_fit(model_id: str) -> Call[Model]:
    return Call("POST", f"/models/{segment(model_id)}/cancel", reader(Model))


def delete_model(model_id: str) -> Call[None]:
    """Removes the model with its training rows. The records of its answers stay."""
    return deletion(f"/models/{segment(model_id)}")


def draft(
    data: File,
    spec: Row | File | None = None,
    *,
    graph: File | None = None,
    classifier: File | None = None,
    history: File | None = None,
    scores: bool = False,
    wait: float = math.inf,
    idempotency_key: str | None = None,
) -> Call[Draft]:
    """Proposes a spec for `fit`. What a partial `spec` says is kept. `scores` asks for the classifier's quantiles."""
    form = _form(data=data, spec=spec, graph=graph, classifier=classifier, history=history)
    params, key = {"scores": scores or None}, idempotency_key or random_key()
    return Call("POST", "/models/draft", reader(Draft), params, form=form, idempotency_key=key, wait=wait)


def get_draft(draft_id: str, *, wait: float = 0, on_progress: OnProgress[Draft] = None) -> Call[Draft]:
    return Call("GET", f"/drafts/{segment(draft_id)}", reader(Draft), wait=wait, on_progress=on_progress)


def delete_draft(draft_id: str) -> Call[None]:
    return deletion(f"/drafts/{segment(draft_id)}")
