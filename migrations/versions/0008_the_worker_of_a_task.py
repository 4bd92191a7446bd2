"""Which worker has claimed a task, so that others can tell when it has died."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column("tasks", sa.Column("worker", sa.String(64)))
