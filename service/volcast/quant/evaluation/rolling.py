"""Forecasts from each past day, through the functions that serve live ones."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from volcast.errors import Conflict, VolcastError
from volcast.quant.arrays import Flags, Floats, Ints
from volcast.quant.days import Days
from volcast.quant.definition import Definition
from volcast.quant.fitting import Fit, fit_window
from volcast.quant.forecaster import Forecaster
from volcast.quant.risk import Exposure
from volcast.schemas.risk import Side

INTERVAL_LEVEL = 0.95
ORIGINS_PER_STRETCH = 200


@dataclass(frozen=True, slots=True)
class Rules:
    refit_every: int
    horizons: Sequence[int]
    levels: Sequence[float]
    side: Side = "long"


@dataclass(slots=True)
class Track:
    """A model's forecasts by origin and horizon. NaN is no forecast.

    Beyond one day, intervals and losses are made for every h-th origin only: overlapping outcomes
    would add little, and the tests of breaches assume that there are none.
    """

    variance: Floats
    cumulative: Floats
    proxy_bounds: Floats  # then by end
    losses: Floats  # then by level, and VaR or expected shortfall
    proxy: str | None = None
    fits: int = 0
    failed_fits: int = 0

    @classmethod
    def blank(cls, n_origins: int, rules: Rules) -> "Track":
        shape = n_origins, len(rules.horizons)
        ends = (), (), (2,), (len(rules.levels), 2)
        variance, cumulative, bounds, losses = (np.full(shape + end, np.nan) for end in ends)
        return cls(variance, cumulative, bounds, losses)

    @classmethod
    def joined(cls, parts: Sequence["Track"]) -> "Track":
        arrays = ("variance", "cumulative", "proxy_bounds", "losses")
        return cls(
            **{name: np.concatenate([getattr(part, name) for part in parts]) for name in arrays},
            proxy=next((part.proxy for part in parts if part.proxy), None),
            fits=sum(part.fits for part in parts),
            failed_fits=sum(part.failed_fits for part in parts),
        )


@dataclass(frozen=True, slots=True)
class Stretch:
    """Some of a model's origins. Stretches do not depend on each other, so they run side by side.

    `days` are those that it can use, `origins` index them, and `rows` are those of this stretch.
    """

    definition: Definition
    days: Days
    origins: Ints
    rules: Rules
    rows: range

    def fit_at(self, row: int, warm: Fit | None) -> tuple[Fit, int] | None:
        """The fit as of that origin and its window's first day, unless it fails."""
        stop, defined = int(self.origins[row]) + 1, self.definition
        start, values = max(stop - defined.window, 0), None if warm is None else warm.values
        try:
            return fit_window(defined.spec, self.days[start:stop], defined.burn_in, values), start
        except VolcastError:
            return None

    def roll(self) -> Track:
        """A failed refit leaves the last good fit serving, as it does live."""
        rows, rules, serving = self.rows, self.rules, None
        track = Track.blank(len(rows), rules)
        for at in rows[:: rules.refit_every]:
            fresh = self.fit_at(at, serving[0] if serving else None)
            track.fits += 1
            track.failed_fits += fresh is None
            serving = fresh or serving
            if serving is None and at == rows.start:
                earlier = (self.fit_at(row, None) for row in range(0, at, rules.refit_every)[::-1])
                serving = next(filter(None, earlier), None)
            if serving is not None:
                (fit, first), origins = serving, self.origins[at : at + rules.refit_every]
                with suppress(Conflict):
                    forecaster = Forecaster(fit, self.days[first : origins[-1] + 1])
                    _forecast(forecaster, origins - first, at, at - rows.start, rules, track)
        return track


def stretches(definition: Definition, days: Days, origins: Ints, rules: Rules) -> list[Stretch]:
    """Divide the origins so that each stretch begins with a refit."""
    rows, every = range(len(origins)), rules.refit_every
    size = every * -(-ORIGINS_PER_STRETCH // every)
    return [Stretch(definition, days, origins, rules, rows[at : at + size]) for at in rows[::size]]


def _forecast(
    forecaster: Forecaster, origins: Ints, at: int, row: int, rules: Rules, track: Track
) -> None:
    rows, steps = slice(row, row + len(origins)), [horizon - 1 for horizon in rules.horizons]
    variance = forecaster.variances(origins, rules.horizons[-1])
    track.variance[rows] = variance[:, steps]
    track.cumulative[rows] = variance.cumsum(axis=1)[:, steps]
    track.proxy = forecaster.model.proxy or track.proxy
    exposure = Exposure(forecaster, rules.side)
    for h, horizon in enumerate(rules.horizons):
        spaced = slice(-at % horizon, None, horizon)
        if track.proxy == forecaster.model.proxy is not None and len(origins[spaced]):
            interval = forecaster.proxy(origins[spaced], horizon, INTERVAL_LEVEL)
            bounds = track.proxy_bounds[rows][spaced, h]
            bounds[:, 0], bounds[:, 1] = interval.lower[:, -1], interval.upper[:, -1]
        if horizon == 1:
            factors = exposure.one_day_factors(rules.levels)
            track.losses[rows, h] = np.sqrt(variance[:, :1, None]) * factors - exposure.daily_gain
            continue
        for origin, out in zip(origins[spaced], track.losses[rows][spaced, h], strict=True):
            with suppress(Conflict):
                out[:] = exposure.losses(origin, horizon, rules.levels).figures


def outcomes(values: Floats, origins: Ints, horizon: int) -> Floats:
    """The sum over the `horizon` days after each origin. NaN if any is missing."""
    padded = np.append(values, np.full(horizon, np.nan))
    return np.lib.stride_tricks.sliding_window_view(padded, horizon)[origins + 1].sum(axis=1)


class Realized(NamedTuple):
    """By origin, over one horizon: what a variance is scored on, and what VaR is tested on."""

    squares: Floats
    returns: Floats

    @classmethod
    def of(cls, returns: Floats, origins: Ints, horizon: int) -> "Realized":
        return cls(outcomes(returns**2, origins, horizon), outcomes(returns, origins, horizon))


def common_origins(tracks: Iterable[Track], h: int, outcome: Floats) -> Flags:
    """The origins from which every model forecast the `h`-th horizon, with a known outcome."""
    return np.isfinite(outcome + sum(track.cumulative[:, h] for track in tracks))
