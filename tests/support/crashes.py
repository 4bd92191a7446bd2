"""A fall put on the newest day of real, calm series, and tomorrow's volatility after a refit."""

import numpy as np
import pandas as pd

from tests.support import panel
from volcast.market.usable import usable_days
from volcast.quant.defaults import default_specs
from volcast.quant.fitting import DEFAULT_BURN_IN, fit_window
from volcast.quant.forecaster import Forecaster

FALLS = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.75])
# The bar of the day: it opens at the close before, or opens fallen, or there are closes alone.
FORMS = ("traded", "gap", "closes")


def calm_windows(count, seed):
    """Each of another series as far as they go, and under 2% a day over the window and its end."""
    rng, found = np.random.default_rng(seed), []
    series = list(panel.frames().items())
    while len(found) < count:
        for (name, symbol), bars in (series[i] for i in rng.permutation(len(series))):
            stop = rng.integers(1001, len(bars))
            window = bars[stop - 1001 : stop].reset_index(drop=True)
            returns = np.log(window.close).diff()
            if max(returns.std(), returns[-20:].std()) < 0.02:
                found.append((symbol, panel.CALENDARS[name], window))
    return found[:count]


def fallen(bars, fall, form):
    bars, last = bars.copy(), len(bars) - 1
    if fall:
        bars.loc[last, panel.BAR] *= (1 - fall) * bars.close[last - 1] / bars.close[last]
        if form == "traded":
            bars.loc[last, ["open", "high"]] = bars.close[last - 1]
    return bars[["date", "close"]] if form == "closes" else bars


def tomorrow(bars, calendar):
    history = panel.history(bars, calendar=calendar)
    spec = default_specs(history.choice.best, history.choice.covering)["auto"]
    days = usable_days(history, spec, None)[-1000:]
    forecaster = Forecaster(fit_window(spec, days, DEFAULT_BURN_IN), days)
    return forecaster.variances(forecaster.newest, 1)[0, 0] ** 0.5


def outcomes(count, seed):
    rows = []
    for symbol, calendar, bars in calm_windows(count, seed):
        for form in FORMS:
            calm, *after = (tomorrow(fallen(bars, fall, form), calendar) for fall in [0, *FALLS])
            rows.append(
                {
                    "symbol": symbol,
                    "form": form,
                    "largest drop": 1 - (after / np.maximum.accumulate(after)).min(),
                    "rise at 20%": after[1] / calm,
                    "share of the fall": (after / -np.log1p(-FALLS)).max(),
                }
            )
    return pd.DataFrame(rows)
