"""What `volcast demo` stores: series, earnings dates, a portfolio, and two nights' runs."""

import io
from datetime import timedelta
from typing import Any

from volcast.cli.demo_market import CALENDAR, STOCKS, SimulatedMarket
from volcast.clock import now
from volcast.files.event_lists import USUAL_KIND, EventList, Listed
from volcast.files.limits import Limits
from volcast.files.positions import PositionList
from volcast.files.reader import open_upload
from volcast.market.intraday.days import Clock
from volcast.quant import defaults
from volcast.schemas.runs import RunRequest
from volcast.schemas.series import SeriesSettings
from volcast.services.data import events, series
from volcast.services.fitting import fits
from volcast.services.portfolios import positions
from volcast.services.runs import starting, working
from volcast.services.uploads import daily, intraday
from volcast.services.uploads.intake import Intake
from volcast.store.data import series as series_store
from volcast.store.database import Database
from volcast.store.work import jobs as job_store

REAL, SHOWN, PORTFOLIO = "SP500", "SIM-INDEX", "sim-desk"
POSITIONS = dict(zip(STOCKS, [3e6, 1e6, -1e6, 1e6, 5e5], strict=True))
_INTAKE = Intake(units="percent", calendar=CALENDAR)


def _upload(db: Database, symbol: str, bars: Any) -> None:
    text = bars.drop(columns="date").to_csv(index=False, float_format="%.4f")
    with open_upload(io.BytesIO(text.encode()), Limits()) as source:
        intraday.upload_intraday(db, symbol, source, _INTAKE, Clock())


def _run(db: Database) -> None:
    """Start a run and do its tasks on this thread, since no worker has started yet."""
    starting.start(db, RunRequest(levels=[0.99, 0.975]), max_queued=1000)
    while True:
        with db.read() as connection:
            tasks = job_store.unclaimed_tasks(connection, [starting.KIND], 1)
        if not tasks:
            return
        working.run(db, tasks[0])


def load_simulated(db: Database) -> None:
    """Store the simulated series that are not there yet."""
    if not (symbols := _absent(db, list(STOCKS))):
        return
    yesterday = now().date() - timedelta(1)
    market, last_days = SimulatedMarket(yesterday), {}
    for symbol in symbols:
        bars = market.bars(symbol)
        last_days[symbol] = bars[is_last := bars["date"] == market.dates[-1]]
        _upload(db, symbol, bars[~is_last])
        series.put(db, symbol, SeriesSettings(description=STOCKS[symbol].description))
        if STOCKS[symbol].has_reports:
            reports = [Listed(symbol, USUAL_KIND, str(day)) for day in market.reports]
            events.add(db, symbol, EventList(reports, []))
        # Earlier fits, so that the dashboard has a drift to show.
        for months in range(24, 0, -1):
            fits.fit_now(db, symbol, defaults.SERVING, yesterday - timedelta(30 * months))
    positions.put(db, PORTFOLIO, PositionList(POSITIONS, []))
    _run(db)
    for symbol, bars in last_days.items():
        _upload(db, symbol, bars)
    _run(db)


def _absent(db: Database, symbols: list[str]) -> list[str]:
    with db.read() as connection:
        present = series_store.revisions(connection, symbols)
    return [symbol for symbol in symbols if symbol not in present]


def load_real(db: Database) -> bool:
    """Store the S&P 500's bars, unless they are there. False if they are not to be had."""
    if not _absent(db, [REAL]):
        return True
    try:
        from arch.data import sp500
    except ImportError:
        return False
    with open_upload(io.BytesIO(sp500.load().to_csv().encode()), Limits()) as source:
        daily.upload_days(db, REAL, source, _INTAKE)
    series.put(db, REAL, SeriesSettings(description="Real bars, from the arch package"))
    return True
