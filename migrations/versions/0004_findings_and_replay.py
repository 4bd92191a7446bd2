"""Each series' open findings, and what replays need to outlast changes and deletions."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

Id = sa.BigInteger().with_variant(sa.Integer, "sqlite")
Name = sa.String(64).with_variant(sa.String(64, collation="C"), "postgresql")


def upgrade() -> None:
    op.add_column("series", sa.Column("findings", sa.JSON(none_as_null=True)))
    op.add_column("models", sa.Column("deleted_name", Name))
    op.create_table(
        "served_definitions",
        sa.Column("series_id", Id, nullable=False),
        sa.Column("asked", Name, nullable=False),
        sa.Column("data_version", sa.Integer, nullable=False, autoincrement=False),
        sa.Column("model", Name, nullable=False),
        sa.Column("definition", sa.Text, nullable=False),
        sa.Column("is_default", sa.Boolean, nullable=False),
        sa.Column("is_inherited", sa.Boolean, nullable=False),
        sa.PrimaryKeyConstraint("series_id", "asked", "data_version", name="pk_served_definitions"),
        sa.ForeignKeyConstraint(
            ["series_id"], ["series.id"], name="fk_served_definitions_series_id", ondelete="CASCADE"
        ),
    )
    op.create_table(
        "deleted_series",
        sa.Column("symbol", Name, nullable=False),
        sa.Column("data_version", sa.Integer, nullable=False),
        sa.PrimaryKeyConstraint("symbol", name="pk_deleted_series"),
    )
