"""Forecasts from each past day, through the functions that serve live ones."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from volcast.errors import Conflict, VolcastError
from volcast.quant import risk
from volcast.quant.arrays import Floats, Ints
from volcast.quant.days import Days
from volcast.quant.families.base import Family
from volcast.quant.fitting import Fit, fit_window
from volcast.quant.forecasting import Forecaster

INTERVAL_LEVEL = 0.95


@dataclass(frozen=True, slots=True)
class Rules:
    refit_every: int
    horizons: Sequence[int]
    levels: Sequence[float]


class Track:
    """A model's forecasts by origin and horizon. NaN is no forecast.

    Beyond one day, intervals and losses are made for every h-th origin only: overlapping outcomes
    would add little, and the tests of breaches assume that there are none.
    """

    def __init__(self, n_origins: int, rules: Rules) -> None:
        shape = n_origins, len(rules.horizons)
        self.variance, self.cumulative = np.full((2, *shape), np.nan)
        self.proxy_bounds = np.full((*shape, 2), np.nan)
        self.losses = np.full((*shape, len(rules.levels), 2), np.nan)
        self.proxy: str | None = None
        self.fits = self.failed_fits = 0


def roll(
    spec: Family,
    window: int,
    burn_in: int,
    days: Days,
    origins: Ints,
    rules: Rules,
    on_progress: Callable[[int, int], None] = lambda done, failed: None,
) -> Track:
    """`days` are complete, and `origins` index them. A failed refit leaves the last fit serving."""
    track, first = Track(len(origins), rules), 0
    fit: Fit | None = None
    for at in range(0, len(origins), rules.refit_every):
        some = origins[at : at + rules.refit_every]
        start, stop = max(int(some[0]) + 1 - window, 0), int(some[0]) + 1
        track.fits += 1
        try:
            warm = None if fit is None else fit.values
            fit, first = fit_window(spec, days[start:stop], burn_in, warm), start
        except VolcastError:
            track.failed_fits += 1
        if fit is not None:
            with suppress(Conflict):
                _forecast(
                    Forecaster(fit, days[first : some[-1] + 1]), some - first, at, rules, track
                )
        on_progress(at + len(some), track.failed_fits)
    return track


def _forecast(forecaster: Forecaster, origins: Ints, at: int, rules: Rules, track: Track) -> None:
    rows, steps = slice(at, at + len(origins)), [horizon - 1 for horizon in rules.horizons]
    variance = forecaster.variances(origins, rules.horizons[-1])
    track.variance[rows], track.cumulative[rows] = (
        variance[:, steps],
        variance.cumsum(axis=1)[:, steps],
    )
    track.proxy = forecaster.model.proxy or track.proxy
    for h, horizon in enumerate(rules.horizons):
        spaced = slice(-at % horizon, None, horizon)
        if track.proxy == forecaster.model.proxy is not None and len(origins[spaced]):
            interval = forecaster.proxy(origins[spaced], horizon, INTERVAL_LEVEL)
            bounds = track.proxy_bounds[rows][spaced, h]
            bounds[:, 0], bounds[:, 1] = interval.lower[:, -1], interval.upper[:, -1]
        if horizon == 1:
            factors = risk.one_day_factors(forecaster, rules.levels)
            track.losses[rows, h] = np.sqrt(variance[:, :1, None]) * factors
            continue
        for origin, out in zip(origins[spaced], track.losses[rows][spaced, h], strict=True):
            with suppress(Conflict):
                out[:] = risk.losses(forecaster, origin, horizon, rules.levels)[0]


def outcomes(values: Floats, origins: Ints, horizon: int) -> Floats:
    """The sum over the `horizon` days after each origin. NaN if any is missing."""
    padded = np.append(values, np.full(horizon, np.nan))
    return np.lib.stride_tricks.sliding_window_view(padded, horizon)[origins + 1].sum(axis=1)
