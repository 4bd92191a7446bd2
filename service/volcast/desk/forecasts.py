"""Forecasts, risk and filtered paths, of one series or of a book."""

import math
from collections.abc import Callable, Collection
from datetime import date
from typing import TypeVar

import numpy as np

from volcast.desk.events_ahead import event_notices, events_ahead
from volcast.desk.fitting.selected import Selection
from volcast.desk.fitting.selection import Moment, select
from volcast.errors import Unavailable, VolcastError
from volcast.quant.arrays import Ints
from volcast.quant.forecaster import Forecaster
from volcast.quant.risk import Exposure
from volcast.quant.table import span_of
from volcast.shapes.common import Failure, given_fields
from volcast.shapes.forecasts import DatedStep, FailedSymbol, Forecast, Path, PathDay
from volcast.shapes.risk import Risk, Side
from volcast.store import series as series_store
from volcast.store.database import Database

Made = TypeVar("Made")


def forecast(
    selection: Selection, horizon: int, level: float, include: Collection[str]
) -> Forecast:
    forecaster = selection.forecaster
    steps, notices = forecaster.steps(
        horizon,
        level,
        prediction="prediction" in include,
        proxy="proxy" in include,
        proxy_power=selection.basis.power(forecaster.model.proxy or ""),
    )
    dates, undated = selection.calendar.after(selection.origin, horizon)
    root = math.sqrt(selection.calendar.days_per_year)
    dated = [
        DatedStep(**given_fields(step), date=day, annualized=root * step.volatility)
        for step, day in zip(steps, dates, strict=True)
    ]
    ahead = events_ahead(selection, horizon)
    if selection.basis.events:
        for step, own, before in zip(dated, *ahead, strict=True):
            step.events, step.day_after_events = own, before
    notices += event_notices(selection, ahead) + selection.refit_doubts(horizon)
    return Forecast(**given_fields(selection.heading(notices + undated)), level=level, steps=dated)


def risk(selection: Selection, horizon: int, levels: list[float], side: Side) -> Risk:
    items, notices = Exposure(selection.forecaster, side).items(horizon, levels)
    notices += event_notices(selection, events_ahead(selection, horizon))
    notices += selection.refit_doubts(horizon)
    return Risk(**given_fields(selection.heading(notices)), items=items, next_cursor=None)


def path(selection: Selection, start: date | None, end: date | None, level: float) -> Path:
    """Each day's volatility as the fit forecasts it from the day before, without the burn-in.

    Days before the window come from a run of their own, so that the window's do not depend on them.
    """
    usable, fit = selection.usable, selection.dated.fit
    settled = selection.rows.start + fit.burn_in
    span = span_of(usable.dates, start, end)
    first = max(span.start, fit.burn_in) if start else settled
    rows = np.arange(first, span.stop)
    items = _path_days(
        selection, selection.forecaster, selection.rows.start, rows[rows >= settled], level
    )
    if len(rows) and rows[0] < settled:
        earlier = Forecaster(fit, usable.days, len(usable.days))
        items = _path_days(selection, earlier, 0, rows[rows < settled], level) + items
    proxy = selection.forecaster.model.proxy
    return Path(
        **given_fields(selection.heading([], start)),
        level=level,
        proxy=proxy,
        items=items,
        next_cursor=None,
    )


def _path_days(
    selection: Selection, forecaster: Forecaster, first: int, rows: Ints, level: float
) -> list[PathDay]:
    if not len(rows):
        return []
    days, proxy = selection.usable.days[rows], forecaster.model.proxy
    realized = days.padded([proxy or ""]).proxies[proxy or ""].tolist()
    bands = forecaster.bands(rows - first - 1, 1)[0].rows(level)
    root = math.sqrt(selection.calendar.days_per_year)
    columns = selection.usable.dates[rows].tolist(), bands, days.returns.tolist(), realized
    return [
        PathDay(
            **given_fields(band), date=day, annualized=root * band.volatility, return_=r, realized=h
        )
        for day, band, r, h in zip(*columns, strict=True)
        if band.variance > 0
    ]


def book(
    db: Database,
    symbols: list[str] | None,
    after: str | None,
    limit: int,
    model: str | None,
    moment: Moment,
    answer: Callable[[Selection], Made],
) -> list[Made | FailedSymbol]:
    """`answer` for each symbol, in the order given or else in theirs. Errors become items."""
    if symbols is None:
        with db.read() as connection:
            symbols = [series.symbol for series in series_store.page(connection, after, limit)]
    else:
        symbols = _split(db, symbols)
        symbols = symbols[symbols.index(after) + 1 if after in symbols else 0 :][:limit]
    return [answer_or_error(db, symbol, model, moment, answer) for symbol in symbols]


def answer_or_error(
    db: Database,
    symbol: str,
    model: str | None,
    moment: Moment,
    answer: Callable[[Selection], Made],
) -> Made | FailedSymbol:
    try:
        return answer(select(db, symbol, model, moment))
    except Unavailable:
        raise
    except VolcastError as error:
        return FailedSymbol(symbol=symbol, error=Failure(code=error.code, detail=error.detail))


def _split(db: Database, given: list[str]) -> list[str]:
    """Commas divide symbols, unless they are part of one that exists."""
    with db.read() as connection:
        whole = {series.symbol for series in series_store.find(connection, given)}
    parts = (part for text in given for part in ([text] if text in whole else text.split(",")))
    return list(dict.fromkeys(filter(None, parts)))
