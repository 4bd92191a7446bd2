"""Intraday prices, and the trading hours that they fall in. Times are microseconds, in UTC."""

from dataclasses import dataclass

from volcast.quant.arrays import Dates, Floats, Ints

MINUTE = 60_000_000
# The columns of `Sessions.hours`. Without a lunch break, it starts and ends at the close.
OPEN, BREAK_START, BREAK_END, CLOSE = range(4)


@dataclass(frozen=True, slots=True)
class Sessions:
    dates: Dates
    hours: Ints


@dataclass(frozen=True, slots=True)
class Prices:
    """In order of time. Ticks and closes have the same array four times."""

    times: Ints
    open: Floats
    high: Floats
    low: Floats
    close: Floats
    # Where in its bar a stamp lies: -1 at the end, 1 at the start, 0 for a tick.
    stamp: int
