"""A series' settings, and reading or withdrawing its days."""

from dataclasses import replace
from datetime import date

import numpy as np
import sqlalchemy as sa

from volcast.core.models import default_model_name, proxies_for_defaults, sync_defaults
from volcast.core.stored import Series
from volcast.errors import InvalidInput, NotFound
from volcast.market.history import History, history_of
from volcast.market.series_settings import DataSettings, checked_settings
from volcast.quant.table import DayTable, overlay
from volcast.schemas import series as schemas
from volcast.schemas.series import SeriesSettings
from volcast.services.data import versioning
from volcast.store.data import days as day_store
from volcast.store.data import series as series_store
from volcast.store.database import Database
from volcast.store.fitting import models as model_store


def describe(series: Series) -> schemas.Series:
    return schemas.Series(
        symbol=series.symbol,
        units=series.settings.units,
        variances=series.settings.variances,
        calendar=series.settings.calendar,
        hours=series.settings.hours,
        description=series.description,
        default_models=series.default_models,
        default_model=default_model_name(series),
        data_version=series.data_version,
        n_days=series.n_days,
        first_date=series.first_date,
        last_date=series.last_date,
        proxies=series.proxies,
        created_at=series.created_at,
    )


def get(db: Database, symbol: str) -> schemas.Series:
    with db.read() as connection:
        return describe(series_store.get(connection, symbol))


def page(db: Database, after: str | None, limit: int, search: str | None) -> list[schemas.Series]:
    with db.read() as connection:
        return [describe(series) for series in series_store.page(connection, after, limit, search)]


def put(db: Database, symbol: str, request: SeriesSettings) -> tuple[schemas.Series, bool]:
    """The series, and whether it is new."""
    given = request.model_dump(exclude_unset=True)
    hours = given["hours"] or "" if "hours" in given else None
    meaning = given.get("units"), given.get("variances"), given.get("calendar"), hours
    new_settings = checked_settings(DataSettings(), *meaning)
    with db.write(symbol) as connection:
        (series,), created = series_store.lock_or_create(connection, [symbol], new_settings)
        series.description = given.get("description", series.description) or ""
        series.default_model = given.get("default_model", series.default_model)
        switched = given.get("default_models", series.default_models) != series.default_models
        if switched:
            series.default_models, series.dropped_defaults = request.default_models, []
            _switch_defaults(connection, series)
        if given.get("default_model") and series.n_days:
            _refuse_unknown_model(connection, series)
        old, settings = series.settings, checked_settings(series.settings, *meaning)
        if settings != old:
            relabelled = (settings.units, settings.variances) != (old.units, old.variances)
            commit_settings(connection, series, settings, relabelled=relabelled)
        else:
            series_store.save(connection, [series])
        return describe(series), bool(created)


def _refuse_unknown_model(connection: sa.Connection, series: Series) -> None:
    names = model_store.of_one(connection, series.id)
    if series.default_model not in names:
        raise InvalidInput(
            "unknown_model",
            f"{series.symbol} has no model {series.default_model!r}, only: "
            f"{', '.join(names) or 'none'}. Create it first.",
            [{"field": "default_model"}],
        )


def _switch_defaults(connection: sa.Connection, series: Series) -> None:
    """Turned off, the default models stay with their fits, as ordinary models."""
    models = model_store.of_one(connection, series.id)
    proxies = proxies_for_defaults(current_history(connection, series))
    sync_defaults(series, proxies, models)
    for model in models.values():
        model.is_default &= series.default_models
        if model.id is None:
            model.due_version = series.data_version
    model_store.save(connection, list(models.values()))


def commit_settings(
    connection: sa.Connection, series: Series, settings: DataSettings, *, relabelled: bool
) -> None:
    """Commit new settings over the same days. If `relabelled`, no earlier fit serves them."""
    stored, _ = day_store.days_at(connection, series)
    series.settings = replace(settings, since=series.data_version + 1) if relabelled else settings
    history = history_of(stored, series.settings)
    versioning.commit_one(connection, series, DayTable.empty(), stored, history)


def current_history(connection: sa.Connection, series: Series) -> History:
    return history_of(*day_store.days_at(connection, series))


def delete(db: Database, symbol: str) -> None:
    with db.write(symbol) as connection:
        series_store.delete(connection, series_store.get(connection, symbol, lock=True))


def history_at(db: Database, symbol: str, version: int | None) -> tuple[History, int]:
    """The days, and their version: by default the newest."""
    with db.read() as connection:
        series = series_store.get(connection, symbol)
        stored, settings = day_store.days_at(connection, series, version)
    return history_of(stored, settings), series.data_version if version is None else version


def withdraw(db: Database, symbol: str, day: date) -> schemas.Withdrawal:
    with db.write(symbol) as connection:
        series = series_store.get(connection, symbol, lock=True)
        stored, settings = day_store.days_at(connection, series)
        empty_row = DayTable(np.array([day], dtype="M8[D]"), {})
        if not stored.locate(empty_row.dates)[1][0]:
            raise NotFound("unknown_day", f"{symbol} has no day {day}.")
        rest = overlay([stored, empty_row])
        versioning.commit_one(connection, series, empty_row, rest, history_of(rest, settings))
    return schemas.Withdrawal(symbol=symbol, date=day, data_version=series.data_version)
