"""Counts in one pass. On a thousand days, numpy's calls take longer than its arithmetic."""

import math

from volcast.quant.arrays import Floats
from volcast.quant.kernel import kernel


@kernel
def count_infinite(values: Floats) -> int:
    count = 0
    for t in range(len(values)):
        count += abs(values[t]) == math.inf
    return count


@kernel
def count_above(values: Floats, limit: float) -> int:
    """NaN is above nothing."""
    count = 0
    for t in range(len(values)):
        count += values[t] > limit
    return count
