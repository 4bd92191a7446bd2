"""Sample series for `volcast demo`."""

import io
from datetime import date, timedelta
from typing import Any

import numpy as np

from volcast.clock import now
from volcast.desk.data import series
from volcast.desk.fitting import fits
from volcast.desk.uploads import daily, intraday
from volcast.desk.uploads.intake import Intake
from volcast.files.limits import Limits
from volcast.files.reader import open_upload
from volcast.files.stamps import MINUTE
from volcast.market import calendars
from volcast.market.intraday.days import Clock
from volcast.quant import defaults, simulation
from volcast.quant.proxies.sessions import CLOSE, OPEN
from volcast.shapes.series import SeriesSettings
from volcast.store import series as series_store
from volcast.store.database import Database

FIRST_DAY = date(2019, 1, 2)
# Annual volatility in percent, and GARCH's α and β. The position in this list seeds each.
SIMULATED = {
    "SIM-INDEX": (16.0, 0.10, 0.88),
    "SIM-BANK": (32.0, 0.12, 0.85),
    "SIM-UTILITY": (19.0, 0.06, 0.92),
}
SHOWN = "SIM-INDEX"
_INTAKE = Intake(units="percent", calendar="XNYS")


def simulated_bars(seed: int, last: date, annual: float, alpha: float, beta: float) -> Any:
    """Five-minute bars in New York's hours, from prices simulated each minute."""
    import pandas as pd

    hours = calendars.calendar("XNYS").sessions(np.datetime64(FIRST_DAY), np.datetime64(last)).hours
    shocks = simulation.intraday_shocks(np.random.default_rng(seed), len(hours), 390)
    starts = hours[:, [OPEN]] + np.arange(390) * MINUTE
    is_open = starts < hours[:, [CLOSE]]
    omega = (annual / 100) ** 2 / 252 * (1 - alpha - beta)
    volatility = simulation.garch_volatility((shocks * is_open).sum(axis=1), omega, alpha, beta)
    prices = 100 * np.exp(np.append(0, (shocks * volatility[:, None])[is_open].cumsum()))
    bars = np.lib.stride_tricks.sliding_window_view(prices, 6)[::5]
    columns = {"open": bars[:, 0], "high": bars.max(axis=1), "low": bars.min(axis=1)}
    return pd.DataFrame(
        {"time": starts[is_open][::5] // 1_000_000, **columns, "close": bars[:, -1]}
    )


def load(db: Database) -> list[str]:
    """Store the sample series that are not there yet. Gives notes for the user."""
    with db.read() as connection:
        present = {found.symbol for found in series_store.page(connection, None, 1000)}
    last = now().date() - timedelta(1)
    for seed, (symbol, shape) in enumerate(SIMULATED.items()):
        if symbol not in present:
            text = simulated_bars(seed, last, *shape).to_csv(index=False, float_format="%.4f")
            with open_upload(io.BytesIO(text.encode()), Limits()) as source:
                intraday.upload_intraday(db, symbol, source, _INTAKE, Clock())
            series.put(db, symbol, SeriesSettings(description="Simulated five-minute bars"))
            # Earlier fits, so that the dashboard has a drift to show.
            for months in range(24, -1, -1):
                fits.fit_now(db, symbol, defaults.SERVING, last - timedelta(30 * months))
    try:
        from arch.data import sp500
    except ImportError:
        return ["The real S&P 500 bars need volcast's `demo` extra, which is not installed."]
    if "SP500" not in present:
        with open_upload(io.BytesIO(sp500.load().to_csv().encode()), Limits()) as source:
            daily.upload_days(db, "SP500", source, _INTAKE)
        about = "Real S&P 500 daily bars, 1999 to 2018, from the arch package"
        series.put(db, "SP500", SeriesSettings(description=about))
    return []
