"""The hours that a file's prices keep, where they are not those of the series' calendar."""

import numpy as np

from volcast import advice
from volcast.errors import Notice
from volcast.files.stamps import DAY, MINUTE
from volcast.market.calendars import Calendar
from volcast.market.hours import MINUTES_A_DAY, clock_time
from volcast.market.time_zones import to_local, zone
from volcast.quant.arrays import Flags, Ints
from volcast.quant.proxies.intraday import Measured
from volcast.quant.proxies.sessions import BREAK_END, BREAK_START, CLOSE, Prices, Sessions

LONGEST_AUCTION = 20 * MINUTE
SHORTEST_BREAK = 30  # minutes
SAMPLE = 200_000


def hours_warnings(
    prices: Prices, sessions: Sessions, measured: Measured, calendar: Calendar
) -> list[Notice]:
    n_days = len(measured.days)
    if not n_days:
        return []
    if len(measured.skipped) > 0.7 * n_days:
        hours = _observed(prices, calendar) if n_days >= 3 else None
        message = (
            f"The prices do not fill the hours of {calendar.name}. If the market keeps hours "
            "of its own, upload it again, and " + advice.option("hours", hours)
        )
        return [Notice("other_hours", message)] if hours else []
    return _auction_warnings(prices, sessions, n_days, calendar)


def _width(prices: Prices) -> int:
    gaps = np.diff(prices.times[:SAMPLE])
    return int(np.median(gaps[gaps > 0])) if prices.stamp and (gaps > 0).any() else 0


def _observed(prices: Prices, calendar: Calendar) -> str | None:
    """The longest silence of the day is the night, and a second one is a break."""
    width = _width(prices)
    local = to_local(prices.times[-SAMPLE:] - width * (prices.stamp < 0), zone(calendar.timezone))
    minutes = np.unique(local // MINUTE)
    counts = np.bincount(minutes % MINUTES_A_DAY, minlength=MINUTES_A_DAY)
    traded: Flags = counts > 0.2 * np.quantile(counts[counts > 0], 0.9)
    starts = np.flatnonzero(traded)
    ends = starts + max(-(-width // MINUTE), 1)
    next_starts = np.append(starts[1:], starts[0] + MINUTES_A_DAY)
    night, *rest = (next_starts - ends).argsort()[::-1][:2].tolist()
    if next_starts[night] - ends[night] < SHORTEST_BREAK:
        return None
    breaks = [at for at in rest if next_starts[at] - ends[at] >= SHORTEST_BREAK]
    break_edges = [edge[at] for at in breaks for edge in (ends, next_starts)]
    return _written([next_starts[night], *break_edges, ends[night]])


def _written(minutes: list[int] | Ints) -> str:
    times = [clock_time(int(minute)) for minute in minutes]
    return ",".join(f"{start}-{end}" for start, end in zip(times[::2], times[1::2], strict=True))


def _auction_warnings(
    prices: Prices, sessions: Sessions, n_days: int, calendar: Calendar
) -> list[Notice]:
    """Trading that stops for good a few minutes after the calendar's close is a closing auction."""
    closes, width = sessions.hours[:, CLOSE], _width(prices)
    to_end = width * (prices.stamp > 0)
    last_rows = (prices.times.searchsorted(closes + 3 * LONGEST_AUCTION) - 1).clip(0)
    lasts = prices.times[last_rows] + to_end
    late = np.flatnonzero((lasts > closes) & (lasts <= closes + LONGEST_AUCTION))
    if len(late) <= n_days / 2:
        return []
    overrun = -(-int((lasts - closes)[late].max()) // MINUTE)
    hours = sessions.hours[late[np.diff(sessions.hours[late][:, ::CLOSE]).argmax()]]
    minutes = to_local(hours, zone(calendar.timezone)) % DAY // MINUTE
    minutes[CLOSE] += overrun
    has_break = hours[BREAK_START] < hours[BREAK_END]
    message = (
        f"On {len(late):,} days the last prices come up to {overrun} minutes after the close of "
        f"{calendar.name}, and were left out. If they are the closing auction, upload it again, "
        "and " + advice.option("hours", _written(minutes if has_break else minutes[::CLOSE]))
    )
    return [Notice("prices_after_close", message)]
