"""A series' settings, and reading or withdrawing its days."""

from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import sqlalchemy as sa

from volcast.desk import calendars, versioning
from volcast.desk.view import View, view_of
from volcast.errors import InvalidInput, NotFound
from volcast.quant import defaults
from volcast.quant.table import RESERVED, DayTable, overlay
from volcast.shapes.series import SeriesSettings
from volcast.store import models as model_store
from volcast.store import series as series_store
from volcast.store.database import Database
from volcast.store.series import Basis, Series


def checked_basis(
    basis: Basis, units: str | None, variances: list[str] | None, calendar: str | None
) -> Basis:
    """`basis`, with the settings that are given."""
    for name in set(variances or ()) & set(RESERVED):
        detail = f"`variances` lists proxies, and {name} is not one. Take it out."
        raise InvalidInput("invalid_request", detail, [{"field": "variances"}])
    return replace(
        basis,
        units=units or basis.units,
        variances=basis.variances if variances is None else sorted(set(variances)),
        calendar=basis.calendar if calendar is None else calendars.canonical(calendar),
    )


def describe(series: Series) -> dict[str, Any]:
    plain = ("symbol", "description", "default_models", "data_version", "n_days", "first_date")
    return {
        **{name: getattr(series, name) for name in (*plain, "last_date", "proxies", "created_at")},
        **{name: getattr(series.basis, name) for name in ("units", "variances", "calendar")},
        "default_model": default_model_name(series),
    }


def default_model_name(series: Series) -> str | None:
    has_default = series.default_models and defaults.SERVING not in series.dropped_defaults
    return series.default_model or (defaults.SERVING if has_default else None)


def get(db: Database, symbol: str) -> dict[str, Any]:
    with db.read() as connection:
        return describe(series_store.get(connection, symbol))


def page(db: Database, after: str | None, limit: int, search: str | None) -> list[dict[str, Any]]:
    with db.read() as connection:
        return [describe(series) for series in series_store.page(connection, after, limit, search)]


def put(db: Database, symbol: str, settings: SeriesSettings) -> tuple[dict[str, Any], bool]:
    """The series, and whether it is new."""
    given = settings.model_dump(exclude_unset=True)
    meaning = given.get("units"), given.get("variances"), given.get("calendar")
    new_basis = checked_basis(Basis(), *meaning)
    with db.write() as connection:
        (series,), created = series_store.lock_or_create(connection, [symbol], new_basis)
        series.description = given.get("description", series.description) or ""
        series.default_model = given.get("default_model", series.default_model)
        switched = given.get("default_models", series.default_models) != series.default_models
        if switched:
            series.default_models, series.dropped_defaults = settings.default_models, []
            _switch_defaults(connection, series)
        if given.get("default_model") and series.n_days:
            _refuse_unknown_model(connection, series)
        basis = checked_basis(series.basis, *meaning)
        if basis != series.basis:
            relabelled = (basis.units, basis.variances) != (
                series.basis.units,
                series.basis.variances,
            )
            rebase(connection, series, basis, relabelled=relabelled)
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
    versioning.sync_defaults(series, current_view(connection, series), models)
    for model in models.values():
        model.is_default &= series.default_models
        if model.id is None:
            model.due_version = series.data_version
    model_store.save(connection, list(models.values()))


def rebase(connection: sa.Connection, series: Series, basis: Basis, *, relabelled: bool) -> None:
    """A new version with the same days. If their meaning changed, no earlier fit serves."""
    stored, _ = series_store.days_at(connection, series)
    series.basis = replace(basis, since=series.data_version + 1) if relabelled else basis
    view = view_of(stored, series.basis)
    versioning.commit(connection, [versioning.Version(series, DayTable.empty(), stored, view)])


def current_view(connection: sa.Connection, series: Series) -> View:
    return view_of(*series_store.days_at(connection, series))


def delete(db: Database, symbol: str) -> None:
    with db.write() as connection:
        series_store.delete(connection, series_store.get(connection, symbol, lock=True))


def observations(db: Database, symbol: str, version: int | None) -> tuple[View, dict[str, Any]]:
    with db.read() as connection:
        series = series_store.get(connection, symbol)
        stored, basis = series_store.days_at(connection, series, version)
    about = {"symbol": symbol, "units": basis.units, "variances": basis.variances}
    version = series.data_version if version is None else version
    return view_of(stored, basis), {**about, "data_version": version}


def withdraw(db: Database, symbol: str, day: date) -> dict[str, Any]:
    with db.write() as connection:
        series = series_store.get(connection, symbol, lock=True)
        stored, basis = series_store.days_at(connection, series)
        empty_row = DayTable(np.array([day], dtype="M8[D]"), {})
        if not stored.locate(empty_row.dates)[1][0]:
            raise NotFound("unknown_day", f"{symbol} has no day {day}.")
        rest = overlay([stored, empty_row])
        versioning.commit(
            connection, [versioning.Version(series, empty_row, rest, view_of(rest, basis))]
        )
    return {"symbol": symbol, "date": day, "data_version": series.data_version}
