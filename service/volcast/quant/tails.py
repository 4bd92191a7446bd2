"""The shape of a sample's tails."""

import math

import numpy as np

from volcast.quant.arrays import Floats
from volcast.quant.kernel import kernel

# Prono's threshold, with a least count for the short windows that he did not use.
TAIL_SHARE, LEAST_TAIL = 0.005, 25


def skewness(x: Floats) -> float:
    centred = x - x.mean()
    return float((centred**3).mean() / (centred**2).mean() ** 1.5)


def kurtosis(x: Floats) -> float:
    """3 for a normal."""
    squares = (x - x.mean()) ** 2
    return float((squares**2).mean() / squares.mean() ** 2)


def hill_index(x: Floats) -> float:
    """Hill's estimate of the order up to which the moments of x exist."""
    k = max(math.ceil(TAIL_SHARE * len(x)), LEAST_TAIL)
    largest = np.sort(np.abs(x))[-k - 1 :]
    return float(1 / np.log(largest[1:] / largest[0]).mean())


@kernel
def quantile(ordered: Floats, chance: float) -> float:
    """A new draw falls below the k-th of n with chance k / (n + 1): Weibull's plotting position."""
    n = len(ordered)
    place = min(max((n + 1) * chance - 1, 0.0), n - 1.0)
    below = min(int(place), n - 2)
    return ordered[below] + (place - below) * (ordered[below + 1] - ordered[below])


def central_quantiles(outcomes: Floats, level: float) -> Floats:
    """The lower end, median and upper end, along the last axis."""
    rows, chances = np.sort(outcomes).reshape(-1, outcomes.shape[-1]), (1 - level, 1, 1 + level)
    ends = [[quantile(row, chance / 2) for row in rows] for chance in chances]
    return np.reshape(ends, (3, *outcomes.shape[:-1]))
