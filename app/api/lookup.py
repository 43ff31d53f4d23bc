"""Finds the model or record that a request names, or says why it cannot be had."""

import re

from sqlalchemy import Connection, Row

from app.api.access import Caller
from app.api.problems import Problem
from app.storage import models, records
from app.storage.tables import ID_PATTERN


def is_id(text: str) -> bool:
    return re.fullmatch(ID_PATTERN, text) is not None


def _no_model(model: str) -> Problem:
    return Problem(404, f"model: there is none with the id or name '{model}'. GET /models lists them.")


def find_model(connection: Connection, model: str) -> Row:
    """The whole row of an id, or of a name's live version, or else its newest."""
    named = None if "\0" in model else models.resolve(connection, model)
    row = named and models.get(connection, named.id)
    if not row:
        raise _no_model(model)
    return row


def ready_model(connection: Connection, caller: Caller, model: str) -> Row:
    """The id, name and version of a model that `caller` may ask now."""
    row = None if "\0" in model else models.resolve(connection, model)
    # The same answer whether or not the model exists, so that a key learns nothing of others' models.
    if not caller.may_ask(row.name if row else model):
        raise Problem(403, f"model: this key may not ask '{model}'. It may ask: {', '.join(caller.models)}.")
    if row is None:
        raise _no_model(model)
    if row.status == "failed":
        raise Problem(409, f"model: the fit of '{model}' failed. {row.error}")
    if row.status != "ready":
        detail = f"model: '{model}' is still {row.status}. Wait until GET /models/{row.id} says that it is ready."
        raise Problem(409, detail, {"Retry-After": "2"})
    if row.id != model and row.precedence is None:
        advice = f"Ask its candidate by the id {row.id}, or make that live with POST /models/{row.id}/promote."
        raise Problem(409, f"model: '{model}' has no live version. {advice}")
    return row


def find_record(connection: Connection, caller: Caller, record_id: str) -> Row:
    row = records.get(connection, record_id) if is_id(record_id) else None
    if row is None or not caller.may_read(row.key_id):
        raise Problem(404, "There is no record with this id. It may have been erased, or made with another key.")
    return row
