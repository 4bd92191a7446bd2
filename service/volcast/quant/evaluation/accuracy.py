"""Losses of variance forecasts, and tests of their differences."""

from typing import Literal

import numpy as np

from volcast.quant.arrays import Floats
from volcast.shapes.backtests import Regression

RESAMPLES = 2000
CONFIDENCE_SET_SIZE = 0.10


def qlike(variance: Floats, squares: Floats) -> Floats:
    return np.log(variance) + squares / variance


def newey_west_lags(n: int, horizon: int) -> int:
    """Newey and West's rule, or twice the overlap, since Bartlett's weights fade."""
    return min(max(int(4 * (n / 100) ** (2 / 9)), 2 * (horizon - 1)), n - 1)


def regress(y: Floats, x: Floats, lags: int) -> tuple[Floats, Floats]:
    """Least squares of y on the rows of x, with Newey-West standard errors."""
    inverse = np.linalg.pinv(x @ x.T, 1e-13)
    slopes = inverse @ (x @ y)
    influence = inverse @ (x * (y - slopes @ x))
    variance = (influence**2).sum(axis=1)
    for lag in range(1, lags + 1):
        products = (influence[:, lag:] * influence[:, :-lag]).sum(axis=1)
        variance += 2 * (1 - lag / (lags + 1)) * products
    return slopes, np.sqrt(variance)


def mincer_zarnowitz(
    of: Literal["log_proxy", "squared_return"], outcome: Floats, forecast: Floats, lags: int
) -> Regression:
    """The t-values test an intercept of 0 and a slope of 1."""
    size = np.abs(forecast).mean()  # keeps the two regressors comparable in any units
    x = np.array([np.ones(len(forecast)), forecast / size])
    (intercept, slope), errors = regress(outcome / size, x, lags)
    return Regression(
        of=of,
        intercept=intercept * size,
        slope=slope,
        intercept_t=intercept / errors[0],
        slope_t=(slope - 1) / errors[1],
        r_squared=np.corrcoef(outcome, forecast)[0, 1] ** 2,
    )


def diebold_mariano(difference: Floats, lags: int) -> tuple[float, float]:
    """The mean difference in loss, and its t-value."""
    (mean,), (error,) = regress(difference, np.ones((1, len(difference))), lags)
    return mean, mean / error


def confidence_set_p_values(losses: Floats, block: int) -> Floats:
    """Hansen, Lunde and Nason's model confidence set: the range statistic, on circular blocks.

    `losses` has a row for each model. One whose p-value is above a size is in the set of that size.
    """
    k, n = losses.shape
    means = losses.mean(axis=1)
    centred = losses - means[:, None]
    sums = np.pad(np.hstack([centred, centred[:, :block]]).cumsum(axis=1), ((0, 0), (1, 0)))
    starts = np.random.default_rng(20110301).integers(n, size=(RESAMPLES, -(-n // block)))
    lengths = np.diff(np.minimum(np.arange(starts.shape[1] + 1) * block, n))
    resampled = (sums[:, starts + lengths] - sums[:, starts]).sum(axis=2) / n
    gaps = resampled[:, None] - resampled[None]
    errors = np.sqrt((gaps**2).mean(axis=2))
    errors[errors == 0] = np.inf  # a model against itself, or its twin
    observed, null = (means[:, None] - means[None]) / errors, gaps / errors[:, :, None]
    p_values, left, so_far = np.ones(k), list(range(k)), 0.0
    while len(left) > 1:
        pairs = np.ix_(left, left)
        so_far = max(so_far, (null[pairs].max(axis=(0, 1)) >= observed[pairs].max()).mean())
        p_values[left.pop(int(observed[pairs].max(axis=1).argmax()))] = so_far
    return p_values
