"""Simulated files and days, in decimal units."""

from functools import lru_cache

import numpy as np
import pandas as pd

from tests.support.truths import TRUTHS


def daily(days=400, seed=1, start="2015-01-05"):
    """Returns and an `rv` proxy, on weekdays."""
    return _daily(days, seed, start).copy()


@lru_cache(maxsize=256)
def _daily(days, seed, start):
    columns = TRUTHS["realized_garch"].sample(days, seed).series(0)
    dates = pd.bdate_range(start, periods=days).strftime("%Y-%m-%d")
    return pd.DataFrame({"date": dates, **{name: c / 100 for name, c in columns.items()}})


def daily_bars(days=400, seed=1):
    rng = np.random.default_rng(seed)
    frame = daily(days, seed)
    moves = rng.standard_normal((days, 40)) * frame["rv"].to_numpy()[:, None] / 40**0.5
    prices = (100 * np.exp(moves.ravel().cumsum()).reshape(days, 40)).round(4)
    bars = {"Open": prices[:, 3], "High": prices[:, 3:].max(1), "Low": prices[:, 3:].min(1)}
    return pd.DataFrame({"Date": frame["date"], **bars, "Close": prices[:, -1]})


def minute_bars(dates, first="09:30", last="15:59", minutes=1, seed=1, volatility=0.01):
    """Bars stamped at their start, on a wall clock."""
    rng = np.random.default_rng(seed)
    stamps = [pd.date_range(f"{d} {first}", f"{d} {last}", freq=f"{minutes}min") for d in dates]
    times = stamps[0].append(stamps[1:])
    moves = rng.standard_normal((len(times), 5)) * volatility * (minutes / 390 / 5) ** 0.5
    prices = (100 * np.exp(moves.ravel().cumsum()).reshape(-1, 5)).round(4)
    bars = {"open": prices[:, 0], "high": prices.max(1), "low": prices.min(1)}
    return pd.DataFrame({"time": times, **bars, "close": prices[:, -1]})
