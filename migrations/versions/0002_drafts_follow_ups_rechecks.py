"""Adds drafts, follow-ups, rechecks and a mark for stalled workers. No stored row changes."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

ID = sa.String(32)
DIGEST = sa.String(64)
MOMENT = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.add_column("models", sa.Column("denied_rows", sa.Text))
    op.add_column("workers", sa.Column("stalled", sa.Boolean))
    op.add_column("records", sa.Column("outcome", sa.Text))
    for name in ("follows", "issuing_model_id"):
        op.add_column("records", sa.Column(name, ID))
        op.create_index(f"ix_records_{name}", "records", [name])
    op.create_table(
        "drafts",
        *_work_columns(),
        sa.Column("progress", sa.Double, nullable=False),
        sa.Column("stage", sa.Text),
        sa.Column("error", sa.Text),
        sa.Column("result", sa.Text),
    )
    op.create_table(
        "rechecks",
        *_work_columns(),
        sa.Column("model_id", ID, nullable=False, index=True),
        sa.Column("request", sa.Text, nullable=False),
        sa.Column("total", sa.Integer, nullable=False),
        sa.Column("counts", sa.Text, nullable=False),
    )
    op.create_table(
        "recheck_results",
        sa.Column("recheck_id", ID, primary_key=True),
        sa.Column("record_id", ID, primary_key=True),
        sa.Column("verdict", sa.Text, nullable=False),
        sa.Column("plans", sa.Text, nullable=False),
    )


def _work_columns() -> list[sa.Column]:
    return [
        sa.Column("id", ID, primary_key=True),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("created_at", MOMENT, nullable=False),
        sa.Column("finished_at", MOMENT),
        sa.Column("idempotency_key", DIGEST, unique=True),
        sa.Column("fingerprint", DIGEST),
    ]
