"""Warnings where the window contradicts the simulation: the model's mean, and independent days."""

import math

import numpy as np

from volcast.errors import Notice
from volcast.quant.arrays import Floats
from volcast.quant.kernel import kernel

# A departure counts from this many standard errors, and this share of the volatility.
LEAST_ERRORS, LEAST_SHARE = 4.0, 0.2
LONGEST_SUM = 10
# A peg that breaks is thousands of its standard deviations, and says nothing of today's.
LARGEST_RESIDUAL = 10.0


def drift_warnings(z: Floats, mean: float, horizon: int) -> list[Notice]:
    """`z` are the centred residuals in order of time, and `mean` is what was taken from them."""
    daily = abs(mean) / (math.sqrt(z @ z / len(z)) or math.inf)
    if daily * math.sqrt(len(z)) < LEAST_ERRORS or daily * math.sqrt(horizon) < LEAST_SHARE:
        return []
    message = (
        f"The window drifts steadily {'against' if mean < 0 else 'in favour of'} this side, by "
        f"{daily * math.sqrt(horizon):.2g} standard deviations over the horizon of {horizon}. The "
        "figures leave that out, so add any drift that you expect to last."
    )
    return [Notice("steady_drift", message)]


def mean_warnings(gain: float, error: float, var: float, horizon: int) -> list[Notice]:
    """`gain` is the model's mean return over the horizon, and `var` is VaR without it."""
    if not abs(gain) > LEAST_SHARE * abs(var):
        return []
    known = f", with a standard error of {error:.3g}" if error < math.inf else ""
    message = (
        f"The model's mean moves VaR from {var:.3g} to {var - gain:.3g}, since it is taken to last "
        f"for all the horizon of {horizon}. That drift is the window's own{known}. Unless you "
        'expect it to last, use a model with "mean": "zero".'
    )
    return [Notice("mean_decides", message)]


def dependence_warnings(z: Floats, horizon: int) -> list[Notice]:
    """By the variance ratio of Lo and MacKinlay (1988)."""
    days = min(horizon, LONGEST_SUM)
    if days < 2 or len(z) < 10 * days or not (squares := float(z @ z)):
        return []
    ratio = max(_mean_square_of_sums(z, days) / (days * squares / len(z)), 1e-12)
    error = math.sqrt(2 * (2 * days - 1) * (days - 1) / (3 * days * len(z)))
    if abs(math.log(ratio)) < max(LEAST_ERRORS * error, 2 * math.log1p(LEAST_SHARE)):
        return []
    cause = "as smoothed or stale prices do" if ratio > 1 else "as a peg or a wide spread does"
    message = (
        f"Over {days} days the window moves {math.sqrt(ratio):.2g} times as far as independent "
        f"days would, {cause}. Figures beyond one day take them as independent, so they are too "
        f"{'low' if ratio > 1 else 'high'}."
    )
    return [Notice("autocorrelated_returns", message)]


@kernel
def _mean_square_of_sums(z: Floats, days: int) -> float:
    """Over every run of so many days, but the first."""
    total = squares = 0.0
    for t in range(len(z)):
        total += z[t] - (z[t - days] if t >= days else 0.0)
        squares += total * total if t >= days else 0.0
    return squares / (len(z) - days)


def jump_warnings(residuals: Floats) -> list[Notice]:
    if not (count := np.count_nonzero(np.abs(residuals) > 2 * LARGEST_RESIDUAL)):
        return []
    message = (
        f"On {count} of the fit's days the price moved by over {2 * LARGEST_RESIDUAL:g} standard "
        f"deviations. VaR counts such a jump as {LARGEST_RESIDUAL:g}, so stress it separately."
    )
    return [Notice("jumps_bounded", message)]
