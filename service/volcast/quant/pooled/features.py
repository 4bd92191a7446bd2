"""The pooled member's inputs on each day. docs/auto.md has their equations."""

import numpy as np

from volcast.quant.arrays import Floats
from volcast.quant.kernel import kernel
from volcast.quant.pooled.means import LONG_MEMORY, YEAR, moving_mean, softened, usual_sizes

NORMAL_SIZE = (2 / np.pi) ** 0.5  # E|z|
# Limits, in standard deviations of the return and in a proxy's usual sizes.
WILD_RETURN, WILD_PROXY = 5.0, 4.0
# A fitted member sees no proxy under this share of its usual size, or of what its return implies.
LEAST_PROXY, LEAST_OF_RETURN = 0.15, 0.3
# A share of the square of what a move has beyond this many standard deviations stays, briefly.
CRASH, AFTERSHOCK, AFTERSHOCK_HALF_LIFE = 4.0, 0.07, 1.0
# The half-life of the returns' drift. A series' leverage starts from none, worth about 100 days.
DRIFT, LEVERAGE_WEIGHT = 6.0, 20.0


@kernel
def scales(returns: Floats, proxy: Floats) -> tuple[Floats, Floats]:
    """By the days before each: the standard deviation of a day that moves, and the usual proxy."""
    moves, usual = np.empty(len(returns)), usual_sizes(proxy)
    for t in range(len(moves)):
        moves[t] = np.nan if returns[t] == 0 else abs(returns[t])
    deviations = usual_sizes(moves)[1]
    for t in range(len(moves)):
        deviations[t] *= usual[0, t] / (NORMAL_SIZE * usual[1, t])
    return deviations, usual[0]


@kernel
def bounded_returns(returns: Floats, deviations: Floats) -> Floats:
    bounded = np.empty(len(returns))
    for t in range(len(returns)):
        limit = WILD_RETURN * deviations[t]
        bounded[t] = min(max(returns[t], -limit), limit)
    return bounded


@kernel
def bounded_proxy(values: Floats, returns: Floats, deviations: Floats) -> Floats:
    bounded = usual_sizes(values)[0]
    for t in range(len(values)):
        least = max(LEAST_PROXY, LEAST_OF_RETURN * abs(returns[t]) / deviations[t])
        bounded[t] = min(max(values[t], least * bounded[t]), WILD_PROXY * bounded[t])
    return bounded


@kernel
def of_returns(returns: Floats, deviations: Floats) -> Floats:
    """Rows, each up to and including the day.

    They are the softened returns; the year's share of days with a move, mean square and mean size;
    and the variance that crashes leave for the next day, beyond the limits.
    """
    soft, rows = softened(returns, deviations, WILD_RETURN), np.empty((5, len(returns)))
    memory, fading = 0.5 ** (1 / YEAR), 0.5 ** (1 / AFTERSHOCK_HALF_LIFE)
    weight = moves = squares = sizes = crashes = 0.0
    for t in range(len(returns)):
        weight, moves = memory * weight + 1, memory * moves + (returns[t] != 0)
        squares, sizes = memory * squares + soft[t] ** 2, memory * sizes + abs(soft[t])
        crashes = fading * crashes + max(abs(returns[t]) - CRASH * deviations[t], 0.0) ** 2
        crashes = crashes if crashes > 1e-200 else 0.0  # subnormal numbers are slow
        rows[0, t], rows[1, t] = soft[t], moves / weight
        rows[2, t] = max(squares / weight, 0.01 * deviations[t] ** 2)
        # Days without a trade would lower the size more than they lower the volatility.
        rows[3, t] = max(sizes / weight / np.sqrt(rows[1, t] + 1e-9), 0.05 * deviations[t])
        rows[4, t] = AFTERSHOCK * crashes
    return rows


@kernel
def against_year(values: Floats, short: float, long: float, one: Floats, other: Floats) -> None:
    """The exponentials of D at two half-lives, into `one` and `other`."""
    year, first, second = (
        moving_mean(values, YEAR),
        moving_mean(values, short),
        moving_mean(values, long),
    )
    for t in range(len(values)):
        one[t] = (0.9 * first[t] / year[t] + 0.1) ** 2
        other[t] = (0.9 * second[t] / year[t] + 0.1) ** 2


@kernel
def leverage(
    returns: Floats, deviations: Floats, surprises: Floats, size: Floats, month: Floats
) -> Floats:
    """The returns' drift, times how a day's size has followed the sign of the days before it.

    That is far below zero for a stock index, and about zero for a currency. `month` is the month's
    variance over the year's.
    """
    shocks, bounded = np.empty(len(returns)), np.empty(len(returns))
    for t in range(len(returns)):
        shocks[t] = min(max(returns[t] / deviations[t], -3.0), 3.0)
        bounded[t] = min(max(surprises[t], -1.5), 1.5)
    recent, usual, out = (
        moving_mean(shocks, 2.0),
        moving_mean(bounded, YEAR),
        moving_mean(returns, DRIFT),
    )
    memory = 0.5 ** (1 / LONG_MEMORY)
    weight = squares = products = of_before = before = 0.0
    for t in range(len(returns)):
        surprise = bounded[t] - usual[t]
        weight, squares = memory * weight + 1, memory * squares + surprise**2
        products, of_before = memory * products + before * surprise, memory * of_before + before**2
        slope = products / ((of_before + LEVERAGE_WEIGHT) * np.sqrt(squares / weight + 1e-9))
        out[t] = slope * min(max(out[t] / (size[t] * np.sqrt(month[t])), -3.0), 3.0)
        before = recent[t]
    return out
