"""Losses of variance forecasts, and tests of their differences."""

from functools import lru_cache
from typing import Literal

import numpy as np

from volcast.quant.arrays import Flags, Floats
from volcast.schemas.backtests import Regression

RESAMPLES, SEED = 2000, 20110301
# Beyond this many degrees of freedom, Student's law hardly changes.
MOST_DEGREES = 60
# A longer sample is thinned to this many days, for `fixed_b`.
GRID_DAYS = 500
# With fewer horizons than this in the days, the tests can tell little.
FEW_HORIZONS = 20
CONFIDENCE_SET_SIZE = 0.10


def qlike(variance: Floats, squares: Floats) -> Floats:
    return np.log(variance) + squares / variance


def newey_west_lags(n: int, horizon: int) -> int:
    """The rule of Lazarus, Lewis, Stock and Watson (2018), or twice the overlap if that is more."""
    return min(max(int(1.3 * n**0.5), 2 * (horizon - 1)), n - 1)


@lru_cache(maxsize=64)
def fixed_b(n: int, horizon: int) -> tuple[float, float]:
    """How a Newey-West variance errs on n overlapping sums, as in Kiefer and Vogelsang (2005).

    It is about a *bias* times the truth, times χ² over its *degrees* of freedom. So a t-value times
    √bias has Student's law. The two match its mean and variance (Satterthwaite).
    """
    days = np.linspace(0, n, min(n, GRID_DAYS), endpoint=False)
    apart = np.abs(days[:, None] - days)
    weights = (1 - apart / (newey_west_lags(n, horizon) + 1)).clip(0)
    overlaps = (1 - apart / horizon).clip(0)
    weights -= weights.mean(axis=0)
    weights -= weights.mean(axis=1, keepdims=True)
    form = weights @ overlaps / overlaps.sum()
    return form.trace(), form.trace() ** 2 / (form * form.T).sum()


def long_run_covariance(centred: Floats, lags: int) -> Floats:
    """Newey and West's estimate of the covariance of the rows' sums."""
    covariance = centred @ centred.T
    for lag in range(1, lags + 1):
        products = centred[:, lag:] @ centred[:, :-lag].T
        covariance += (1 - lag / (lags + 1)) * (products + products.T)
    return covariance


def regress(y: Floats, x: Floats, lags: int) -> tuple[Floats, Floats]:
    """Least squares of y on the rows of x, with Newey-West standard errors."""
    inverse = np.linalg.pinv(x @ x.T, 1e-13)
    slopes = inverse @ (x @ y)
    influence = inverse @ (x * (y - slopes @ x))
    return slopes, np.sqrt(long_run_covariance(influence, lags).diagonal())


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


def diebold_mariano(difference: Floats, horizon: int) -> tuple[float, float, float]:
    """The mean difference in loss, its t-value, and the two-sided p-value."""
    from scipy.special import stdtr

    n = len(difference)
    (mean,), (error,) = regress(difference, np.ones((1, n)), newey_west_lags(n, horizon))
    bias, degrees = fixed_b(n, horizon)
    return mean, mean / error, 2 * stdtr(degrees, -abs(mean / error) * bias**0.5)


def confidence_set_p_values(losses: Floats, horizon: int) -> Floats:
    """Hansen, Lunde and Nason's model confidence set, by the range of the pairs' t-values.

    `losses` has a row for each model. One whose p-value is above a size is in the set of that size.
    Their bootstrap takes the t-values' errors as known. Here those are drawn too, by `fixed_b`.
    """
    k, n = losses.shape
    means, (bias, degrees) = losses.mean(axis=1), fixed_b(n, horizon)
    # Against the first model, so that what all share does not swamp the differences.
    gaps = (losses - losses[0]) - (means - means[0])[:, None]
    covariance = long_run_covariance(gaps, newey_west_lags(n, horizon)) / (bias * n**2)
    sizes, axes = np.linalg.eigh(covariance)
    shape = RESAMPLES, 1 + min(round(degrees), MOST_DEGREES), k
    draws = np.random.default_rng(SEED).standard_normal(shape) @ (axes * sizes.clip(0) ** 0.5).T
    drawn_covariance = draws[:, 1:].transpose(0, 2, 1) @ draws[:, 1:] / (shape[1] - 1)
    are_twins = (losses[:, None] == losses[None]).all(axis=2)
    observed = _pairs_t_values(means, covariance, are_twins)
    null = _pairs_t_values(draws[:, 0], drawn_covariance, are_twins)
    p_values, left, so_far = np.ones(k), list(range(k)), 0.0
    while len(left) > 1:
        t_values = observed[np.ix_(left, left)]
        so_far = max(so_far, (null[:, left][:, :, left].max(axis=(1, 2)) >= t_values.max()).mean())
        p_values[left.pop(int(t_values.max(axis=1).argmax()))] = so_far
    return p_values


def _pairs_t_values(means: Floats, covariance: Floats, are_twins: Flags) -> Floats:
    """The t-value of each model less each other, on the last axes. Identical models get 0."""
    diagonal = np.diagonal(covariance, axis1=-2, axis2=-1)
    variances = np.abs(diagonal[..., :, None] + diagonal[..., None, :] - 2 * covariance) + 1e-300
    gaps = means[..., :, None] - means[..., None, :]
    return np.where(are_twins, 0.0, gaps / np.sqrt(variances))
