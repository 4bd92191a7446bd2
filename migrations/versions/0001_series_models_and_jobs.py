"""Series, versions, models, fits and jobs."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

Id = sa.BigInteger().with_variant(sa.Integer, "sqlite")
Name = sa.String(64).with_variant(sa.String(64, collation="C"), "postgresql")


def required(**kinds: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name, kind in kinds.items()]


def optional(**kinds: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name, kind in kinds.items()]


def owned_by(column: str, table: str) -> sa.ForeignKeyConstraint:
    return sa.ForeignKeyConstraint([column], [f"{table}.id"], ondelete="CASCADE")


def create_numbered(name: str, *parts: Any) -> None:
    op.create_table(name, sa.Column("id", Id, primary_key=True), *parts, sqlite_autoincrement=True)


def upgrade() -> None:
    create_numbered(
        "series",
        *required(symbol=Name, basis=sa.JSON, description=sa.Text, default_models=sa.Boolean),
        *required(dropped_defaults=sa.JSON, data_version=sa.Integer, revision=sa.BigInteger),
        *required(n_days=sa.Integer, proxies=sa.JSON, created_at=sa.DateTime),
        *optional(default_model=sa.String(64), first_date=sa.Date, last_date=sa.Date),
        sa.UniqueConstraint("symbol"),
    )
    op.create_table(
        "versions",
        *required(series_id=Id, version=sa.Integer, basis=sa.JSON, created_at=sa.DateTime),
        *required(days=sa.LargeBinary),
        sa.PrimaryKeyConstraint("series_id", "version"),
        owned_by("series_id", "series"),
    )
    op.create_table(
        "snapshots",
        *required(series_id=Id, days=sa.LargeBinary),
        sa.PrimaryKeyConstraint("series_id"),
        owned_by("series_id", "series"),
    )
    create_numbered(
        "models",
        *required(series_id=Id, name=Name, definition=sa.Text, edition=sa.Integer),
        *required(is_default=sa.Boolean, on_data=sa.Boolean, timezone=sa.String(64)),
        *optional(cron=sa.String(200), next_refit_at=sa.DateTime, due_version=sa.Integer),
        *optional(task_id=Id, last_error=sa.JSON),
        sa.UniqueConstraint("series_id", "name"),
        owned_by("series_id", "series"),
    )
    create_numbered(
        "fits",
        *required(model_id=Id, edition=sa.Integer, as_of=sa.Date, data_version=sa.Integer),
        *required(start=sa.Date, trigger=sa.String(16), created_at=sa.DateTime, result=sa.JSON),
        *optional(covariance=sa.LargeBinary),
        sa.UniqueConstraint("model_id", "edition", "as_of", "data_version"),
        owned_by("model_id", "models"),
    )
    create_numbered(
        "jobs",
        *required(kind=sa.String(16), status=sa.String(16), created_at=sa.DateTime),
        *required(done=sa.Integer, total=sa.Integer, failed=sa.Integer),
        *optional(error=sa.JSON, finished_at=sa.DateTime),
    )
    create_numbered(
        "tasks",
        *required(kind=sa.String(16), payload=sa.JSON, token=sa.String(32), attempts=sa.Integer),
        *optional(job_id=Id, dispatched_at=sa.DateTime),
        owned_by("job_id", "jobs"),
    )
    op.create_table(
        "workers", *required(id=sa.String(64), seen_at=sa.DateTime), sa.PrimaryKeyConstraint("id")
    )
    op.create_table(
        "counters", *required(name=sa.String(64), value=sa.Float), sa.PrimaryKeyConstraint("name")
    )
    for table, column in [
        ("models", "next_refit_at"),
        ("models", "due_version"),
        ("models", "task_id"),
        ("jobs", "status"),
        ("tasks", "job_id"),
    ]:
        op.create_index(f"ix_{table}_{column}", table, [column])
