"""Tail probabilities. scipy is slow to import, so it is loaded only when one is asked for."""

import math

import numpy as np

from volcast.quant.arrays import Floats
from volcast.schemas.diagnostics import ChiSquareTest

MAX_TERMS = 3000


def chi_square_test(statistic: float, degrees: int) -> ChiSquareTest:
    from scipy.special import chdtrc

    p_value = float(chdtrc(degrees, max(statistic, 0.0)))
    return ChiSquareTest(statistic=statistic, degrees_of_freedom=degrees, p_value=p_value)


def two_sided_normal_tail(statistic: float) -> float:
    return math.erfc(abs(statistic) / math.sqrt(2))


def binomial_cdf(count: int, trials: int, chance: float) -> float:
    from scipy.special import bdtr

    return float(bdtr(count, trials, chance))


def weighted_chi_square_tail(statistic: float, weights: Floats) -> float:
    """P(Σ w χ²(1) > statistic), as a mixture of plain χ² tails (Ruben 1962)."""
    from scipy.special import chdtrc

    smallest = weights.min()
    powers = ((1 - smallest / weights)[:, None] ** np.arange(1, MAX_TERMS)).sum(axis=0)
    shares = np.zeros(MAX_TERMS)
    shares[0] = np.sqrt(smallest / weights).prod()
    for k in range(1, MAX_TERMS):
        shares[k] = powers[:k][::-1] @ shares[:k] / (2 * k)
    tails = chdtrc(len(weights) + 2 * np.arange(MAX_TERMS), max(statistic, 0.0) / smallest)
    # The terms left off have heavier tails than the last.
    return float(min(shares @ tails + max(1 - shares.sum(), 0) * tails[-1], 1.0))
