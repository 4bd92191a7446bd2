"""Measures of one day's variation. Prices are logs, and times count from the open."""

import math

import numpy as np

from volcast.quant.arrays import Floats, Ints
from volcast.quant.kernel import kernel
from volcast.quant.proxies.sessions import MINUTE

# What `on_grids` gives for each step. A name is its stem, the step in minutes, and its ending.
MEASURES = (
    ("rv", ""),
    ("rv", "_up"),
    ("rv", "_down"),
    ("rav", ""),
    ("rav", "_up"),
    ("rav", "_down"),
    ("rav", "_high"),
    ("rav", "_low"),
    ("ravhl", ""),
    ("rvhl", ""),
    ("bv", ""),
    ("maxar", ""),
)
N_MEASURES = len(MEASURES)
# Barndorff-Nielsen, Hansen, Lunde and Shephard (2009): c* of the Parzen kernel.
PARZEN_BANDWIDTH = 3.5134


@kernel
def grid(ends: Ints, bars: Floats, length: int, step: int) -> Floats:
    """For each interval: its return, its high above its first price, and its low below it.

    A price on the grid is the last known at that time. The close cuts the last interval short.
    """
    out = np.zeros((3, -(-length // step)))
    i, start = 0, bars[0, 0]
    for k in range(out.shape[1]):
        last = high = low = start
        while i < len(ends) and ends[i] <= (k + 1) * step:
            high, low, last = max(high, bars[1, i]), min(low, bars[2, i]), bars[3, i]
            i += 1
        out[0, k], out[1, k], out[2, k] = last - start, high - start, start - low
        start = last
    return out


@kernel
def on_grids(ends: Ints, bars: Floats, length: int, steps: Ints) -> Floats:
    """`MEASURES`, one row for each step in minutes."""
    out = np.zeros((len(steps), N_MEASURES))
    for s in range(len(steps)):
        moves, row, previous = grid(ends, bars, length, steps[s] * MINUTE), out[s], 0.0
        for k in range(moves.shape[1]):
            size, side = abs(moves[0, k]), 1 if moves[0, k] > 0.0 else 2
            span = moves[1, k] + moves[2, k]
            row[side] += size * size
            row[3 + side] += size
            row[6] += moves[1, k]
            row[7] += moves[2, k]
            row[9] += span * span
            row[10] += size * previous
            row[11] = max(row[11], size)
            previous = size
        row[0], row[3], row[8] = row[1] + row[2], row[4] + row[5], row[6] + row[7]
        row[10] *= math.pi / 2
        for squared in (0, 1, 2, 9, 10):
            row[squared] = math.sqrt(row[squared])
    return out


@kernel
def realized_kernel(ends: Ints, bars: Floats, length: int, are_ticks: bool) -> float:
    """The root of the Parzen realized kernel, with the bandwidth of the 2009 paper."""
    prices = np.empty(len(ends) + 1)
    prices[0], n = bars[0, 0], 0
    for i in range(len(ends)):
        # Ticks with one stamp count once.
        if i == len(ends) - 1 or ends[i + 1] != ends[i]:
            n += 1
            prices[n] = bars[3, i]
    prices = prices[1 : n + 1] if are_ticks else prices[: n + 1]
    if are_ticks and len(prices) > 20:
        # Jittering: each end is the mean of two prices.
        prices[1], prices[-2] = (prices[0] + prices[1]) / 2, (prices[-1] + prices[-2]) / 2
        prices = prices[1:-1]
    n = len(prices) - 1

    # The noise, from returns about two minutes apart: RV / 2n, over the returns that are not 0.
    apart, total, count = max(round(n * 2 * MINUTE / length), 1), 0.0, 0
    for i in range(apart, n + 1):
        total += (prices[i] - prices[i - apart]) ** 2
        count += prices[i] != prices[i - apart]
    # The integrated variance, from 20-minute returns, averaged over where their grid starts.
    sparse = 0.0
    for shift in range(20):
        moves = grid(ends + shift * MINUTE, bars, length + shift * MINUTE, 20 * MINUTE)[0]
        for move in moves:
            sparse += move * move / 20
    if count == 0 or sparse == 0.0:
        return 0.0
    width = min(math.ceil(PARZEN_BANDWIDTH * (total / (2 * count) / sparse) ** 0.4 * n**0.6), n - 1)

    returns = np.empty(n)
    for i in range(n):
        returns[i] = prices[i + 1] - prices[i]
    variance = 0.0
    for lag in range(width + 1):
        x, later, product = lag / (width + 1), returns[lag:], 0.0
        for i in range(len(later)):
            product += later[i] * returns[i]
        weight = 1 - 6 * x**2 + 6 * x**3 if x <= 0.5 else 2 * (1 - x) ** 3
        variance += (2.0 if lag else 1.0) * weight * product
    return math.sqrt(max(variance, 0.0))
