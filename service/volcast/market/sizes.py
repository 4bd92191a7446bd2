"""How large a series' values usually are, measured so that a few wrong ones do not matter."""

import math

import numpy as np

from volcast.quant.arrays import Floats
from volcast.quant.kernel import kernel

NORMAL_MEDIAN = 0.6745  # of |z|
NORMAL_MEAN = math.sqrt(2 / math.pi)
FIRST_DAYS = 20
FAST_MEMORY, SLOW_MEMORY = 0.8, 0.975
# In a moving mean, a day counts as this many times the mean at most.
LARGEST_WEIGHT = 4.0
# Stands in for the standard deviation of a series with too few returns to have one.
SOME_DEVIATION = 0.02
# Stands in for the volatility, in decimal units, when a proxy has no returns to be checked against.
USUAL_VOLATILITY = 0.01
SPLIT_RATIOS = np.log(
    [6 / 5, 5 / 4, 4 / 3, 3 / 2, 5 / 3, 2, 5 / 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50]
)


def typical(values: Floats) -> float:
    """The median size of the values that are neither missing nor zero, or NaN."""
    sizes = np.abs(values)
    sizes = sizes[sizes > 0]
    sizes.sort()
    return float(sizes[len(sizes) // 2]) if len(sizes) else np.nan


@kernel
def usual_sizes(values: Floats, otherwise: float) -> Floats:
    """For each day, the mean size of the earlier values that are neither missing nor zero.

    It is the larger of a slow mean and that mean blended with a fast one, so it rises at once in a
    storm. It starts from the median of the first days, or `otherwise` if there are under five.
    """
    first, count = np.empty(FIRST_DAYS), 0
    for value in values:
        if count == FIRST_DAYS:
            break
        if abs(value) > 0.0:
            at, count = count, count + 1
            while at > 0 and first[at - 1] > abs(value):
                first[at], at = first[at - 1], at - 1
            first[at] = abs(value)
    fast = slow = first[count // 2] if count >= 5 else otherwise
    usual = np.empty(len(values))
    for t in range(len(values)):
        usual[t] = level = max(slow, 0.5 * (fast + slow))
        size = abs(values[t])
        # With `min` in place of this rare branch, each day would wait for the level before it.
        if size > LARGEST_WEIGHT * level:
            fast = FAST_MEMORY * fast + (1 - FAST_MEMORY) * LARGEST_WEIGHT * level
            slow = SLOW_MEMORY * slow + (1 - SLOW_MEMORY) * LARGEST_WEIGHT * level
        elif size > 0.0:
            fast = FAST_MEMORY * fast + (1 - FAST_MEMORY) * size
            slow = SLOW_MEMORY * slow + (1 - SLOW_MEMORY) * size
    return usual


def deviations(returns: Floats) -> Floats:
    """Each day's standard deviation, by the days before it. Both are in decimal units."""
    return usual_sizes(returns, SOME_DEVIATION * NORMAL_MEAN) / NORMAL_MEAN


def nearest_split(size: float) -> tuple[float, float]:
    """The usual ratio of a split that is nearest to a log move, and its distance in logs."""
    distances = np.abs(SPLIT_RATIOS - abs(size))
    return math.exp(SPLIT_RATIOS[distances.argmin()]), float(distances.min())
