"""The pooled member's inputs on each day. docs/auto.md has their equations."""

import numpy as np

from volcast.quant.arrays import Floats
from volcast.quant.auto.constants import Inputs, Sizes
from volcast.quant.auto.means import moving_mean, softened, usual_sizes
from volcast.quant.kernel import kernel

NORMAL_SIZE = (2 / np.pi) ** 0.5  # E|z|


@kernel
def scales(returns: Floats, proxy: Floats, c: Sizes) -> tuple[Floats, Floats]:
    """By the days before each: the standard deviation of a day that moves, and the usual proxy."""
    moves, usual = np.empty(len(returns)), usual_sizes(proxy, c)
    for t in range(len(moves)):
        moves[t] = np.nan if returns[t] == 0 else abs(returns[t])
    deviations = usual_sizes(moves, c)[1]
    for t in range(len(moves)):
        deviations[t] *= usual[0, t] / (NORMAL_SIZE * usual[1, t])
    return deviations, usual[0]


@kernel
def bounded_returns(returns: Floats, deviations: Floats, c: Sizes) -> Floats:
    bounded = np.empty(len(returns))
    for t in range(len(returns)):
        limit = c.wild_return * deviations[t]
        bounded[t] = min(max(returns[t], -limit), limit)
    return bounded


@kernel
def bounded_proxy(values: Floats, returns: Floats, deviations: Floats, c: Sizes) -> Floats:
    bounded = usual_sizes(values, c)[0]
    for t in range(len(values)):
        least = max(c.least_proxy, c.least_of_return * abs(returns[t]) / deviations[t])
        bounded[t] = min(max(values[t], least * bounded[t]), c.wild_proxy * bounded[t])
    return bounded


@kernel
def of_returns(returns: Floats, deviations: Floats, c: Sizes) -> Floats:
    """Rows, each up to and including the day.

    They are the softened returns; the year's share of days with a move, mean square and mean size;
    and the variance that crashes leave for the next day, beyond the limits.
    """
    soft, rows = softened(returns, deviations, c.wild_return), np.empty((5, len(returns)))
    memory, fading = 0.5 ** (1 / c.year), 0.5 ** (1 / c.aftershock_half_life)
    weight = moves = squares = sizes = crashes = 0.0
    for t in range(len(returns)):
        weight, moves = memory * weight + 1, memory * moves + (returns[t] != 0)
        squares, sizes = memory * squares + soft[t] ** 2, memory * sizes + abs(soft[t])
        crashes = fading * crashes + max(abs(returns[t]) - c.crash * deviations[t], 0.0) ** 2
        crashes = crashes if crashes > 1e-200 else 0.0  # subnormal numbers are slow
        rows[0, t], rows[1, t] = soft[t], moves / weight
        rows[2, t] = max(squares / weight, c.least_square * deviations[t] ** 2)
        # Days without a trade would lower the size more than they lower the volatility.
        rows[3, t] = max(sizes / weight / np.sqrt(rows[1, t] + 1e-9), c.least_size * deviations[t])
        rows[4, t] = c.aftershock * crashes
    return rows


@kernel
def against_year(
    values: Floats, short: float, long: float, out_short: Floats, out_long: Floats, c: Inputs
) -> None:
    """Write exp(D) of docs/auto.md, a recent mean against the year's, at two half-lives."""
    year = moving_mean(values, c.year)
    first, second = moving_mean(values, short), moving_mean(values, long)
    for t in range(len(values)):
        out_short[t] = (c.trust * first[t] / year[t] + (1 - c.trust)) ** 2
        out_long[t] = (c.trust * second[t] / year[t] + (1 - c.trust)) ** 2


@kernel
def leverage(
    returns: Floats, deviations: Floats, surprises: Floats, size: Floats, month: Floats, c: Inputs
) -> Floats:
    """The returns' drift, times how a day's size has followed the sign of the days before it.

    That is far below zero for a stock index, and about zero for a currency. `month` is the month's
    variance over the year's.
    """
    shocks, bounded = np.empty(len(returns)), np.empty(len(returns))
    for t in range(len(returns)):
        shocks[t] = min(max(returns[t] / deviations[t], -c.largest_shock), c.largest_shock)
        bounded[t] = min(max(surprises[t], -c.largest_surprise), c.largest_surprise)
    recent, usual = moving_mean(shocks, c.recent_shocks), moving_mean(bounded, c.year)
    out = moving_mean(returns, c.drift)
    memory = 0.5 ** (1 / c.long_memory)
    weight = squares = products = of_before = before = 0.0
    for t in range(len(returns)):
        surprise = bounded[t] - usual[t]
        weight, squares = memory * weight + 1, memory * squares + surprise**2
        products, of_before = memory * products + before * surprise, memory * of_before + before**2
        slope = products / ((of_before + c.leverage_weight) * np.sqrt(squares / weight + 1e-9))
        drift = out[t] / (size[t] * np.sqrt(month[t]))
        out[t] = slope * min(max(drift, -c.largest_shock), c.largest_shock)
        before = recent[t]
    return out
