"""When days fall: their dates, the trading days ahead of them, and known events."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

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


@dataclass(frozen=True, slots=True)
class Schedule:
    dates: Dates  # of the days
    trading: Dates  # those that a forecast steps through, to `AHEAD` beyond the last day
    events: Mapping[str, Dates] = field(default_factory=dict)  # by kind, in order

    @classmethod
    def of_dates(cls, dates: Dates) -> "Schedule":
        """With no calendar, the weekdays that usually trade are taken to go on."""
        counts = np.bincount(weekday_of(dates), minlength=7)
        every = np.arange(dates[0], dates[-1] + AHEAD)
        return cls(dates, every[(counts > 0.2 * counts.max())[weekday_of(every)]])

    def __getitem__(self, rows: slice | Ints | Flags) -> "Schedule":
        return replace(self, dates=self.dates[rows])

    def _padded(self) -> Dates:
        return np.concatenate([self.dates[0] - np.array([2, 1]), self.dates])

    def past(self) -> Targets:
        """Each of the days, seen from the day before."""
        padded = self._padded()
        return Targets(np.arange(len(self.dates)) - 1, self.dates, padded[1:-1], padded[:-2])

    def ahead(self, origins: Ints, horizon: int) -> Targets:
        """By origin, then step."""
        first = self.trading.searchsorted(self.dates[origins], "right")
        steps = self.trading.take(first[:, None] + np.arange(horizon), mode="clip")
        path = np.hstack([self._padded()[origins[:, None] + np.arange(1, 3)], steps])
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
