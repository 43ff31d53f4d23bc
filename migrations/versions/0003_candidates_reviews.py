"""Adds candidates and reviews. Each name answers with the version that it did, and flagged answers queue."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("models", sa.Column("precedence", sa.Integer))
    op.execute("UPDATE models SET precedence = version")
    op.add_column("records", sa.Column("review_state", sa.Text))
    op.add_column("records", sa.Column("reviewed", sa.Text))
    # An answer is compact JSON, in which a quote inside a text is escaped. So this finds the field, and not empty.
    flagged = sa.text("UPDATE records SET review_state = 'open' WHERE answer LIKE :pattern")
    op.execute(flagged.bindparams(pattern='%"review":["%'))
    op.create_index("ix_records_review_state_id", "records", ["review_state", "id"])
