"""Portfolios, their backtests, and their answers in runs."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

Id = sa.BigInteger().with_variant(sa.Integer, "sqlite")
Name = sa.String(64).with_variant(sa.String(64, collation="C"), "postgresql")


def upgrade() -> None:
    with op.batch_alter_table("backtests") as backtests:
        backtests.alter_column("series_id", existing_type=Id, nullable=True)
        backtests.add_column(sa.Column("portfolio", Name))
    op.create_index("ix_backtests_portfolio", "backtests", ["portfolio"])
    op.create_table(
        "portfolio_versions",
        sa.Column("name", Name, primary_key=True),
        sa.Column("version", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("n_positions", sa.Integer, nullable=False),
        sa.Column("gross", sa.Float, nullable=False),
        sa.Column("net", sa.Float, nullable=False),
        sa.Column("created_at", sa.DateTime, nullable=False),
        sa.Column("positions", sa.JSON, nullable=False),
    )
    op.create_table(
        "run_portfolios",
        sa.Column("job_id", Id, sa.ForeignKey("runs.job_id", ondelete="CASCADE"), primary_key=True),
        sa.Column("name", Name, primary_key=True),
        sa.Column("version", sa.Integer),
        sa.Column("error", sa.JSON),
        sa.Column("last_day", sa.JSON),
        sa.Column("answer", sa.LargeBinary),
    )
