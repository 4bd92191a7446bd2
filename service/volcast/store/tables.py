"""The schema. `migrations/` builds it, and a test holds the two together."""

from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

metadata = sa.MetaData(
    naming_convention={
        "ix": "ix_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "pk": "pk_%(table_name)s",
    }
)


class Instant(sa.TypeDecorator[datetime]):
    """Stored as UTC without a zone, which SQLite could not keep."""

    impl = sa.DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Any) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Any) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


Json = sa.JSON(none_as_null=True)
Id = sa.BigInteger().with_variant(sa.Integer, "sqlite")
# Byte order, so that both databases page and lock in the same order.
Name = sa.String(64).with_variant(sa.String(64, collation="C"), "postgresql")


def _required(name: str, kind: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False, **options)


def _key(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, primary_key=True, autoincrement=False)


def _owner(name: str, parent: str, *, nullable: bool = False, **options: Any) -> sa.Column[Any]:
    key = sa.ForeignKey(parent, ondelete="CASCADE")
    return sa.Column(name, Id, key, nullable=nullable, **options)


def _numbered(name: str, *parts: Any) -> sa.Table:
    # Without AUTOINCREMENT SQLite reuses the ids of deleted rows, which audit trails cite.
    key = sa.Column("id", Id, primary_key=True)
    return sa.Table(name, metadata, key, *parts, sqlite_autoincrement=True)


series = _numbered(
    "series",
    _required("symbol", Name, unique=True),
    _required("basis", Json, key="settings"),
    _required("description", sa.Text),
    _required("default_models", sa.Boolean),
    sa.Column("default_model", sa.String(64)),
    _required("dropped_defaults", Json),
    _required("data_version", sa.Integer),
    # Drawn anew with every change that can alter an answer about the series. Caches key on it.
    _required("revision", sa.BigInteger),
    _required("n_days", sa.Integer),
    sa.Column("first_date", sa.Date),
    sa.Column("last_date", sa.Date),
    _required("proxies", Json),
    _required("created_at", Instant),
    # Derived: the warnings of its open findings. Null until the days have been screened.
    sa.Column("findings", Json),
    # Set by a migration whose release screens days or fits by other rules.
    _required("needs_screening", sa.Boolean, server_default=sa.false()),
)

# The record: append-only. Each version holds the whole new rows of the days that it changed.
versions = sa.Table(
    "versions",
    metadata,
    _owner("series_id", "series.id", primary_key=True),
    _key("version", sa.Integer),
    # Empty if the settings are those of the version before.
    _required("basis", Json, key="settings"),
    _required("days", sa.LargeBinary),
    _required("created_at", Instant),
)

# All versions overlaid: derived, and written in the same transaction.
snapshots = sa.Table(
    "snapshots",
    metadata,
    _owner("series_id", "series.id", primary_key=True),
    _required("days", sa.LargeBinary),
)

# Where a series has a row here, its days are the snapshot's first `n_before`, and then these.
recent_days = sa.Table(
    "recent_days",
    metadata,
    _owner("series_id", "series.id", primary_key=True),
    _required("n_before", sa.Integer),
    _required("days", sa.LargeBinary),
)

models = _numbered(
    "models",
    _owner("series_id", "series.id"),
    _required("name", Name),
    _required("definition", sa.Text),
    # Counts the model's definitions. Only fits of the current one serve.
    _required("edition", sa.Integer),
    _required("is_default", sa.Boolean),
    _required("on_data", sa.Boolean),
    sa.Column("cron", sa.String(200)),
    _required("timezone", sa.String(64)),
    # A model is due once `next_refit_at` has passed, or while `due_version` is set.
    sa.Column("next_refit_at", Instant, index=True),
    sa.Column("due_version", sa.Integer, index=True),
    sa.Column("task_id", Id, index=True),
    sa.Column("last_error", Json),
    # A deleted model stays, under a name that none can ask for, so that its fits replay.
    sa.Column("deleted_name", Name),
    sa.UniqueConstraint("series_id", "name"),
)

fits = _numbered(
    "fits",
    _owner("model_id", "models.id"),
    _required("edition", sa.Integer),
    _required("as_of", sa.Date),
    _required("data_version", sa.Integer),
    _required("start", sa.Date),
    _required("trigger", sa.String(16)),
    _required("created_at", Instant),
    _required("result", Json),
    sa.Column("covariance", sa.LargeBinary),
    # Null before schema 0005. `formats/fits.py` describes both formats.
    sa.Column("form", sa.BigInteger),
    sa.Column("numbers", sa.LargeBinary),
    sa.UniqueConstraint("model_id", "edition", "as_of", "data_version"),
)

# What many fits share: a definition, and the names of its values.
fit_forms = sa.Table(
    "fit_forms",
    metadata,
    _key("digest", sa.BigInteger),
    _required("text", sa.Text),
)

# The definition behind answers whose fit was made on the spot, and so has no id.
served_definitions = sa.Table(
    "served_definitions",
    metadata,
    _owner("series_id", "series.id", primary_key=True),
    # The model's name in the request, or "" for the series' default.
    _key("asked", Name),
    _key("data_version", sa.Integer),
    _required("model", Name),
    _required("definition", sa.Text),
    _required("is_default", sa.Boolean),
    # Noted on the upgrade from schema 0003. It stands for all earlier versions too.
    _required("is_inherited", sa.Boolean),
)

# A series that gave such answers and is made again goes on from the version after its last.
deleted_series = sa.Table(
    "deleted_series",
    metadata,
    _key("symbol", Name),
    _required("data_version", sa.Integer),
)

jobs = _numbered(
    "jobs",
    _required("kind", sa.String(16)),
    _required("status", sa.String(16), index=True),
    _required("done", sa.Integer),
    _required("total", sa.Integer),
    _required("failed", sa.Integer),
    sa.Column("error", Json),
    _required("created_at", Instant),
    sa.Column("finished_at", Instant),
)

# Work still to do. A task's row is deleted in the transaction that stores its results.
tasks = _numbered(
    "tasks",
    _required("kind", sa.String(16)),
    _owner("job_id", "jobs.id", nullable=True, index=True),
    _required("payload", Json),
    # Unlike the id, this is never given out again after a restore from a backup.
    _required("token", sa.String(32)),
    _required("attempts", sa.Integer),
    sa.Column("dispatched_at", Instant),
    # How often work on it has begun.
    _required("starts", sa.Integer, server_default="0"),
    sa.Column("worker", sa.String(64)),
)

workers = sa.Table(
    "workers",
    metadata,
    _key("id", sa.String(64)),
    _required("seen_at", Instant),
)

# Totals over all processes, for the metrics.
counters = sa.Table(
    "counters",
    metadata,
    _key("name", sa.String(64)),
    _required("value", sa.Float),
)

backtests = sa.Table(
    "backtests",
    metadata,
    _owner("job_id", "jobs.id", primary_key=True),
    # It is of a series or of a portfolio.
    _owner("series_id", "series.id", index=True, nullable=True),
    _required("plan", Json),
    sa.Column("results", Json),
    sa.Column("forecasts", sa.LargeBinary),
    sa.Column("portfolio", Name, index=True),
)

# Append-only. A version with no positions marks a deletion, so that earlier ones still replay.
portfolio_versions = sa.Table(
    "portfolio_versions",
    metadata,
    _key("name", Name),
    _key("version", sa.Integer),
    _required("n_positions", sa.Integer),
    _required("gross", sa.Float),
    _required("net", sa.Float),
    _required("created_at", Instant),
    _required("positions", Json),
)

# A run cites no series or model by key, so it outlasts them.
runs = sa.Table(
    "runs",
    metadata,
    _owner("job_id", "jobs.id", primary_key=True),
    _required("request", Json),
    sa.Column("schedule", Name),
    sa.Column("summary", Json),
)

# Some symbols' answers, as `formats/answers.py` describes.
run_parts = sa.Table(
    "run_parts",
    metadata,
    _owner("job_id", "runs.job_id", primary_key=True),
    _key("part", sa.Integer),
    _required("outline", sa.LargeBinary),
    _required("forecasts", sa.LargeBinary),
    _required("risk", sa.LargeBinary),
)

# The version is null if there was no such portfolio, and the answer until it is worked out.
run_portfolios = sa.Table(
    "run_portfolios",
    metadata,
    _owner("job_id", "runs.job_id", primary_key=True),
    _key("name", Name),
    sa.Column("version", sa.Integer),
    sa.Column("error", Json),
    sa.Column("last_day", Json),
    sa.Column("answer", sa.LargeBinary),
)

run_schedules = sa.Table(
    "run_schedules",
    metadata,
    _key("name", Name),
    _required("cron", sa.String(200)),
    _required("timezone", sa.String(64)),
    _required("request", Json),
    _required("next_run_at", Instant),
)

# Derived: answers that are in demand, made in the transaction that gave their series a revision.
prepared_answers = sa.Table(
    "prepared_answers",
    metadata,
    _owner("series_id", "series.id", primary_key=True),
    _key("question", sa.String(400)),
    _required("wanted_at", Instant),
    sa.Column("revision", sa.BigInteger),
    sa.Column("day", sa.String(10)),
    sa.Column("body", sa.LargeBinary),
)

api_keys = _numbered(
    "api_keys",
    _required("name", sa.String(64)),
    _required("digest", sa.String(64), unique=True),
    _required("scope", sa.String(8)),
    _required("created_at", Instant),
    sa.Column("revoked_at", Instant),
    # Requests a minute, with 0 for any number. Null leaves it to the service's setting.
    sa.Column("rate_limit", sa.Integer),
)
