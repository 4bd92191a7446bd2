"""Isolated bad prints: prices far from all that traded just before and after them.

A price is bad if it lies outside what its neighbours traded by more than `TOLERANCE` times their
usual move. After a real jump or crash the later neighbours are at the new level, so it stays.
"""

import math

import numpy as np

from volcast.quant.arrays import Flags, Floats
from volcast.quant.kernel import kernel

NEIGHBOURS = 6  # on each side
TOLERANCE = 6.0
# In a quiet spell that is only a few ticks, so the distance must also exceed this share of the
# day's range, and this much in logs.
SHARE_OF_RANGE, LEAST_DISTANCE = 0.5, 0.003
# A day's first or last price has neighbours on one side only. It is bad only if this far off.
EDGE_TOLERANCE = math.log(5.0)
# Late reports of old trades give many bars a false high or low, and so vouch for each other. This
# many in a day, each this many usual moves from the opens and closes around it, are taken for that.
STALE_EXTREMES, STALE_TOLERANCE = 8, 5.0


@kernel
def _day_range(close: Floats) -> float:
    """The range of medians of five closes, so that the bad prints themselves do not widen it."""
    lowest, highest = np.inf, -np.inf
    for i in range(2, len(close) - 2):
        a, b, c, d, e = close[i - 2], close[i - 1], close[i], close[i + 1], close[i + 2]
        f, g = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
        median = max(min(e, f), min(max(e, f), g))
        lowest, highest = min(lowest, median), max(highest, median)
    return max(highest - lowest, 0.0)


@kernel
def _envelope(bars: Floats, i: int) -> tuple[float, float, float]:
    """The neighbours' second lowest low, second highest high, and median move."""
    first, stop = max(i - NEIGHBOURS, 0), min(i + NEIGHBOURS + 1, bars.shape[1])
    moves, count, previous = np.empty(2 * NEIGHBOURS), 0, bars[0, first + (first == i)]
    low, next_low, high, next_high = np.inf, np.inf, -np.inf, -np.inf
    for j in range(first, stop):
        if j != i:
            next_low, low = min(next_low, max(low, bars[2, j])), min(low, bars[2, j])
            next_high, high = max(next_high, min(high, bars[1, j])), max(high, bars[1, j])
            move, at = max(bars[1, j], previous) - min(bars[2, j], previous), count
            while at > 0 and moves[at - 1] > move:
                moves[at], at = moves[at - 1], at - 1
            moves[at], count, previous = move, count + 1, bars[3, j]
    # Next to the edge, the one neighbour on that side is enough to vouch for it.
    if i == 1 or i == bars.shape[1] - 2:
        j = 0 if i == 1 else i + 1
        next_low, next_high = min(next_low, bars[2, j]), max(next_high, bars[1, j])
    return next_low, next_high, moves[count // 2]


@kernel
def mend(bars: Floats, bad: Flags) -> None:
    """Mend one day's log prices (rows: open, high, low, close) in place, and flag what was bad."""
    n = bars.shape[1]
    least = max(SHARE_OF_RANGE * _day_range(bars[3]), LEAST_DISTANCE)
    if n < 5:
        return
    for i in range(n):
        near = bars[3, i - 1] if i else bars[3, 1]
        far = bars[0, i + 1] if i < n - 1 else near
        if max(bars[1, i] - min(near, far), max(near, far) - bars[2, i]) <= least:
            continue
        low, high, move = _envelope(bars, i)
        reach = max(TOLERANCE * move, least)
        is_flat = abs(bars[0, i] - bars[3, i]) <= reach
        for row, edge in ((0, 0), (3, n - 1)):
            at_edge = i == edge or (is_flat and i == n - 1 - edge)
            allowed = max(reach, EDGE_TOLERANCE) if at_edge else reach
            bad[row, i] = not low - allowed <= bars[row, i] <= high + allowed
        if bad[0, i]:
            bars[0, i] = near if i or bad[3, i] else bars[3, i]
        if bad[3, i]:
            bars[3, i] = bars[0, i]
        top, bottom = max(bars[0, i], bars[3, i]), min(bars[0, i], bars[3, i])
        for row in (1, 2):
            bad[row, i] = not min(low, bottom) - reach <= bars[row, i] <= max(high, top) + reach
        bars[1, i] = top if bad[1, i] else max(bars[1, i], top)
        bars[2, i] = bottom if bad[2, i] else min(bars[2, i], bottom)


@kernel
def mend_stale_extremes(bars: Floats, bad: Flags) -> None:
    """Like `mend`, where highs or lows keep reaching prices that no close comes near."""
    n = bars.shape[1]
    for row, sign in ((1, 1.0), (2, -1.0)):
        is_far = np.zeros(n, dtype=np.bool_)
        for i in range(n):
            body = max(sign * bars[0, i], sign * bars[3, i])
            if sign * bars[row, i] - body > LEAST_DISTANCE:
                first, stop = max(i - NEIGHBOURS, 1), min(i + NEIGHBOURS + 1, n)
                moves = 0.0
                for j in range(first, stop):
                    moves += max(abs(bars[3, j] - bars[3, j - 1]), abs(bars[3, j] - bars[0, j]))
                is_far[i] = (sign * bars[row, i] - body) * (stop - first) > STALE_TOLERANCE * moves
        if is_far.sum() >= max(STALE_EXTREMES, 0.04 * n):
            for at in np.flatnonzero(is_far):
                bars[row, at] = sign * max(sign * bars[0, at], sign * bars[3, at])
                bad[row, at] = True
