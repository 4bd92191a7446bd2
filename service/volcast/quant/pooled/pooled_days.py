"""A series' days with every gap filled, what is known of their dates taken out, and bounds on each.

Nothing here looks at a later day, but for the size of the first twenty.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from volcast.quant.arrays import Floats, Ints
from volcast.quant.days import Days
from volcast.quant.pooled import calendar_effects
from volcast.quant.pooled.calendar_effects import CalendarEffects
from volcast.quant.pooled.constants import Constants
from volcast.quant.pooled.event_sizes import EventSizes, event_days
from volcast.quant.pooled.means import (
    LONG_MEMORY,
    MONTH,
    YEAR,
    moving_mean,
    moving_sum,
    softened,
    usual_sizes,
)
from volcast.quant.pooled.splicing import spliced, stand_in
from volcast.quant.schedule import Targets

# The one proxy that holds the night's move.
WHOLE_DAY = "true_range"
NORMAL_SIZE = (2 / np.pi) ** 0.5  # E|z|
# Limits, in standard deviations of the return and in a proxy's usual sizes.
WILD_RETURN, WILD_PROXY = 5.0, 4.0
# A fitted member sees no proxy under this share of its usual size, or of what its return implies.
LEAST_PROXY, LEAST_OF_RETURN = 0.15, 0.3
# A share of the square of what a move has beyond this many standard deviations stays, briefly.
CRASH, AFTERSHOCK, AFTERSHOCK_HALF_LIFE = 4.0, 0.07, 1.0
# The half-life of the returns' drift. A series' leverage starts from none, worth about 100 days.
DRIFT, LEVERAGE_WEIGHT = 6.0, 20.0


class DayFactors(NamedTuple):
    """The variance of some days, over an ordinary day's."""

    factors: Floats
    terms: Floats  # of the calendar, by term and day
    event_errors: Floats  # of the logs


class PooledDays:
    """`days` all have a return. Their proxies are best first, and may be missing or zero."""

    def __init__(self, days: Days, constants: Constants) -> None:
        self.days, self.constants = days, constants
        self._stand_in = stand_in(days.returns)
        self._spliced: dict[str, tuple[Floats, Floats]] = {}
        whole = self._filled(WHOLE_DAY)[0]
        self._events = self._calendar = None
        self.past = self._factors(None, len(days))
        if schedule := days.schedule:
            past, ordinary = schedule.past, whole
            if schedule.events:
                is_event = event_days(schedule)
                # Where most days have an event, those are the ordinary ones.
                is_event &= 2 * np.count_nonzero(is_event[:100]) < len(is_event[:100])
                quiet = (np.where(is_event, np.nan, x) for x in (days.returns, whole))
                squares = (days.returns / _scales(*quiet)[0]) ** 2
                self._events = EventSizes(schedule, squares)
                ordinary = whole / np.sqrt(self._events.factors(past)[0])
            self._calendar = CalendarEffects(schedule, ordinary / usual_sizes(ordinary)[0])
            self.past = self._factors(past, len(days))
        self._roots = np.sqrt(self.past.factors)
        self._returns, self._whole = days.returns / self._roots, whole / self._roots
        self._deviations, self._usual_whole = _scales(self._returns, self._whole)

    def _filled(self, first: str) -> tuple[Floats, Floats]:
        proxies = self.days.proxies
        first = first if first in proxies else next(iter(proxies), "")
        if first not in self._spliced:
            order = sorted(proxies, key=lambda name: name != first)
            self._spliced[first] = spliced([proxies[name] for name in order], self._stand_in)
        return self._spliced[first]

    def _factors(self, targets: Targets | None, size: int) -> DayFactors:
        terms = np.zeros((len(calendar_effects.TERMS), size))
        factors, errors = np.ones(size), np.zeros(size)
        if targets and self._events:
            factors, errors = self._events.factors(targets)
        if targets and self._calendar:
            terms = self._calendar.terms(targets)
        return DayFactors(factors * np.exp(self.constants.of_calendar @ terms), terms, errors)

    def ahead(self, origins: Ints, horizon: int) -> DayFactors:
        """By origin, then step."""
        schedule = self.days.schedule
        targets = schedule.ahead(origins, horizon) if schedule else None
        return self._factors(targets, len(origins) * horizon)

    def unit_of(self, proxy: str) -> Floats:
        """On each day, the factor from this proxy's own unit to that of `bounded`."""
        return self._filled(proxy)[1]

    def bounded(self, names: Iterable[str]) -> Days:
        """For fitted members: however wild a day was, it enters at its limit."""
        limits, proxies = WILD_RETURN * self._deviations, {}
        returns = self._returns.clip(-limits, limits)
        least = np.maximum(LEAST_PROXY, LEAST_OF_RETURN * np.abs(returns) / self._deviations)
        for name in names:
            values = self._filled(name)[0] / self._roots
            usual = usual_sizes(values)[0]
            proxies[name] = values.clip(least * usual, WILD_PROXY * usual)
        return Days(returns, proxies)

    @cached_property
    def _soft_returns(self) -> Floats:
        return softened(self._returns, WILD_RETURN * self._deviations)

    @cached_property
    def _moved(self) -> Floats:
        """The share of days with a move."""
        return moving_mean((self._returns != 0) * 1.0, YEAR)

    @cached_property
    def mean_square(self) -> Floats:
        """Of the year up to each day."""
        return np.maximum(moving_mean(self._soft_returns**2, YEAR), 0.01 * self._deviations**2)

    @cached_property
    def mean_size(self) -> Floats:
        """Likewise. Days without a trade would lower it more than they lower the volatility."""
        size = moving_mean(np.abs(self._soft_returns), YEAR) / np.sqrt(self._moved + 1e-9)
        return np.maximum(size, 0.05 * self._deviations)

    @cached_property
    def aftershock(self) -> Floats:
        """The variance that crashes up to each day leave for the next, beyond the limits."""
        excess = np.maximum(np.abs(self._returns) - CRASH * self._deviations, 0.0)
        return AFTERSHOCK * moving_sum(excess**2, AFTERSHOCK_HALF_LIFE)

    @cached_property
    def features(self) -> Floats:
        """By feature and day. With the constants, they give the next day's log variance."""
        returns, size, square = self._soft_returns, self.mean_size, self.mean_square
        first = next((name for name in self.days.proxies if name != WHOLE_DAY), "")
        intraday = self._filled(first)[0] / self._roots
        usual = usual_sizes(intraday)[0]
        if self.days.proxies:
            whole = softened(self._whole, WILD_PROXY * self._usual_whole)
            day, quarter = _against_year(softened(intraday, WILD_PROXY * usual), 1.0, 64.0)
            week, month = _against_year(whole, 4.0, MONTH)
            own = [day, week, month, quarter]
        else:
            squares = (moving_mean(returns**2, days) / square for days in (1.0, 4.0, MONTH))
            # The fewer days trade, the less a few of them say.
            trust = 0.99 * self._moved
            *_, month = own = [np.log(trust * ratio + 1 - trust) for ratio in squares]
        drift = (moving_mean(returns, DRIFT) / (size * np.exp(month / 2))).clip(-3, 3)
        leverage = drift * _leverage(returns / self._deviations, np.log(intraday / usual))
        return np.array([np.ones(len(size)), np.log(square / size**2), *own, leverage])


def _scales(returns: Floats, proxy: Floats) -> tuple[Floats, Floats]:
    """By the days before each: the standard deviation of a day that moves, and the usual proxy."""
    month, year = usual_sizes(proxy)
    moves = np.where(returns == 0, np.nan, np.abs(returns))
    return usual_sizes(moves)[1] / NORMAL_SIZE * month / year, month


def _leverage(shocks: Floats, surprises: Floats) -> Floats:
    """How a day's size has followed the sign of the days before it, in this series, up to each day.

    It is far below zero for a stock index, and about zero for a currency.
    """
    before = np.append(0, moving_mean(shocks.clip(-3, 3), 2.0)[:-1])
    surprises = surprises.clip(-1.5, 1.5)
    surprises -= moving_mean(surprises, YEAR)
    spread = np.sqrt(moving_mean(surprises**2, LONG_MEMORY) + 1e-9)
    weight = moving_sum(before**2, LONG_MEMORY) + LEVERAGE_WEIGHT
    return moving_sum(before * surprises, LONG_MEMORY) / weight / spread


def _against_year(values: Floats, *half_lives: float) -> list[Floats]:
    year = moving_mean(values, YEAR)
    return [2 * np.log(0.9 * moving_mean(values, days) / year + 0.1) for days in half_lives]
