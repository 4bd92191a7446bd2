"""Forecasts, risk and filtered paths of one series."""

import math
from collections.abc import Collection, Sequence
from datetime import date

import numpy as np

from volcast.desk.events_ahead import event_notices, events_ahead
from volcast.desk.fitting.selected import Selection
from volcast.quant.arrays import Ints
from volcast.quant.forecaster import Forecaster
from volcast.quant.risk import Exposure
from volcast.quant.table import span_of
from volcast.shapes.common import Plain
from volcast.shapes.forecasts import Path, PathDay
from volcast.shapes.risk import Side


def forecast(selection: Selection, horizon: int, level: float, include: Collection[str]) -> Plain:
    """A `Forecast`."""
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
    for step, day in zip(steps, dates, strict=True):
        step["date"], step["annualized"] = day.isoformat(), root * step["volatility"]
    ahead = events_ahead(selection, horizon)
    if selection.basis.events:
        for step, own, before in zip(steps, *ahead, strict=True):
            step["events"], step["day_after_events"] = own, before
    notices += event_notices(selection, ahead) + selection.refit_doubts(horizon)
    return selection.heading(notices + undated) | {"level": level, "steps": steps}


def risk(selection: Selection, horizons: Sequence[int], levels: list[float], side: Side) -> Plain:
    """A `Risk`. Of each kind of warning that several horizons have, the longest one's stays."""
    exposure, items, by_horizon = Exposure(selection.forecaster, side), [], []
    for horizon in horizons:
        own, notices = exposure.items(horizon, levels)
        notices += event_notices(selection, events_ahead(selection, horizon))
        items += own
        by_horizon.append(notices + selection.refit_doubts(horizon))
    notices = by_horizon.pop()
    for shorter in reversed(by_horizon):
        codes = {notice.code for notice in notices}
        notices += [notice for notice in shorter if notice.code not in codes]
    return {"items": items, "next_cursor": None} | selection.heading(notices)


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
        **selection.heading([], start),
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
        PathDay(**band, date=day, annualized=root * band["volatility"], return_=r, realized=h)
        for day, band, r, h in zip(*columns, strict=True)
        if band["variance"] > 0
    ]
