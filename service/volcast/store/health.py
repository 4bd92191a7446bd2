"""Queries over all series, for those who watch the service."""

from collections.abc import Collection
from datetime import date, datetime
from typing import Any

import sqlalchemy as sa

from volcast.store.tables import fits, models, series, versions


def model_states(
    connection: sa.Connection, late: datetime, series_ids: Collection[int] | None
) -> list[Any]:
    """For each model: its error, whether it was due before `late`, and its newest window's end."""
    fitted_until = sa.select(sa.func.max(fits.c.as_of)).where(
        fits.c.model_id == models.c.id, fits.c.edition == models.c.edition
    )
    waiting = sa.exists().where(
        versions.c.series_id == models.c.series_id,
        versions.c.version == models.c.due_version,
        versions.c.created_at < late,
    )
    query = sa.select(
        series.c.symbol,
        series.c.last_date,
        series.c.findings,
        models.c.name,
        models.c.last_error,
        (waiting | (models.c.next_refit_at < late)).label("is_overdue"),
        fitted_until.scalar_subquery().label("fitted_until"),
    ).select_from(series.join(models))
    query = query.where(models.c.deleted_name.is_(None))
    if series_ids is not None:
        query = query.where(series.c.id.in_(series_ids))
    return list(connection.execute(query.order_by(series.c.symbol, models.c.name)))


def newest_days(connection: sa.Connection) -> dict[date | None, int]:
    """How many series end on each date."""
    query = sa.select(series.c.last_date, sa.func.count()).group_by(series.c.last_date)
    return {day: count for day, count in connection.execute(query)}  # noqa: C416
