"""Forecasts, risk and filtered paths of one series."""

import math
from collections.abc import Collection, Sequence
from datetime import date

import numpy as np

from volcast.answers.events_ahead import event_notices, events_ahead
from volcast.answers.fit_in_use import FitInUse
from volcast.quant.arrays import Ints
from volcast.quant.forecaster import Forecaster
from volcast.quant.risk import Exposure
from volcast.quant.table import span_of
from volcast.shapes.common import Plain
from volcast.shapes.forecasts import Path, PathDay
from volcast.shapes.risk import Side


def forecast(in_use: FitInUse, horizon: int, level: float, include: Collection[str]) -> Plain:
    """A `Forecast`."""
    forecaster = in_use.forecaster
    steps, notices = forecaster.steps(
        horizon,
        level,
        prediction="prediction" in include,
        proxy="proxy" in include,
        proxy_power=in_use.basis.power(forecaster.model.proxy or ""),
    )
    dates, undated = in_use.calendar.after(in_use.origin, horizon)
    root = math.sqrt(in_use.calendar.days_per_year)
    for step, day in zip(steps, dates, strict=True):
        step["date"], step["annualized"] = day.isoformat(), root * step["volatility"]
    ahead = events_ahead(in_use, horizon)
    if in_use.basis.events:
        for step, own, before in zip(steps, *ahead, strict=True):
            step["events"], step["day_after_events"] = own, before
    notices += event_notices(in_use, ahead) + in_use.refit_doubts(horizon)
    return in_use.heading(notices + undated) | {"level": level, "steps": steps}


def risk(in_use: FitInUse, horizons: Sequence[int], levels: list[float], side: Side) -> Plain:
    """A `Risk`. Of each kind of warning that several horizons have, the longest one's stays."""
    exposure, items, by_horizon = Exposure(in_use.forecaster, side), [], []
    for horizon in horizons:
        own, notices = exposure.items(horizon, levels)
        notices += event_notices(in_use, events_ahead(in_use, horizon))
        items += own
        by_horizon.append(notices + in_use.refit_doubts(horizon))
    notices = by_horizon.pop()
    for shorter in reversed(by_horizon):
        codes = {notice.code for notice in notices}
        notices += [notice for notice in shorter if notice.code not in codes]
    return {"items": items, "next_cursor": None} | in_use.heading(notices)


def path(in_use: FitInUse, start: date | None, end: date | None, level: float) -> Path:
    """Each day's volatility as the fit forecasts it from the day before, without the burn-in."""
    span, burn_in = span_of(in_use.usable.dates, start, end), in_use.dated.fit.burn_in
    rows = np.arange(max(span.start, burn_in) if start else in_use.rows.start + burn_in, span.stop)
    items = [day for run in in_use.runs_through(rows) for day in _path_days(in_use, *run, level)]
    proxy = in_use.forecaster.model.proxy
    return Path(
        **in_use.heading([], start),
        level=level,
        proxy=proxy,
        items=items,
        next_cursor=None,
    )


def _path_days(
    in_use: FitInUse, forecaster: Forecaster, first: int, rows: Ints, level: float
) -> list[PathDay]:
    days, proxy = in_use.usable.days[rows], forecaster.model.proxy
    realized = days.padded([proxy or ""]).proxies[proxy or ""].tolist()
    bands = forecaster.bands(rows - first - 1, 1)[0].rows(level)
    root = math.sqrt(in_use.calendar.days_per_year)
    columns = in_use.usable.dates[rows].tolist(), bands, days.returns.tolist(), realized
    return [
        PathDay(**band, date=day, annualized=root * band["volatility"], return_=r, realized=h)
        for day, band, r, h in zip(*columns, strict=True)
        if band["variance"] > 0
    ]
