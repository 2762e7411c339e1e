"""Give jobs a label."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("bookwalk_jobs", sa.Column("label", sa.Text))
