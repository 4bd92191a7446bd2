"""Each series' open findings, for /v1/attention. Null until its stored days have been screened."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("series", sa.Column("findings", sa.JSON(none_as_null=True)))
