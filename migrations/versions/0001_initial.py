"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

ID = sa.String(32)
DIGEST = sa.String(64)
MOMENT = sa.DateTime(timezone=True)


def upgrade() -> None:
    _models()
    _records()
    _batches()
    _jobs()
    op.create_table(
        "api_keys",
        sa.Column("id", ID, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("digest", DIGEST, nullable=False, unique=True),
        sa.Column("scope", sa.Text, nullable=False),
        sa.Column("models", sa.Text, nullable=False),
        sa.Column("created_at", MOMENT, nullable=False),
        sa.Column("revoked_at", MOMENT),
    )


def _models() -> None:
    op.create_table(
        "models",
        sa.Column("id", ID, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("progress", sa.Double, nullable=False),
        sa.Column("stage", sa.Text),
        sa.Column("error", sa.Text),
        sa.Column("created_at", MOMENT, nullable=False),
        sa.Column("finished_at", MOMENT),
        sa.Column("idempotency_key", DIGEST, unique=True),
        sa.Column("fingerprint", DIGEST),
        sa.Column("warnings", sa.Text, nullable=False),
        sa.Column("blueprint", sa.Text, nullable=False),
        sa.Column("summary", sa.Text),
        sa.Column("diagnostics", sa.Text),
        sa.UniqueConstraint("name", "version"),
    )
    op.create_table(
        "model_names",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("last_version", sa.Integer, nullable=False),
    )
    op.create_table(
        "blobs",
        sa.Column("owner", ID, primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("part", sa.Integer, primary_key=True),
        sa.Column("content", sa.LargeBinary, nullable=False),
    )


def _records() -> None:
    op.create_table(
        "records",
        sa.Column("id", ID, primary_key=True),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("model_id", ID, nullable=False),
        sa.Column("model_name", sa.Text, nullable=False),
        sa.Column("model_version", sa.Integer, nullable=False),
        sa.Column("key_id", ID),
        sa.Column("reference", sa.Text),
        sa.Column("seed", sa.BigInteger, nullable=False),
        sa.Column("created_at", MOMENT, nullable=False, index=True),
        sa.Column("finished_at", MOMENT),
        sa.Column("idempotency_key", DIGEST, unique=True),
        sa.Column("fingerprint", DIGEST),
        sa.Column("error", sa.Text),
        sa.Column("error_cause", sa.Text),
        sa.Column("request", sa.Text, nullable=False),
        sa.Column("answer", sa.Text),
        sa.Column("batch_id", ID),
        sa.Column("batch_row", sa.Integer),
    )
    for column in ("reference", "model_name", "model_id"):
        op.create_index(f"ix_records_{column}_id", "records", [column, "id"])
    op.create_index("ix_records_batch_id_batch_row", "records", ["batch_id", "batch_row"])


def _batches() -> None:
    op.create_table(
        "batches",
        sa.Column("id", ID, primary_key=True),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("model_id", ID, nullable=False),
        sa.Column("model_name", sa.Text, nullable=False),
        sa.Column("model_version", sa.Integer, nullable=False),
        sa.Column("key_id", ID),
        sa.Column("created_at", MOMENT, nullable=False),
        sa.Column("finished_at", MOMENT),
        sa.Column("idempotency_key", DIGEST, unique=True),
        sa.Column("fingerprint", DIGEST),
        sa.Column("total", sa.Integer, nullable=False),
        sa.Column("counts", sa.Text, nullable=False),
        sa.Column("actionable", sa.Text, nullable=False),
        sa.Column("warnings", sa.Text, nullable=False),
        sa.Column("reading", sa.Text),
    )
    op.create_table(
        "audits",
        sa.Column("id", ID, primary_key=True),
        sa.Column("model_id", ID, nullable=False, index=True),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("created_at", MOMENT, nullable=False),
        sa.Column("finished_at", MOMENT),
        sa.Column("idempotency_key", DIGEST, unique=True),
        sa.Column("fingerprint", DIGEST),
        sa.Column("parts", sa.Integer, nullable=False),
        sa.Column("parts_done", sa.Integer, nullable=False),
        sa.Column("error", sa.Text),
        sa.Column("request", sa.Text, nullable=False),
        sa.Column("report", sa.Text),
    )


def _jobs() -> None:
    op.create_table(
        "jobs",
        sa.Column("id", ID, primary_key=True),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("queue", sa.Text, nullable=False),
        sa.Column("subject", ID, nullable=False, index=True),
        sa.Column("arguments", sa.Text),
        sa.Column("request_id", sa.Text),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("worker", ID),
        sa.Column("lease_until", sa.Double),
        sa.Column("queued_at", sa.Double, nullable=False),
        sa.Column("sent_at", sa.Double, nullable=False),
    )
    op.create_index("ix_jobs_queue_id", "jobs", ["queue", "id"])
    op.create_table(
        "job_outcomes",
        sa.Column("kind", sa.Text, primary_key=True),
        sa.Column("outcome", sa.Text, primary_key=True),
        sa.Column("total", sa.BigInteger, nullable=False),
        sa.Column("seconds", sa.Double, nullable=False),
    )
    op.create_table(
        "workers",
        sa.Column("id", ID, primary_key=True),
        sa.Column("queue", sa.Text, nullable=False),
        sa.Column("host", sa.Text, nullable=False),
        sa.Column("pid", sa.Integer, nullable=False),
        sa.Column("alive_until", sa.Double, nullable=False),
    )
