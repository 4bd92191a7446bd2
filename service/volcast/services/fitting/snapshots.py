"""Loading snapshots, in a few statements however many series there are."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date

import sqlalchemy as sa

from volcast.core import refits
from volcast.core.models import model_that_served, pick_model
from volcast.core.snapshot import Moment, Snapshot
from volcast.core.stored import DatedFit, Model, Series
from volcast.errors import Conflict, NotFound, VolcastError
from volcast.market.history import History, history_of
from volcast.market.usable import usable_days
from volcast.quant.days import check_length
from volcast.quant.table import DayTable
from volcast.store.data import days as day_store
from volcast.store.data import series as series_store
from volcast.store.fitting import fits as fit_store
from volcast.store.fitting import models as model_store
from volcast.store.fitting import served as served_store

# Ids from this one on name fits that are made again on request. Each encodes a stored fit's id and
# a date: the same fit, on the days up to that date. They are below 2**53, so JavaScript keeps them.
FIRST_DERIVED_ID, DATES = 2**52, 2**22


@dataclass(frozen=True, slots=True)
class Preloaded:
    """What the caller has just worked out, so that it need not be read or derived again."""

    # By a series' id and data version.
    days: dict[tuple[int, int], tuple[DayTable, History]] = field(default_factory=dict)
    # By a model's id.
    fits: dict[int | None, DatedFit] = field(default_factory=dict)


class Loader:
    """Reads the models, newest days and newest fits of some series at once.

    `asked` is the name of the model that is wanted, or None for each series' default.
    """

    def __init__(
        self,
        connection: sa.Connection,
        book: Sequence[Series],
        asked: str | None,
        preloaded: Preloaded | None = None,
    ) -> None:
        self._connection, self._asked, self._preloaded = connection, asked, preloaded or Preloaded()
        self.models = model_store.of_series(connection, [series.id for series in book])
        unread = [s.id for s in book if (s.id, s.data_version) not in self._preloaded.days]
        self._stored = day_store.current_days(connection, unread) if unread else {}
        self._newest, wanted = dict[int | None, DatedFit](), []
        for series in book:
            with suppress(VolcastError):  # `snapshot` raises it again
                model = pick_model(series, self.models[series.id], asked)
                fit, current = self._preloaded.fits.get(model.id), series.data_version
                if fit and fit.id and (fit.edition, fit.data_version) == (model.edition, current):
                    self._newest[model.id] = fit
                else:
                    wanted.append(model.id or 0)
        self._newest |= fit_store.newest_of_each(connection, wanted) if wanted else {}

    def _days(self, series: Series, version: int, as_of: date | None) -> tuple[DayTable, History]:
        if version != series.data_version:
            stored, settings = day_store.days_at(self._connection, series, version)
            return stored, history_of(stored, settings, as_of)
        known = self._preloaded.days.get((series.id, version))
        if known and as_of is None:
            return known
        stored = known[0] if known else self._stored[series.id]
        return stored, history_of(stored, series.settings, as_of)

    def snapshot(self, series: Series, moment: Moment) -> Snapshot:
        connection, asked = self._connection, self._asked
        version = series.data_version if moment.data_version is None else moment.data_version
        fit = served = None
        if isinstance(moment.fit, int):
            model, fit = model_of_fit(connection, series, asked, moment.fit)
        stored, history = self._days(series, version, moment.as_of)
        if moment.fit == "null" and moment.data_version is not None:
            served = served_store.find(connection, series.id, asked, version)
        if served is not None:
            model = model_that_served(served, version, lambda: history_of(stored, history.settings))
        elif fit is None:
            model = pick_model(series, self.models[series.id], asked)
        if not len(history.dates):
            check_length(0, model.defined.least_days)
        newest, is_outdated, earlier = self._newest.get(model.id), False, None
        if moment.fit is None:
            fit = serving_fit(connection, model, history, version, newest)
            if fit is not None and fit.data_version < version:
                is_outdated = saw_other_days(connection, series, fit, history)
        if fit is not None and not fit.fit.spec.is_pooled:
            earlier = fit_store.before(connection, fit, history.settings.since)
        return Snapshot(
            series=series,
            moment=moment,
            asked=asked,
            model=model,
            data_version=version,
            stored=stored,
            history=history,
            fit=fit,
            is_outdated=is_outdated,
            earlier_fit=earlier,
            newest_fit=newest,
            replay=None if served is None else "inherited" if served.is_inherited else "noted",
        )


def find_model(
    connection: sa.Connection, symbol: str, name: str | None, *, lock: bool = False
) -> tuple[Series, Model]:
    series = series_store.get(connection, symbol, lock=lock)
    return series, pick_model(series, model_store.of_one(connection, series.id), name)


def serving_fit(
    connection: sa.Connection,
    model: Model,
    history: History,
    data_version: int,
    newest: DatedFit | None = None,
) -> DatedFit | None:
    """The fit whose window ends last, unless it ends on days that the model no longer uses.

    `newest`, the model's last fit of any data, spares a query if it is the one.
    """
    if not len(history.dates):
        return None
    versions, origin, dated = (history.settings.since, data_version), history.table.date(-1), newest
    if not (dated and dated.as_of <= origin and versions[0] <= dated.data_version <= versions[1]):
        dated = fit_store.newest(connection, model, versions, origin)
    if dated is None or dated.data_version == data_version:
        return dated
    with suppress(Conflict):
        usable = usable_days(history, dated.fit.spec, None).dates
        if len(usable) and (last := usable[-1].item()) < dated.as_of:
            return fit_store.newest(connection, model, versions, last)
    return dated


def derived_id(template: DatedFit, origin: date) -> int:
    """The id of a fit with `template`'s definition and data version, on days up to `origin`."""
    return FIRST_DERIVED_ID + (template.id or 0) * DATES + origin.toordinal()


def model_of_fit(
    connection: sa.Connection, series: Series, name: str | None, fit_id: int
) -> tuple[Model, DatedFit]:
    """A fit and its model, even a deleted one.

    With no `name` any of the series' models will do, so a replay outlasts a new default.
    """
    stored_id, day = fit_id, 0
    if fit_id >= FIRST_DERIVED_ID:
        stored_id, day = divmod(fit_id - FIRST_DERIVED_ID, DATES)
    dated = fit_store.get(connection, stored_id) if day <= date.max.toordinal() else None
    model = dated and model_store.even_if_deleted(connection, dated.model_id)
    if dated and model and model.series_id == series.id and name in (None, model.name):
        if day:
            days = day_store.days_at(connection, series, dated.data_version)
            then = replace(model, definition=dated.definition, edition=dated.edition)
            history = history_of(*days, date.fromordinal(day))
            dated = replace(refits.fit_as_of(then, history, dated.data_version), id=fit_id)
        return model, dated
    if name is not None:
        pick_model(series, model_store.of_one(connection, series.id), name)
    cause = "" if dated else " If it had, retention deleted it: see VOLCAST_KEEP_FITS_DAYS."
    raise NotFound("unknown_fit", f"{name or series.symbol} has no fit {fit_id}.{cause}")


def saw_other_days(
    connection: sa.Connection, series: Series, dated: DatedFit, history: History
) -> bool:
    """Whether the fit's days have changed. A missing fingerprint comes from its data version."""
    if dated.fingerprint is None:
        then = history_of(*day_store.days_at(connection, series, dated.data_version), dated.as_of)
        dated = replace(dated, fingerprint=refits.fingerprint_of(dated, then))
    return refits.saw_other_days(dated, history)
