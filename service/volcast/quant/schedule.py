"""When days fall: their dates, the trading days ahead of them, and known events."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from volcast.caching import cached_property
from volcast.quant.arrays import Dates, Flags, Ints
from volcast.quant.kernel import kernel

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
        return Schedule(self.dates[rows], self.recorded, self.trading, self.events, self.newest)

    @cached_property
    def past(self) -> Targets:
        """Each of the days, seen from the day before."""
        before = _two_before(self.recorded.view(np.int64), self.dates.view(np.int64))
        return Targets(np.arange(-1, len(self.dates) - 1), self.dates, *before.view("M8[D]"))

    def ahead(self, origins: Ints, horizon: int) -> Targets:
        """The `horizon` trading days after each origin, by origin and then step."""
        days = self.dates.view(np.int64)
        recorded, trading = self.recorded.view(np.int64), self.trading.view(np.int64)
        newest = int(days[0] - 1 if self.newest is None else self.newest.view(np.int64))
        steps = _steps(days, recorded, trading, newest, origins, horizon).view("M8[D]")
        return Targets(origins.repeat(horizon), steps[0], steps[1], steps[2])

    def fingerprint(self) -> float:
        """A checksum of the events that fall among the days."""
        total = 0.0
        for kind, events in self.events.items():
            within = events[(events >= self.dates[0]) & (events <= self.dates[-1])]
            total += float(np.sqrt(np.abs(within.view(np.int64) + sum(kind.encode()))).sum())
        return total


def weekday_of(dates: Dates) -> Ints:
    """0 is Monday. 1970-01-01 was a Thursday."""
    return (dates.view(np.int64) + 3) % 7


@kernel
def _two_before(recorded: Ints, days: Ints) -> Ints:
    """Each day's previous recorded one, and the one before that."""
    before, row = np.empty((2, len(days)), dtype=np.int64), 0
    for t in range(len(days)):
        while row < len(recorded) and recorded[row] < days[t]:
            row += 1
        for back in (1, 2):
            before[back - 1, t] = recorded[row - back] if row >= back else days[t] - back
    return before


@kernel
def _count_up_to(days: Ints, day: int) -> int:
    low, high = 0, len(days)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if days[middle] <= day else (low, middle)
    return low


@kernel
def _steps(
    days: Ints, recorded: Ints, trading: Ints, newest: int, origins: Ints, horizon: int
) -> Ints:
    """Each step's date, the one before it, and the one before that."""
    steps = np.empty((3, len(origins) * horizon), dtype=np.int64)
    for o in range(len(origins)):
        previous = recorded[-1] if days[origins[o]] == newest else days[origins[o]]
        row, first = _count_up_to(recorded, previous - 1), _count_up_to(trading, previous)
        second = recorded[row - 1] if row else previous - 1
        for k in range(horizon):
            at, day = o * horizon + k, trading[min(first + k, len(trading) - 1)]
            steps[0, at], steps[1, at], steps[2, at] = day, previous, second
            previous, second = day, previous
    return steps
