"""Forecasts from every day of a series, as a backtest makes them, with their bands."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from volcast.errors import VolcastError
from volcast.market.usable import usable_days
from volcast.quant.defaults import default_specs
from volcast.quant.evaluation.rolling import outcomes
from volcast.quant.fitting import DEFAULT_BURN_IN, fit_window
from volcast.quant.forecaster import Forecaster
from volcast.quant.risk import Exposure

HORIZON = 22


@dataclass
class Rolled:
    dates: np.ndarray
    returns: np.ndarray
    origins: np.ndarray
    variance: np.ndarray  # by origin and step
    log_error: np.ndarray
    var: np.ndarray  # one day's, at 99%, by origin and side
    failed_fits: int

    def qlike(self, horizon):
        total = self.variance[:, :horizon].sum(axis=1)
        return np.log(total) + outcomes(self.returns**2, self.origins, horizon) / total

    def gain_over(self, other, horizon):
        theirs = other.qlike(horizon)[np.isin(other.origins, self.origins)]
        return 100 * np.nanmean(theirs - self.qlike(horizon))

    def breaches(self):
        return np.outer(self.returns[self.origins + 1], [-1, 1]) > self.var

    def _against_limits(self):
        """The volatility over its least plausible one, and the most over it, at 1 and 22 days."""
        sizes = pd.Series(np.abs(self.returns))
        least = sizes.rolling(60, 1).mean().to_numpy()[self.origins, None] / 3
        most = 1.5 * sizes.rolling(250, 1).max().to_numpy()[self.origins, None]
        volatility = np.sqrt(self.variance[:, [0, -1]])
        return np.minimum(volatility / least, most / volatility).min(axis=1)

    def implausible(self):
        return ~(self._against_limits() >= 1)

    def is_at_limit(self):
        return self._against_limits() < 1.0301


def roll(history, model="auto", window=1000, first=999, every=50):
    spec = default_specs(history.choice.best, history.choice.covering)[model]
    usable = usable_days(history, spec, None)
    days, parts, failed, serving = usable, [], 0, None
    origins = np.arange(first, len(days) - 1)
    for at in origins[::every]:
        start = max(at + 1 - window, 0)
        try:
            serving = fit_window(spec, days[start : at + 1], DEFAULT_BURN_IN), start
        except VolcastError:
            failed += 1
        (fit, start), own = serving, origins[at - first :][:every]
        forecaster = Forecaster(fit, days[start : own[-1] + 1])
        daily, _ = forecaster.bands(own - start, HORIZON)
        factors = [Exposure(forecaster, s).one_day_factors([0.99])[0, 0] for s in ("long", "short")]
        parts.append(
            (own, daily.variance, daily.log_error, np.sqrt(daily.variance[:, :1]) * factors)
        )
    columns = map(np.concatenate, zip(*parts, strict=True))
    return Rolled(usable.dates, days.returns, *columns, failed)
