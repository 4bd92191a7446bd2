"""Choosing the days and the fit that answer a request."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Literal

from volcast.desk.data import versioning
from volcast.desk.fitting import fits, lookup
from volcast.desk.fitting.windows import fit_model
from volcast.errors import Conflict, Notice
from volcast.market import calendars
from volcast.market.basis import Basis
from volcast.market.finding_warnings import material, notices_of, unfinished_notices
from volcast.market.history import History, history_of
from volcast.market.usable import Usable, usable_days
from volcast.quant.days import (
    MIN_DAYS_AFTER_BURN_IN,
    check_length,
    left_out_notices,
    newest_left_out,
)
from volcast.quant.forecaster import Forecaster
from volcast.quant.table import span_of
from volcast.shapes.common import warnings_of
from volcast.shapes.forecasts import FitUsed, Served
from volcast.store import series as series_store
from volcast.store.database import Database
from volcast.store.fits import DatedFit
from volcast.store.models import Model
from volcast.store.series import Series


@dataclass(frozen=True, slots=True)
class Moment:
    """What to answer from. By default the newest days, and the newest fit that they allow."""

    as_of: date | None = None
    fit: int | Literal["null"] | None = None
    data_version: int | None = None


@dataclass(frozen=True)
class Selection:
    """The fit, and the days to filter it through."""

    series: Series
    model: Model
    history: History
    data_version: int
    origin: date
    dated: DatedFit
    usable: Usable
    # The fit saw days that have since changed.
    is_outdated: bool = False

    @property
    def basis(self) -> Basis:
        return self.history.basis

    @cached_property
    def rows(self) -> slice:
        """The usable days from the fit's first on."""
        return span_of(self.usable.dates, self.dated.start, None)

    @cached_property
    def n_fitted(self) -> int:
        return span_of(self.usable.dates, None, self.dated.as_of).stop - self.rows.start

    @property
    def is_intact(self) -> bool:
        """False once most of the fit's days are withdrawn, and too few are left."""
        return self.n_fitted >= self.dated.fit.burn_in + MIN_DAYS_AFTER_BURN_IN

    @cached_property
    def forecaster(self) -> Forecaster:
        return Forecaster(self.dated.fit, self.usable.days[self.rows], self.n_fitted)

    @property
    def calendar(self) -> calendars.Calendar:
        return self.basis.trading_calendar

    def heading(self, notices: list[Notice], start: date | None = None) -> Served:
        """The fields that every answer from a fit has. `start` is its first day, if earlier."""
        dated, error = self.dated, self.model.last_error
        suspect = material(
            self.history, min(dated.start, start or date.max), dated.fit.spec.proxies()
        )
        found = notices_of(suspect) + unfinished_notices(self.history)
        found += [*dated.fit.notices, *left_out_notices(self.usable.left_out_since(dated.start))]
        found += newest_left_out(self.usable.dates[-1].item() != self.origin)
        is_live = self.origin == self.series.last_date
        if error and is_live and dated.data_version < error["data_version"] <= self.data_version:
            message = (
                f"The last refit failed, so the fit of {dated.as_of} serves: {error['detail']}"
            )
            found.append(Notice("refit_failed", message))
        if self.is_outdated:
            message = (
                f"The fit of {dated.as_of} saw days that have since been corrected or set aside. "
                "Its parameters still reflect them, until the model is fitted again."
            )
            found.append(Notice("fit_outdated", message))
        return Served(
            symbol=self.series.symbol,
            model=self.model.name,
            units=self.basis.units,
            origin=self.origin,
            fit=FitUsed(id=dated.id, as_of=dated.as_of, status=dated.fit.status),
            data_version=self.data_version,
            warnings=warnings_of(found + notices),
        )


def select(db: Database, symbol: str, name: str | None, moment: Moment) -> Selection:
    with db.read() as connection:
        series = series_store.get(connection, symbol)
        dated: DatedFit | None = None
        is_outdated = False
        if isinstance(moment.fit, int):
            model, dated = lookup.model_of_fit(connection, series, name, moment.fit)
        else:
            model = lookup.named(connection, series, name)
        stored, basis = series_store.days_at(connection, series, moment.data_version)
        version = series.data_version if moment.data_version is None else moment.data_version
        history = history_of(stored, basis, moment.as_of)
        if not len(history.dates):
            check_length(0, model.defined.burn_in)
        origin = history.table.date(-1)
        if moment.fit is None:
            dated = lookup.serving_fit(connection, model, history, version)
            if dated is not None and dated.data_version < version:
                is_outdated = lookup.saw_other_days(connection, series, dated, history)

    def answered_by(fit: DatedFit) -> Selection:
        usable = usable_days(history, fit.fit.spec, origin)
        return Selection(series, model, history, version, origin, fit, usable)

    def new_fit() -> DatedFit:
        """It is stored only if it is of the newest days."""
        if moment == Moment():
            return fits.refit(db, model, history, version, "data")
        then = model
        if version != series.data_version:
            then = versioning.as_it_was(model, history_of(stored, basis))
        return fit_model(then, usable_days(history, then.defined.spec, origin), version, "request")

    if dated is not None:
        if moment.fit is not None:
            _check_asked_fit(dated, origin, (basis.since, version))
        if (selection := answered_by(dated)).is_intact:
            if is_outdated and (model.on_data or moment != Moment()):
                with suppress(Conflict):
                    return answered_by(new_fit())
            return replace(selection, is_outdated=is_outdated)
        if moment.fit is not None:
            raise _mismatch(dated, "Most of its days have since been withdrawn")
    return answered_by(new_fit())


def _check_asked_fit(dated: DatedFit, origin: date, versions: tuple[int, int]) -> None:
    if dated.as_of > origin:
        raise Conflict(
            "fit_after_as_of",
            f"Fit {dated.id} saw days up to {dated.as_of}, after the origin {origin}. Leave `fit` "
            "out, or give a later `as_of`.",
        )
    if dated.data_version < versions[0]:
        raise _mismatch(dated, "The series' units or proxies have since been redefined")
    if dated.data_version > versions[1]:
        raise _mismatch(dated, "It saw later data than were asked for")


def _mismatch(dated: DatedFit, cause: str) -> Conflict:
    detail = (
        f"Fit {dated.id} does not suit these data. {cause}: add data_version={dated.data_version}."
    )
    return Conflict("fit_data_mismatch", detail)
