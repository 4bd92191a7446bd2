"""Runs, compact fits, snapshots that a new day need not rewrite, prepared answers, rate limits."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

Id = sa.BigInteger().with_variant(sa.Integer, "sqlite")
Name = sa.String(64).with_variant(sa.String(64, collation="C"), "postgresql")
Json = sa.JSON(none_as_null=True)


def _owned(table: str, column: str, owner: str) -> sa.ForeignKeyConstraint:
    name = f"fk_{table}_{column}"
    return sa.ForeignKeyConstraint([column], [owner], name=name, ondelete="CASCADE")


def upgrade() -> None:
    op.add_column("fits", sa.Column("form", sa.BigInteger))
    op.add_column("fits", sa.Column("numbers", sa.LargeBinary))
    op.add_column("api_keys", sa.Column("rate_limit", sa.Integer))
    op.add_column("tasks", sa.Column("starts", sa.Integer, nullable=False, server_default="0"))
    op.create_table(
        "fit_forms",
        sa.Column("digest", sa.BigInteger, nullable=False, autoincrement=False),
        sa.Column("text", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("digest", name="pk_fit_forms"),
    )
    op.create_table(
        "recent_days",
        sa.Column("series_id", Id, nullable=False),
        sa.Column("n_before", sa.Integer, nullable=False),
        sa.Column("days", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("series_id", name="pk_recent_days"),
        _owned("recent_days", "series_id", "series.id"),
    )
    op.create_table(
        "runs",
        sa.Column("job_id", Id, nullable=False),
        sa.Column("request", Json, nullable=False),
        sa.Column("schedule", Name),
        sa.Column("summary", Json),
        sa.PrimaryKeyConstraint("job_id", name="pk_runs"),
        _owned("runs", "job_id", "jobs.id"),
    )
    op.create_table(
        "run_parts",
        sa.Column("job_id", Id, nullable=False),
        sa.Column("part", sa.Integer, nullable=False, autoincrement=False),
        sa.Column("outline", sa.LargeBinary, nullable=False),
        sa.Column("forecasts", sa.LargeBinary, nullable=False),
        sa.Column("risk", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("job_id", "part", name="pk_run_parts"),
        _owned("run_parts", "job_id", "runs.job_id"),
    )
    op.create_table(
        "run_schedules",
        sa.Column("name", Name, nullable=False),
        sa.Column("cron", sa.String(200), nullable=False),
        sa.Column("timezone", sa.String(64), nullable=False),
        sa.Column("request", Json, nullable=False),
        sa.Column("next_run_at", sa.DateTime, nullable=False),
        sa.PrimaryKeyConstraint("name", name="pk_run_schedules"),
    )
    op.create_table(
        "prepared_answers",
        sa.Column("series_id", Id, nullable=False),
        sa.Column("question", sa.String(400), nullable=False),
        sa.Column("wanted_at", sa.DateTime, nullable=False),
        sa.Column("revision", sa.BigInteger),
        sa.Column("day", sa.String(10)),
        sa.Column("body", sa.LargeBinary),
        sa.PrimaryKeyConstraint("series_id", "question", name="pk_prepared_answers"),
        _owned("prepared_answers", "series_id", "series.id"),
    )
