"""Choosing the days and the fit that answer a request."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal

import sqlalchemy as sa

from volcast.desk.fitting import fits, lookup, on_the_spot, refits
from volcast.desk.fitting.holdings import Holding, holdings
from volcast.desk.fitting.on_the_spot import Record
from volcast.desk.fitting.selected import NO_WRITES, TOO_MANY_FITS, Selection
from volcast.errors import Conflict, InvalidInput
from volcast.market.combinations import estimated_after, with_weights
from volcast.market.history import history_of
from volcast.market.usable import usable_days
from volcast.quant.days import check_length
from volcast.store import days as day_store
from volcast.store import fits as fit_store
from volcast.store import series as series_store
from volcast.store import served as served_store
from volcast.store.connecting.outages import Unwritable
from volcast.store.database import Database
from volcast.store.fits import DatedFit
from volcast.store.models import Model
from volcast.store.served import ServedDefinition

# For `as_of`, a fit is stale once this many days have followed it.
STALE_FIT_DAYS = 66


class NeedsFit(Exception):
    pass


@dataclass(frozen=True, slots=True)
class Moment:
    """What to answer from. By default the newest days, and the newest fit that they allow."""

    as_of: date | None = None
    fit: int | Literal["null"] | None = None
    data_version: int | None = None
    # A read key may cause only so many fits to be stored.
    by_read_key: bool = field(default=False, compare=False)


@dataclass(frozen=True, slots=True)
class Lookup:
    """All that an answer needs from the database, unless it turns out to need a new fit."""

    name: str | None
    moment: Moment
    record: Record
    model: Model
    dated: DatedFit | None
    served: ServedDefinition | None
    earlier: DatedFit | None
    is_outdated: bool


def select(db: Database, symbol: str, name: str | None, moment: Moment) -> Selection:
    with db.read() as connection:
        (holding,) = holdings(connection, [series_store.get(connection, symbol)], name)
        found = look_up(connection, holding, name, moment)
    return settle(db, found)


def look_up(
    connection: sa.Connection, holding: Holding, name: str | None, moment: Moment
) -> Lookup:
    series, is_outdated = holding.series, False
    dated = served = earlier = None
    version = series.data_version if moment.data_version is None else moment.data_version
    if isinstance(moment.fit, int):
        model, dated = lookup.model_of_fit(connection, series, name, moment.fit)
    stored, basis = holding.stored, series.basis
    if version != series.data_version:
        stored, basis = day_store.days_at(connection, series, version)
    is_current = stored is holding.stored and moment.as_of is None
    history = holding.history if is_current else history_of(stored, basis, moment.as_of)
    if moment.fit == "null" and moment.data_version is not None:
        served = served_store.find(connection, series.id, name, version)
    record = Record(series, version, stored, basis, history)
    if served is not None:
        model = on_the_spot.model_that_served(served, record)
    elif dated is None:
        model = lookup.pick(series, holding.models, name)
    if not len(history.dates):
        check_length(0, model.defined.least_days)
    if moment.fit is None:
        dated = lookup.serving_fit(connection, model, history, version, holding.newest)
        if dated is not None and dated.data_version < version:
            is_outdated = lookup.saw_other_days(connection, series, dated, history)
    if dated is not None and not dated.fit.spec.is_pooled:
        earlier = fit_store.before(connection, dated, basis.since)
    return Lookup(name, moment, record, model, dated, served, earlier, is_outdated)


def settle(db: Database | None, found: Lookup) -> Selection:
    """It fits the model if no stored fit will do. With no `db` it raises `NeedsFit` instead."""
    moment, record, model, dated = found.moment, found.record, found.model, found.dated
    series, version, is_outdated = record.series, record.version, found.is_outdated
    # The replay of an answer about the newest days warns as that answer would today.
    is_of_newest = moment.fit is not None and moment.as_of == record.stored.date(-1)
    wanted_for = None if is_of_newest else moment.as_of

    def answered_by(fit: DatedFit, before: DatedFit | None) -> Selection:
        history = with_weights(record.history, fit.weights)
        usable = usable_days(history, fit.fit.spec, record.origin)
        if before is not None and (before.fit.spec != fit.fit.spec or fit.fit.spec.is_pooled):
            before = None
        return Selection(
            series=series,
            model=model,
            history=history,
            data_version=version,
            origin=record.origin,
            dated=fit,
            usable=usable,
            earlier=before,
            as_of=wanted_for,
        )

    def refitted() -> Selection:
        """The fit is stored if it is of the newest days."""
        if db is None:
            raise NeedsFit
        before = dated or found.earlier
        if moment == Moment():
            tried = refits.attempt(model, record.history, version, "data")
            with suppress(Unwritable):
                return answered_by(fits.recorded(db, series.symbol, tried), before)
            made = tried.fit_or_raise()
        else:
            as_it_was, made = on_the_spot.new_fit(model, record)
            most = on_the_spot.MOST_BY_READ_KEYS if moment.by_read_key else None
            with suppress(Unwritable):
                if noted := on_the_spot.recorded(db, as_it_was, made, found.name, record, most):
                    return answered_by(noted, before)
                return replace(answered_by(made, before), why_unrecorded=TOO_MANY_FITS)
        return replace(answered_by(made, before), why_unrecorded=NO_WRITES)

    if found.served is not None:
        return answered_by(on_the_spot.replayed_fit(model, found.served, record), None)
    if dated is None:
        return refitted()
    if moment.fit is not None:
        _check_asked_fit(dated, record.history.record.date(-1), (record.basis.since, version))
    selection = answered_by(dated, found.earlier)
    if moment.fit is not None and not selection.is_intact:
        raise _mismatch(dated, "Most of its days have since been withdrawn")
    if not selection.is_intact:
        return refitted()
    if moment.as_of and moment.fit is None and _is_of_another_time(selection, model):
        try:
            return refitted()
        except (Conflict, InvalidInput) as error:
            selection = replace(selection, refit_error=error.detail)
    elif is_outdated and (model.on_data or moment != Moment()):
        with suppress(Conflict, InvalidInput):
            return refitted()
    return replace(selection, is_outdated=True) if is_outdated else selection


def _is_of_another_time(selection: Selection, model: Model) -> bool:
    """Whether the fit is stale, lacks days that were backfilled, or used later weights."""
    dated = selection.dated
    late = estimated_after(selection.basis, dated.fit.spec.proxies(), selection.origin)
    return (
        len(selection.usable.dates[selection.rows]) - selection.n_fitted > STALE_FIT_DAYS
        or (dated.fit.n_obs < model.defined.window and selection.rows.start > 0)
        or bool(set(late) - set(dated.weights or ()))
    )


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
