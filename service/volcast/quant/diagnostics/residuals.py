"""Tests of the standardised returns, which a good model leaves with no pattern."""

import numpy as np

from volcast.quant import tails
from volcast.quant.arrays import Floats
from volcast.quant.distributions import chi_square_test, two_sided_normal_tail
from volcast.quant.forecaster import Forecaster
from volcast.schemas.common import given_fields
from volcast.schemas.diagnostics import ChiSquareTest, Efficiency, Residuals, Shape, SignBias, Test

LAGS, ARCH_LAGS = 20, 10


def autocorrelations(x: Floats) -> Floats:
    x = x - x.mean()
    return np.array([x[lag:] @ x[:-lag] for lag in range(1, LAGS + 1)]) / (x @ x)


def ljung_box(x: Floats) -> ChiSquareTest:
    n = len(x)
    statistic = n * (n + 2) * (autocorrelations(x) ** 2 / (n - np.arange(1, LAGS + 1))).sum()
    return chi_square_test(statistic, LAGS)


def _regress(y: Floats, columns: list[Floats]) -> tuple[ChiSquareTest, Floats]:
    """The n R² test of the columns, and their t-values."""
    x, y = np.array(columns, dtype=float).T, y - y.mean()
    x -= x.mean(axis=0)
    inverse = np.linalg.pinv(x.T @ x)
    slopes = inverse @ (x.T @ y)
    left = ((y - x @ slopes) ** 2).sum()
    t_values = slopes / np.sqrt(inverse.diagonal() * left / (len(y) - len(columns) - 1))
    return chi_square_test(len(y) * (1 - left / (y @ y)), len(columns)), t_values


def arch_lm(z: Floats) -> ChiSquareTest:
    squares = z**2
    lagged = [squares[ARCH_LAGS - lag : -lag] for lag in range(1, ARCH_LAGS + 1)]
    return _regress(squares[ARCH_LAGS:], lagged)[0]


def sign_bias(z: Floats) -> SignBias:
    """Engle and Ng (1993): does yesterday's sign, or its size on either side, predict z²?"""
    before = z[:-1]
    columns = [(before < 0) * 1.0, np.minimum(before, 0), np.maximum(before, 0)]
    joint, t_values = _regress(z[1:] ** 2, columns)
    sign, negative, positive = (
        Test(statistic=t, p_value=two_sided_normal_tail(t)) for t in t_values
    )
    return SignBias(sign=sign, negative_size=negative, positive_size=positive, joint=joint)


def shape_of(x: Floats) -> Shape:
    return Shape(
        skewness=tails.skewness(x), kurtosis=tails.kurtosis(x), tail_index=tails.hill_index(x)
    )


def efficiency(forecaster: Forecaster) -> Efficiency | None:
    """How many days of returns one day of the proxy is worth (proxy QMLE paper, Table 1)."""
    proxy, filtered = forecaster.model.proxy, forecaster.filtered
    if proxy is None:
        return None
    days, z = filtered.usable, filtered.residuals
    squares = forecaster.days.proxies[proxy][days] ** 2 / filtered.fitted_variance[days]
    squares = squares[squares > 0]  # a model that fills gaps has days without the proxy
    of_returns = (z**2 / (z**2).mean()).var()
    return Efficiency(
        proxy=proxy,
        gaussian=of_returns / (squares / squares.mean()).var(),
        log_gaussian=of_returns / np.log(squares).var(),
    )


def tests_of(z: Floats) -> Residuals:
    return Residuals(
        **given_fields(shape_of(z)),
        autocorrelations=autocorrelations(z).tolist(),
        squared_autocorrelations=autocorrelations(z**2).tolist(),
        ljung_box=ljung_box(z),
        squared_ljung_box=ljung_box(z**2),
        arch_lm=arch_lm(z),
        sign_bias=sign_bias(z),
    )
