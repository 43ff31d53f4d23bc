"""The tables. A change here needs a migration."""

import json
import secrets
import time
from datetime import UTC, datetime
from typing import Any

from pydantic_core import to_json
from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Dialect,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
)

ID_LENGTH = 32
ID_PATTERN = f"^[0-9a-f]{{{ID_LENGTH}}}$"


def new_id() -> str:
    """Sorts by time of making, so that lists page by id; the random part makes it unguessable."""
    return f"{time.time_ns() // 1000:014x}{secrets.token_hex(9)}"


def utc_now() -> datetime:
    return datetime.now(UTC)


class Json(TypeDecorator[Any]):
    """JSON as text, which keeps the order of keys and every character on both databases."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: Dialect) -> str | None:
        return None if value is None else to_json(value, inf_nan_mode="null").decode()

    def process_result_value(self, value: str | None, dialect: Dialect) -> Any:
        return None if value is None else json.loads(value)


class Moment(TypeDecorator[datetime]):
    """A time in UTC. SQLite keeps no zone."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and _in_utc(value)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and _in_utc(value)


def _in_utc(moment: datetime) -> datetime:
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


Id = String(ID_LENGTH)
Digest = String(64)

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
    }
)

models = Table(
    "models",
    metadata,
    Column("id", Id, primary_key=True),
    Column("name", Text, nullable=False),
    Column("version", Integer, nullable=False),
    Column("status", Text, nullable=False),
    Column("progress", Double, nullable=False),
    Column("stage", Text),
    Column("error", Text),
    Column("created_at", Moment, nullable=False),
    Column("finished_at", Moment),
    Column("idempotency_key", Digest, unique=True),
    Column("fingerprint", Digest),
    Column("warnings", Json, nullable=False),
    Column("blueprint", Json, nullable=False),
    Column("summary", Json),
    Column("diagnostics", Json),
    Column("denied_rows", Json),  # filled when they are first asked for
    # Of a name's ready versions, the highest is live. Null for a candidate.
    Column("precedence", Integer),
    UniqueConstraint("name", "version"),
)

# Outlives the models, so that a name and version in a record never come to mean another model.
model_names = Table(
    "model_names",
    metadata,
    Column("name", Text, primary_key=True),
    Column("last_version", Integer, nullable=False),
)

blobs = Table(
    "blobs",
    metadata,
    Column("owner", Id, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("part", Integer, primary_key=True),
    Column("content", LargeBinary, nullable=False),
)

# No foreign key to `models`: a record outlives its model.
records = Table(
    "records",
    metadata,
    Column("id", Id, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("status", Text, nullable=False),
    Column("model_id", Id, nullable=False),
    Column("model_name", Text, nullable=False),
    Column("model_version", Integer, nullable=False),
    Column("key_id", Id),
    Column("reference", Text),
    Column("seed", BigInteger, nullable=False),
    Column("created_at", Moment, nullable=False, index=True),
    Column("finished_at", Moment),
    Column("idempotency_key", Digest, unique=True),
    Column("fingerprint", Digest),
    Column("error", Text),
    Column("error_cause", Text),
    Column("request", Json, nullable=False),
    Column("answer", Json),
    Column("batch_id", Id),
    Column("batch_row", Integer),
    # Of a follow-up: the record that it follows, the model that gave that plan, and what came of the plan.
    Column("follows", Id, index=True),
    Column("issuing_model_id", Id, index=True),
    Column("outcome", Json),
    # `open` while a flagged answer waits for a person, then their decision.
    Column("review_state", Text),
    Column("reviewed", Json),
    Index(None, "review_state", "id"),
    Index(None, "reference", "id"),
    Index(None, "model_name", "id"),
    Index(None, "model_id", "id"),
    Index(None, "batch_id", "batch_row"),
)

# A batch holds no applicant's values: each of its rows is a record.
batches = Table(
    "batches",
    metadata,
    Column("id", Id, primary_key=True),
    Column("status", Text, nullable=False),
    Column("model_id", Id, nullable=False),
    Column("model_name", Text, nullable=False),
    Column("model_version", Integer, nullable=False),
    Column("key_id", Id),
    Column("created_at", Moment, nullable=False),
    Column("finished_at", Moment),
    Column("idempotency_key", Digest, unique=True),
    Column("fingerprint", Digest),
    Column("total", Integer, nullable=False),
    Column("counts", Json, nullable=False),
    Column("actionable", Json, nullable=False),
    Column("warnings", Json, nullable=False),
    Column("reading", Json),
)

# An audit names training rows, so it goes when its model does.
audits = Table(
    "audits",
    metadata,
    Column("id", Id, primary_key=True),
    Column("model_id", Id, nullable=False, index=True),
    Column("status", Text, nullable=False),
    Column("created_at", Moment, nullable=False),
    Column("finished_at", Moment),
    Column("idempotency_key", Digest, unique=True),
    Column("fingerprint", Digest),
    Column("parts", Integer, nullable=False),
    Column("parts_done", Integer, nullable=False),
    Column("error", Text),
    Column("request", Json, nullable=False),
    Column("report", Json),
)

# A draft's files are blobs until it ends.
drafts = Table(
    "drafts",
    metadata,
    Column("id", Id, primary_key=True),
    Column("status", Text, nullable=False),
    Column("progress", Double, nullable=False),
    Column("stage", Text),
    Column("error", Text),
    Column("created_at", Moment, nullable=False),
    Column("finished_at", Moment),
    Column("idempotency_key", Digest, unique=True),
    Column("fingerprint", Digest),
    Column("result", Json),
)

rechecks = Table(
    "rechecks",
    metadata,
    Column("id", Id, primary_key=True),
    Column("model_id", Id, nullable=False, index=True),
    Column("status", Text, nullable=False),
    Column("created_at", Moment, nullable=False),
    Column("finished_at", Moment),
    Column("idempotency_key", Digest, unique=True),
    Column("fingerprint", Digest),
    Column("request", Json, nullable=False),
    Column("total", Integer, nullable=False),
    Column("counts", Json, nullable=False),
)

# Holds no applicant's values or reference. It is read joined to `records`, so an erased record leaves it at once.
recheck_results = Table(
    "recheck_results",
    metadata,
    Column("recheck_id", Id, primary_key=True),
    Column("record_id", Id, primary_key=True),
    Column("verdict", Text, nullable=False),
    Column("plans", Json, nullable=False),
)

# Unfinished work only: the transaction that stores a job's result deletes its row.
# Times here and in `workers` are seconds on the database's clock, which every host shares.
jobs = Table(
    "jobs",
    metadata,
    Column("id", Id, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("queue", Text, nullable=False),
    Column("subject", Id, nullable=False, index=True),
    Column("arguments", Json),
    Column("request_id", Text),
    Column("attempts", Integer, nullable=False),
    Column("worker", Id),
    Column("lease_until", Double),
    Column("queued_at", Double, nullable=False),
    Column("sent_at", Double, nullable=False),
    Index(None, "queue", "id"),
)

job_outcomes = Table(
    "job_outcomes",
    metadata,
    Column("kind", Text, primary_key=True),
    Column("outcome", Text, primary_key=True),
    Column("total", BigInteger, nullable=False),
    Column("seconds", Double, nullable=False),
)

workers = Table(
    "workers",
    metadata,
    Column("id", Id, primary_key=True),
    Column("queue", Text, nullable=False),
    Column("host", Text, nullable=False),
    Column("pid", Integer, nullable=False),
    Column("alive_until", Double, nullable=False),
    Column("stalled", Boolean),
)

api_keys = Table(
    "api_keys",
    metadata,
    Column("id", Id, primary_key=True),
    Column("name", Text, nullable=False),
    Column("digest", Digest, nullable=False, unique=True),
    Column("scope", Text, nullable=False),
    Column("models", Json, nullable=False),
    Column("created_at", Moment, nullable=False),
    Column("revoked_at", Moment),
)
