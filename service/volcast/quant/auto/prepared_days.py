"""A series' days with every gap filled, what is known of their dates taken out, and bounds on each.

Nothing here looks at a later day, but for the size of the first twenty.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from volcast.caching import cached_property
from volcast.quant.arrays import Floats, Ints
from volcast.quant.auto import calendar_effects, features
from volcast.quant.auto.calendar_effects import CalendarEffects
from volcast.quant.auto.constants import Constants
from volcast.quant.auto.event_sizes import EARNINGS, EventSizes, event_days
from volcast.quant.auto.means import moving_mean, softened, usual_sizes
from volcast.quant.auto.splicing import spliced
from volcast.quant.days import Days
from volcast.quant.forecasting.filtered import SHARED_STEPS
from volcast.quant.schedule import Targets

# The one proxy that holds the night's move.
WHOLE_DAY = "true_range"


class DayFactors(NamedTuple):
    """The variance of some days, over an ordinary day's."""

    factors: Floats
    terms: Floats  # of the calendar, by term and day
    event_errors: Floats  # of the logs


class PreparedDays:
    """`days` all have a return. Their proxies are best first, and may be missing or zero."""

    def __init__(self, days: Days, constants: Constants) -> None:
        self.days, self.constants, sizes = days, constants, constants.sizes
        self._spliced: dict[str, tuple[Floats, Floats]] = {}
        whole = self._filled(WHOLE_DAY)[0]
        self._events = self._calendar = None
        if schedule := days.schedule:
            ordinary = whole
            if schedule.events:
                is_event = event_days(schedule)
                # Where most days have an event, those are the ordinary ones.
                first = is_event[: int(constants.events.first_days)]
                is_event &= 2 * np.count_nonzero(first) < len(first)
                quiet, calm = (np.where(is_event, np.nan, x) for x in (days.returns, whole))
                squares = (days.returns / features.scales(quiet, calm, sizes)[0]) ** 2
                self._events = EventSizes(schedule, squares, constants.events)
                ordinary = whole / np.sqrt(self._events.factors(schedule.past)[0])
            surprises = ordinary / usual_sizes(ordinary, sizes)[0]
            self._calendar = CalendarEffects(schedule, surprises, constants.calendar)
            self.past = self._factors(schedule.past, self._calendar.past)
        else:
            self.past = _ordinary_days(len(days))
        self._roots = np.sqrt(self.past.factors)
        self._returns, self._whole = days.returns / self._roots, whole / self._roots
        self._deviations, self._usual_whole = features.scales(self._returns, self._whole, sizes)
        rows = features.of_returns(self._returns, self._deviations, sizes)
        self._soft_returns, self._moved, self.mean_square, self.mean_size, self.aftershock = rows

    def _filled(self, first: str) -> tuple[Floats, Floats]:
        proxies = self.days.proxies
        first = first if first in proxies else next(iter(proxies), "")
        if first not in self._spliced:
            order = sorted(proxies, key=lambda name: name != first)
            best_first = [proxies[name] for name in order]
            self._spliced[first] = spliced(best_first, self.days.returns, self.constants)
        return self._spliced[first]

    def _factors(self, targets: Targets, terms: Floats) -> DayFactors:
        factors = np.exp(self.constants.of_calendar @ terms)
        if self._events is None:
            return DayFactors(factors, terms, np.zeros(len(factors)))
        of_events, errors = self._events.factors(targets)
        return DayFactors(factors * of_events, terms, errors)

    def ahead(self, origins: Ints, horizon: int) -> DayFactors:
        """By origin, then step."""
        if horizon == SHARED_STEPS and origins.tolist() == [len(self.days) - 1]:
            return self.after_newest
        return self._ahead(origins, horizon)

    @cached_property
    def after_newest(self) -> DayFactors:
        """The steps that a fit and its first forecast both need."""
        return self._ahead(np.array([len(self.days) - 1]), SHARED_STEPS)

    def _ahead(self, origins: Ints, horizon: int) -> DayFactors:
        if not (self.days.schedule and self._calendar):
            return _ordinary_days(len(origins) * horizon)
        targets = self.days.schedule.ahead(origins, horizon)
        return self._factors(targets, self._calendar.terms(targets))

    def earnings_shares(self, origins: Ints, horizon: int) -> Floats:
        shares = np.zeros((len(origins), horizon))
        if self.days.schedule and self._events:
            factors = self._events.factors(self.days.schedule.ahead(origins, horizon), EARNINGS)[0]
            shares += 1 - 1 / factors.reshape(shares.shape)
        return shares

    def unit_of(self, proxy: str) -> Floats:
        """On each day, the factor from this proxy's own unit to that of `bounded`."""
        return self._filled(proxy)[1]

    def bounded(self, names: Iterable[str]) -> Days:
        """For fitted members: however wild a day was, it enters at its limit."""
        sizes = self.constants.sizes
        returns = features.bounded_returns(self._returns, self._deviations, sizes)
        proxies = {
            name: features.bounded_proxy(
                self._filled(name)[0] / self._roots, returns, self._deviations, sizes
            )
            for name in names
        }
        return Days(returns, proxies)

    @cached_property
    def features(self) -> Floats:
        """By feature and day. With the constants, they give the next day's log variance."""
        returns, size, square = self._soft_returns, self.mean_size, self.mean_square
        first = next((name for name in self.days.proxies if name != WHOLE_DAY), "")
        intraday = self._filled(first)[0] / self._roots
        c, sizes = self.constants.inputs, self.constants.sizes
        usual = usual_sizes(intraday, sizes)[0]
        rows = np.empty((len(self.constants.features), len(size)))
        if self.days.proxies:
            day, week, month, quarter = rows[2:-1]
            soft = softened(intraday, usual, sizes.wild_proxy)
            features.against_year(soft, c.day, c.quarter, day, quarter, c)
            whole = softened(self._whole, self._usual_whole, sizes.wild_proxy)
            features.against_year(whole, c.week, sizes.month, week, month, c)
        else:
            # The fewer days trade, the less a few of them say.
            trust, month = c.trust_on_closes * self._moved, rows[-2]
            for row, days in zip(rows[2:-1], (c.day, c.week, sizes.month), strict=True):
                row[:] = trust * moving_mean(returns**2, days) / square + 1 - trust
        surprises = np.log(intraday / usual)
        rows[-1] = features.leverage(returns, self._deviations, surprises, size, month, c)
        rows[0], rows[1] = 1.0, square / size**2
        np.log(rows[1:-1], out=rows[1:-1])
        return rows


def _ordinary_days(count: int) -> DayFactors:
    terms = np.zeros((calendar_effects.N_TERMS, count))
    return DayFactors(np.ones(count), terms, np.zeros(count))
