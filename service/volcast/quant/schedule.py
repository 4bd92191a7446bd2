"""When days fall: their dates, the trading days ahead of them, and known events."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from volcast.quant.arrays import Dates, Flags, Ints

# In calendar days, enough for the longest horizon.
AHEAD = np.timedelta64(1100, "D")


@dataclass(frozen=True, slots=True)
class Targets:
    """Days to forecast, in flat arrays. `known` is the last row that each may use, or -1."""

    known: Ints
    dates: Dates
    # The trading day before each, and the one before that.
    previous: Dates
    second_previous: Dates

    def have(self, events: Dates, days_after: int) -> Flags:
        """An event on a day without trading counts for the next trading day."""
        edges = (self.dates, self.previous, self.second_previous)[days_after : days_after + 2]
        return events.searchsorted(edges[0], "right") > events.searchsorted(edges[1], "right")


@dataclass(frozen=True)
class Schedule:
    dates: Dates  # of the days
    recorded: Dates  # those and the ones without a return, up to the newest
    trading: Dates  # those that a forecast steps through, to `AHEAD` beyond the last day
    events: Mapping[str, Dates] = field(default_factory=dict)  # by kind, in order
    # The date of the newest return. Its forecast is for the days after the newest recorded one.
    newest: np.datetime64 | None = None

    @classmethod
    def of_dates(cls, dates: Dates) -> "Schedule":
        """With no calendar, the weekdays that usually trade are taken to go on."""
        counts = np.bincount(weekday_of(dates), minlength=7)
        every = np.arange(dates[0], dates[-1] + AHEAD)
        return cls(dates, dates, every[(counts > 0.2 * counts.max())[weekday_of(every)]])

    def __getitem__(self, rows: slice | Ints | Flags) -> "Schedule":
        return replace(self, dates=self.dates[rows])

    def _before(self, dates: Dates, back: int) -> Dates:
        rows = self.recorded.searchsorted(dates) - back
        return np.where(rows < 0, dates - back, self.recorded[rows.clip(min=0)])

    @cached_property
    def past(self) -> Targets:
        """Each of the days, seen from the day before."""
        dates = self.dates
        return Targets(np.arange(len(dates)) - 1, dates, *(self._before(dates, k) for k in (1, 2)))

    def ahead(self, origins: Ints, horizon: int) -> Targets:
        """By origin, then step."""
        last = np.where(self.dates[origins] == self.newest, self.recorded[-1], self.dates[origins])
        first = self.trading.searchsorted(last, "right")
        steps = self.trading.take(first[:, None] + np.arange(horizon), mode="clip")
        path = np.column_stack([self._before(last, 1), last, steps])
        return Targets(
            origins.repeat(horizon), steps.ravel(), path[:, 1:-1].ravel(), path[:, :-2].ravel()
        )

    def fingerprint(self) -> float:
        """Of the events among the days."""
        total = 0.0
        for kind, events in self.events.items():
            own = events[(events >= self.dates[0]) & (events <= self.dates[-1])]
            total += float(np.sqrt(np.abs(own.view(np.int64) + sum(kind.encode()))).sum())
        return total


def weekday_of(dates: Dates) -> Ints:
    """0 is Monday. 1970-01-01 was a Thursday."""
    return (dates.view(np.int64) + 3) % 7
