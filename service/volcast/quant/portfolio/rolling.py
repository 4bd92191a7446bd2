"""A portfolio's forecasts from each past day, through the functions that serve live ones."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from volcast.errors import Conflict, VolcastError
from volcast.quant.arrays import Dates, Floats, Ints
from volcast.quant.days import Days
from volcast.quant.definition import Definition
from volcast.quant.evaluation.rolling import Rules, Track
from volcast.quant.fitting import fit_window
from volcast.quant.forecaster import Forecaster
from volcast.quant.portfolio.dependence import Covariances, Dependence, Variances
from volcast.quant.portfolio.money import Exposures
from volcast.quant.portfolio.panel import WINDOW, MemberReturns, Panel, aligned
from volcast.quant.portfolio.shape import shape_of
from volcast.quant.risk import Exposure
from volcast.quant.table import span_of

# Days between new correlations, which move slowly and take long. Live answers renew them daily.
RENEWED_EVERY = 10

Rolled = tuple[MemberReturns, Variances]


@dataclass(frozen=True, slots=True)
class Member:
    """`days` are those that its model can use, and `scale` their unit, in decimal returns."""

    symbol: str
    definition: Definition
    days: Days
    scale: float
    # Every day's return in decimal units, whether or not the model can use that day.
    returns: tuple[Dates, Floats]

    def around(self, origins: Dates) -> "Member":
        first, stop = self.days.dates.searchsorted(origins[[0, -1]], "right").tolist()
        rows = slice(max(first - max(self.definition.window, WINDOW), 0), stop)
        dates, returns = self.returns
        span = span_of(dates, self.days.dates[rows][0].item(), origins[-1].item())
        return replace(self, days=self.days[rows], returns=(dates[span], returns[span]))

    def rolled(self, origins: Dates, horizon: int) -> Rolled:
        """Fitted at the first origin. The variances are cumulative, by origin and step."""
        rows, defined = self.days.dates.searchsorted(origins, "right") - 1, self.definition
        first = max((stop := int(rows[0]) + 1) - defined.window, 0)
        fit = fit_window(defined.spec, self.days[first:stop], defined.burn_in)
        forecaster = Forecaster(fit, self.days[first:])
        rows -= first
        daily = Variances.of(forecaster.variances(rows, horizon), forecaster, rows, self.scale)
        past = MemberReturns.of(self.symbol, self.returns, forecaster, self.days, stop, self.scale)
        return past, Variances(*np.cumsum(daily, axis=2))


class Renewal(NamedTuple):
    """Some origins that share correlations. The list is by horizon, and the columns origins."""

    rows: slice
    dependence: Dependence
    covariances: list[Covariances]


def renewals(rolled: list[Rolled], origins: Dates, horizons: list[int]) -> Iterator[Renewal]:
    for at in range(0, len(origins), RENEWED_EVERY):
        rows = slice(at, min(at + RENEWED_EVERY, len(origins)))
        later = aligned(origins[rows], [past.without_earnings() for past, _ in rolled])[:, 1:]
        panel = Panel.of([past.until(origins[at]) for past, _ in rolled])
        dependence = Dependence(panel, np.nan_to_num(later))
        of_market = dependence.market_variances(horizons[-1]).cumsum(axis=1)
        whole, of_earnings = np.stack([[part[rows] for part in both] for _, both in rolled], 1)
        covariances = []
        for h in horizons:
            variances = Variances(whole[:, :, h - 1], of_earnings[:, :, h - 1])
            covariances.append(dependence.covariances(variances, of_market[:, h - 1], h))
        yield Renewal(rows, dependence, covariances)


def forecast(renewal: Renewal, weights: Floats, rules: Rules, number: int, track: Track) -> None:
    """Fill the renewal's rows. `number` is that of the track's first origin in the backtest."""
    rows, shape = renewal.rows, shape_of(renewal.dependence, weights)
    origins = np.arange(renewal.dependence.n_days - 1, len(shape.forecaster.days))
    for h, horizon in enumerate(rules.horizons):
        members = renewal.covariances[h]
        covariances = members.times(weights)
        track.cumulative[rows, h] = weights @ covariances
        track.variance[rows, h] = track.cumulative[rows, h] / horizon
        spaced = slice(-(number + rows.start) % horizon, None, horizon)
        volatility = np.sqrt(track.cumulative[rows, h][spaced])
        exposures = Exposures(members.variances[:, spaced], covariances[:, spaced], volatility)
        losses = track.losses[rows, h][spaced]
        factors = tail_factors(shape.over(horizon), origins[spaced], horizon, rules)
        for i in range(len(rules.levels)):
            losses[:, i] = (weights @ np.array(exposures.of_tail(*factors[:, i].T))).T


def tail_factors(shape: Forecaster, origins: Ints, horizon: int, rules: Rules) -> Floats:
    """By origin and level: VaR and expected shortfall, in volatilities."""
    exposure = Exposure(shape, "long")
    factors = np.full((len(origins), len(rules.levels), 2), np.nan)
    if horizon == 1:
        return np.zeros(factors.shape) + exposure.one_day_factors(rules.levels)
    for origin, out in zip(origins, factors, strict=True):
        with suppress(Conflict):
            size = np.sqrt(shape.variances(np.array([origin]), horizon).sum())
            out[:] = exposure.losses(origin, horizon, rules.levels).figures / size
    return factors


@dataclass(frozen=True, slots=True)
class Period:
    """The origins between two refits. Periods do not depend on each other."""

    members: list[Member]
    origins: Dates
    number: int  # of its first origin
    weights: Floats
    rules: Rules

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process is sent only the days that it needs."""
        members = [member.around(self.origins) for member in self.members]
        return Period, (members, self.origins, self.number, self.weights, self.rules)

    def roll(self) -> Track:
        """If a member's fit fails, the period has no forecasts."""
        origins, horizons = self.origins, list(self.rules.horizons)
        track, rolled = Track.blank(len(origins), self.rules), []
        track.fits = len(self.members)
        for member in self.members:
            with suppress(VolcastError):
                rolled.append(member.around(origins).rolled(origins, horizons[-1]))
        track.failed_fits = track.fits - len(rolled)
        if not track.failed_fits:
            with suppress(Conflict), np.errstate(all="ignore"):
                for renewal in renewals(rolled, origins, horizons):
                    forecast(renewal, self.weights, self.rules, self.number, track)
        return track
