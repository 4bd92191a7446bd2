"""Forecasts, risk and filtered paths, of one series or of a book."""

import math
from collections.abc import Callable, Collection
from datetime import date
from typing import Any

import numpy as np

from volcast.desk.serving import Moment, Served, serve
from volcast.errors import Unavailable, VolcastError
from volcast.quant.arrays import Ints
from volcast.quant.forecasting import Forecaster
from volcast.quant.risk import risk_items
from volcast.quant.table import span_of
from volcast.store import series as series_store
from volcast.store.database import Database


def forecast(
    served: Served, horizon: int, level: float, include: Collection[str]
) -> dict[str, Any]:
    forecaster = served.forecaster
    steps, notices = forecaster.steps(
        horizon,
        level,
        prediction="prediction" in include,
        proxy="proxy" in include,
        proxy_power=served.basis.power(forecaster.model.proxy or ""),
    )
    dates, undated = served.calendar.after(served.origin, horizon)
    root = math.sqrt(served.calendar.days_per_year)
    steps = [
        {"step": step["step"], "date": day, **step, "annualized": root * step["volatility"]}
        for step, day in zip(steps, dates, strict=True)
    ]
    return {**served.heading(notices + undated), "level": level, "steps": steps}


def risk(served: Served, horizon: int, levels: list[float]) -> dict[str, Any]:
    items, notices = risk_items(served.forecaster, horizon, levels)
    return {**served.heading(notices), "items": items, "next_cursor": None}


def path(served: Served, start: date | None, end: date | None, level: float) -> dict[str, Any]:
    """Each day's volatility as the fit forecasts it from the day before, without the burn-in.

    Days before the window come from a run of their own, so that the window's do not depend on them.
    """
    usable, fit = served.usable, served.dated.fit
    settled = served.rows.start + fit.burn_in
    span = span_of(usable.dates, start, end)
    first = max(span.start, fit.burn_in) if start else settled
    rows = np.arange(first, span.stop)
    items = _path_days(served, served.forecaster, served.rows.start, rows[rows >= settled], level)
    if len(rows) and rows[0] < settled:
        earlier = Forecaster(fit, usable.days, len(usable.days))
        items = _path_days(served, earlier, 0, rows[rows < settled], level) + items
    proxy = served.forecaster.model.proxy
    return {**served.heading([]), "level": level, "proxy": proxy, "items": items}


def _path_days(
    served: Served, forecaster: Forecaster, first: int, rows: Ints, level: float
) -> list[dict[str, Any]]:
    if not len(rows):
        return []
    days, proxy = served.usable.days[rows], forecaster.model.proxy
    realized = days.proxies[proxy].tolist() if proxy else [None] * len(rows)
    bands = forecaster.bands(rows - first - 1, 1)[0].rows(level)
    root = math.sqrt(served.calendar.days_per_year)
    columns = served.usable.dates[rows].tolist(), bands, days.returns.tolist(), realized
    return [
        {"date": day, **band, "annualized": root * band["volatility"], "return": r, "realized": h}
        for day, band, r, h in zip(*columns, strict=True)
        if band["variance"] > 0
    ]


def book(
    db: Database,
    symbols: list[str] | None,
    after: str | None,
    limit: int,
    model: str | None,
    moment: Moment,
    answer: Callable[[Served], dict[str, Any]],
) -> list[dict[str, Any]]:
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
    answer: Callable[[Served], dict[str, Any]],
) -> dict[str, Any]:
    try:
        return answer(serve(db, symbol, model, moment))
    except Unavailable:
        raise
    except VolcastError as error:
        return {"symbol": symbol, "error": {"code": error.code, "detail": error.detail}}


def _split(db: Database, given: list[str]) -> list[str]:
    """Commas divide symbols, unless they are part of one that exists."""
    with db.read() as connection:
        whole = {series.symbol for series in series_store.find(connection, given)}
    parts = (part for text in given for part in ([text] if text in whole else text.split(",")))
    return list(dict.fromkeys(filter(None, parts)))
