"""Whether the day's pattern of activity fits the hours, or the stamps are in another zone."""

import numpy as np

from volcast.quant.arrays import Floats, Ints
from volcast.quant.proxies.sessions import CLOSE, MINUTE, OPEN, Prices, Sessions

HOUR = 60 * MINUTE
# In minutes. Half an hour is no likely error, and data released at 10:00 look like one.
SHIFTS = np.array([minutes for minutes in range(-840, 841, 30) if abs(minutes) != 30])
POOLED_DAYS = 5
# How much better, in log activity, other hours must fit before the stamps count as shifted.
MARGIN = 0.5


def late_by(prices: Prices, sessions: Sessions) -> Ints:
    """For each session, the minutes by which its stamps seem late (negative if early)."""
    hours = sessions.hours
    if (hours[:, CLOSE] - hours[:, OPEN]).max(initial=0) >= 23 * HOUR:
        return _by_weekend(prices.times, hours)
    spacing = np.median(np.diff(prices.times[:10_000])) if len(prices.times) > 1 else HOUR
    if spacing > HOUR:
        return np.zeros(len(hours), dtype=np.int64)
    # Hourly bars cannot show half an hour.
    shifts = SHIFTS if spacing <= 30 * MINUTE else SHIFTS[SHIFTS % 60 == 0]
    return _by_activity(prices, hours, shifts)


def _by_activity(prices: Prices, hours: Ints, shifts: Ints) -> Ints:
    """Activity rises at the open and falls at the close, even where trading never stops."""
    moves = np.abs(np.diff(np.log(prices.close), prepend=np.log(prices.close[0])))
    moves[1:][np.diff(prices.times) > HOUR] = 0.0
    total = np.concatenate([[0.0], moves.cumsum()])

    def activity(start: Ints, stop: Ints) -> Floats:
        rows = prices.times.searchsorted(np.array([start, stop]) + (prices.stamp < 0))
        return total[rows[1]] - total[rows[0]]

    opens, closes = (hours[:, [edge]] + shifts * MINUTE for edge in (OPEN, CLOSE))
    if not (shifts % 60).any():
        # The bar that the open falls in has its burst of activity.
        opens -= (opens - prices.times[0]) % HOUR
    inside = activity(opens, closes)
    usual = inside.max(axis=1, keepdims=True) * HOUR / (closes - opens)[:, :1]
    traded = usual[:, 0] > 0

    def level(start: Ints) -> Floats:
        return np.log(activity(start, start + HOUR)[traded] / usual[traded] + 0.2)

    def gain(fit: Floats) -> Floats:
        return fit - fit[:, shifts == 0]

    # Both edges must fit better: news before the open often makes one of them do so.
    waking, calming = level(opens) - level(opens - HOUR), level(closes - HOUR) - level(closes)
    share = np.log(inside[traded] / inside[traded].max(axis=1, keepdims=True) + 0.05)
    advantage = 2 * np.minimum(gain(waking), gain(calming)) + 3 * gain(share)
    late = np.zeros(len(hours), dtype=np.int64)
    # With part of a day there is no pattern to judge by.
    if traded.sum() > 1 or np.ptp(prices.times) > 0.9 * (closes - opens).min(initial=HOUR):
        late[traded] = _confident_shift(advantage, shifts)
    return late


def _confident_shift(advantage: Floats, shifts: Ints) -> Ints:
    """One day can mislead, so a shift must win on the day and on the days around it."""
    if not len(advantage):
        return np.zeros(0, dtype=np.int64)
    padded = np.pad(advantage, ((POOLED_DAYS // 2,) * 2, (0, 0)), mode="reflect")
    windows = np.lib.stride_tricks.sliding_window_view(padded, POOLED_DAYS, axis=0)
    pooled = np.median(windows, axis=2)
    best, days = pooled.argmax(axis=1), np.arange(len(pooled))
    margin = MARGIN if len(advantage) >= POOLED_DAYS else 3 * MARGIN
    late = np.where((pooled[days, best] > margin) & (advantage[days, best] > 0), shifts[best], 0)
    # A clock does not go wrong for one day among many.
    agrees = np.pad(late[1:] == late[:-1], 1, constant_values=len(late) == 1)
    return np.where(agrees[1:] | agrees[:-1], late, 0)


def _by_weekend(times: Ints, hours: Ints) -> Ints:
    """For a market open all day: by where its week starts and ends."""
    late = np.zeros(len(hours), dtype=np.int64)
    spacing = np.median(np.diff(times[:10_000])) if len(times) > 1 else 0
    weekends = np.flatnonzero(hours[1:, OPEN] > hours[:-1, CLOSE]) + 1
    for week in np.split(np.arange(len(hours)), weekends):
        opening, close = hours[week[0], OPEN], hours[week[-1], CLOSE]
        first, stop = times.searchsorted([opening - 15 * HOUR, close + 15 * HOUR])
        if stop > first:
            at_close = times[stop - 1] + spacing - close
            # A holiday moves the close alone. A wrong clock moves this week's open or the next.
            at_opens = times[first] - opening, times[stop % len(times)] - opening - 168 * HOUR
            if min(abs(at_close - at_open) for at_open in at_opens) <= 20 * MINUTE:
                late[week] = 30 * round(at_close / (30 * MINUTE))
    return late
