"""Moving means that need no start value, and bounds on what one day adds to them."""

import numpy as np

from volcast.quant.arrays import Floats
from volcast.quant.days import MIN_POOLED_DAYS
from volcast.quant.kernel import kernel

# Half-lives, in days.
MONTH, YEAR, LONG_MEMORY = 16.0, 250.0, 500.0
# In a usual size, a day counts as this many times the size so far at most.
LARGEST_WEIGHT = 5.0


@kernel
def moving_mean(values: Floats, half_life: float) -> Floats:
    """Up to and including each day."""
    memory, total, weight = 0.5 ** (1.0 / half_life), 0.0, 0.0
    means = np.empty(len(values))
    for t in range(len(values)):
        total, weight = memory * total + values[t], memory * weight + 1.0
        means[t] = total / weight
    return means


@kernel
def moving_sum(values: Floats, half_life: float) -> Floats:
    memory, total, sums = 0.5 ** (1.0 / half_life), 0.0, np.empty(len(values))
    for t in range(len(values)):
        sums[t] = total = memory * total + values[t]
    return sums


def first_size(sizes: Floats) -> float:
    """The mean of the first days, less their wildest: no history is shorter than these."""
    moved = np.flatnonzero(sizes > 0)
    if not len(moved):
        return np.nan
    first = sizes[: max(MIN_POOLED_DAYS, moved[0] + 1)]
    first = first[~np.isnan(first)]
    return float(np.minimum(first, LARGEST_WEIGHT * np.median(first[first > 0])).mean())


@kernel
def _usual(sizes: Floats, first: float) -> Floats:
    memories = 0.5 ** (1.0 / MONTH), 0.5 ** (1.0 / YEAR)
    fast, slow, fast_weight, slow_weight = 5 * first, 5 * first, 5.0, 5.0
    usual = np.empty((2, len(sizes)))
    for t in range(len(sizes)):
        usual[1, t] = slow / slow_weight
        usual[0, t] = max(fast / fast_weight, 0.3 * usual[1, t])
        if sizes[t] >= 0.0:
            size = min(sizes[t], LARGEST_WEIGHT * usual[0, t])
            fast, fast_weight = memories[0] * fast + size, memories[0] * fast_weight + 1.0
            slow, slow_weight = memories[1] * slow + size, memories[1] * slow_weight + 1.0
    return usual


def usual_sizes(sizes: Floats) -> Floats:
    """The month's and the year's, by the days before each. A NaN is passed over."""
    return _usual(sizes, first_size(sizes))


def softened(values: Floats, limits: Floats) -> Floats:
    """Beyond its limit a value grows only with its log, so a worse day still counts for more."""
    soft, wild = values.copy(), np.flatnonzero(np.abs(values) > limits)
    grown = limits[wild] * (1 + np.log(np.abs(values[wild]) / limits[wild]))
    soft[wild] = np.copysign(grown, values[wild])
    return soft
