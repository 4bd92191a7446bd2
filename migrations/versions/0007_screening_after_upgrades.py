"""A mark on the series that were screened by an earlier release's rules."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    mark = sa.Column("needs_screening", sa.Boolean, nullable=False, server_default=sa.false())
    op.add_column("series", mark)
    op.execute(sa.table("series", sa.column(mark.name)).update().values({mark.name: sa.true()}))
