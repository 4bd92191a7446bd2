"""Forecasts, risk and filtered paths of one series."""

import math
from collections.abc import Collection, Sequence
from datetime import date
from functools import lru_cache

import numpy as np

from volcast.core.events_ahead import event_warnings, events_ahead
from volcast.core.fitted import Fitted
from volcast.errors import Notice
from volcast.market.calendars import Calendar
from volcast.quant.arrays import Ints
from volcast.quant.forecaster import Forecaster
from volcast.quant.risk import Exposure
from volcast.quant.table import span_of
from volcast.schemas.common import Plain
from volcast.schemas.forecasts import Path, PathDay
from volcast.schemas.risk import Side


@lru_cache(maxsize=64)
def _dates_after(calendar: Calendar, origin: date, horizon: int) -> tuple[list[str], list[Notice]]:
    """The steps' dates and their warnings, which most series of a book share."""
    dates, warnings = calendar.after(origin, horizon)
    return [day.isoformat() for day in dates], warnings


def forecast(fitted: Fitted, horizon: int, level: float, include: Collection[str]) -> Plain:
    """A `Forecast`."""
    forecaster = fitted.forecaster
    steps, warnings = forecaster.steps(
        horizon,
        level,
        prediction="prediction" in include,
        proxy="proxy" in include,
        proxy_power=fitted.settings.power(forecaster.model.proxy or ""),
    )
    calendar = fitted.calendar
    dates, undated = _dates_after(calendar, fitted.origin, horizon)
    root = math.sqrt(calendar.days_per_year)
    for step, day in zip(steps, dates, strict=True):
        step["date"], step["annualized"] = day, root * step["volatility"]
    if fitted.settings.events:
        ahead = events_ahead(fitted, horizon)
        for step, on_day, on_day_before in zip(steps, *ahead, strict=True):
            step["events"], step["day_after_events"] = on_day, on_day_before
        warnings += event_warnings(fitted, ahead)
    warnings += fitted.refit_warnings(horizon)
    return fitted.heading(warnings + undated) | {"level": level, "steps": steps}


def risk(fitted: Fitted, horizons: Sequence[int], levels: list[float], side: Side) -> Plain:
    """A `Risk`. A warning that several horizons share is given once, for the longest."""
    exposure, items, by_horizon = Exposure(fitted.forecaster, side), [], []
    for horizon in horizons:
        horizon_items, warnings = exposure.items(horizon, levels)
        if fitted.settings.events:
            warnings += event_warnings(fitted, events_ahead(fitted, horizon))
        items += horizon_items
        by_horizon.append(warnings + fitted.refit_warnings(horizon))
    warnings = by_horizon.pop()
    for shorter in reversed(by_horizon):
        codes = {warning.code for warning in warnings}
        warnings += [warning for warning in shorter if warning.code not in codes]
    return {"items": items, "next_cursor": None} | fitted.heading(warnings)


def path(fitted: Fitted, start: date | None, end: date | None, level: float) -> Path:
    """Each day's volatility as the fit forecasts it from the day before, without the burn-in."""
    span, burn_in = span_of(fitted.days.dates, start, end), fitted.dated.fit.burn_in
    rows = np.arange(max(span.start, burn_in) if start else fitted.rows.start + burn_in, span.stop)
    items = [day for run in fitted.runs_through(rows) for day in _path_days(fitted, *run, level)]
    proxy = fitted.forecaster.model.proxy
    heading = fitted.heading([], start)
    return Path(**heading, level=level, proxy=proxy, items=items, next_cursor=None)


def _path_days(
    fitted: Fitted, forecaster: Forecaster, first: int, rows: Ints, level: float
) -> list[PathDay]:
    days, proxy = fitted.days[rows], forecaster.model.proxy
    realized = days.padded([proxy or ""]).proxies[proxy or ""].tolist()
    bands = forecaster.bands(rows - first - 1, 1)[0].rows(level)
    root = math.sqrt(fitted.calendar.days_per_year)
    columns = fitted.days.dates[rows].tolist(), bands, days.returns.tolist(), realized
    return [
        PathDay(**band, date=day, annualized=root * band["volatility"], return_=r, realized=h)
        for day, band, r, h in zip(*columns, strict=True)
        if band["variance"] > 0
    ]
