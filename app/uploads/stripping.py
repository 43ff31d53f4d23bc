"""Takes the values of keys that are no features out of stored requests. The first release kept them."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from sqlalchemy import Row

from app.storage import models, records
from app.storage.database import Database
from app.uploads.questions import feature_test, features_only, known_fields
from models.schema.blueprint import Blueprint
from models.schema.features import Schema

# Each transaction is short, so that answers are not held up behind it.
_AT_ONCE = 250
_MAX_VERSIONS = 10_000


@dataclass
class Stripped:
    seen: int = 0
    changed: int = 0
    keys: Counter[str] = field(default_factory=Counter)  # the records that had a value for each
    skipped: Counter[str] = field(default_factory=Counter)  # by the name of the deleted model


def strip_records(database: Database, dry_run: bool = False, by_name: bool = False) -> Stripped:
    """With `by_name`, a deleted model's features are taken to be those of its name's remaining versions."""
    test_for, result, after = _feature_tests(database, by_name), Stripped(), ""
    while True:
        with database.read() as connection:
            rows = records.requests(connection, after, _AT_ONCE)
        if not rows:
            break
        changed = {}
        for row in rows:
            if (is_feature := test_for(row.model_name, row.model_id, row.issuing_model_id)) is None:
                result.skipped[row.model_name] += 1
            elif (request := _stripped(row, is_feature)) != row.request:
                changed[row.id] = request
                result.keys.update(_emptied(row.request, request))
        if changed and not dry_run:
            with database.write() as connection:
                records.replace_requests(connection, changed)
        result.seen, result.changed, after = result.seen + len(rows), result.changed + len(changed), rows[-1].id
    if result.changed and not dry_run:
        database.scrub()
    return result


def _stripped(record: Row, is_feature: Callable[[str], bool]) -> dict[str, Any]:
    # Only a batch stores a request that is not valid.
    return features_only(known_fields(record.request) if record.batch_id else record.request, is_feature)


def _emptied(before: dict[str, Any], after: dict[str, Any]) -> set[str]:
    keys = {key for key, value in after.items() if value is None and before.get(key) is not None}
    return keys | (_emptied(before["applicant"], after["applicant"]) if after.get("applicant") else set())


def _feature_tests(database: Database, by_name: bool) -> Callable[..., Callable[[str], bool] | None]:
    """Gives a function of a name and of versions' ids, since a follow-up holds the features of two versions."""

    @cache
    def schema(model_id: str) -> Schema | None:
        with database.read() as connection:
            document = models.blueprint(connection, model_id)
        return Blueprint.from_json(document).schema if document else None

    @cache
    def test_for(name: str, *versions: str | None) -> Callable[[str], bool] | None:
        ids = [model_id for model_id in versions if model_id]
        if any(schema(model_id) is None for model_id in ids):
            with database.read() as connection:
                ids = [row.id for row in models.page(connection, _MAX_VERSIONS, name=name)] if by_name else []
        schemas = [found for model_id in ids if (found := schema(model_id)) is not None]
        return feature_test(*schemas) if schemas else None

    return test_for
