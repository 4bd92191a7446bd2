"""Tests of the standardised returns, which a good model leaves with no pattern."""

from typing import Any

import numpy as np

from volcast.quant import tails
from volcast.quant.arrays import Floats
from volcast.quant.distributions import chi_square_test, two_sided_normal_tail
from volcast.quant.forecasting import Forecaster

LAGS, ARCH_LAGS = 20, 10


def autocorrelations(x: Floats) -> Floats:
    x = x - x.mean()
    return np.array([x[lag:] @ x[:-lag] for lag in range(1, LAGS + 1)]) / (x @ x)


def ljung_box(x: Floats) -> dict[str, Any]:
    n = len(x)
    statistic = n * (n + 2) * (autocorrelations(x) ** 2 / (n - np.arange(1, LAGS + 1))).sum()
    return chi_square_test(statistic, LAGS)


def _regress(y: Floats, columns: list[Floats]) -> tuple[dict[str, Any], Floats]:
    """The n R² test of the columns, and their t-values."""
    x, y = np.array(columns, dtype=float).T, y - y.mean()
    x -= x.mean(axis=0)
    inverse = np.linalg.pinv(x.T @ x)
    slopes = inverse @ (x.T @ y)
    left = ((y - x @ slopes) ** 2).sum()
    t_values = slopes / np.sqrt(inverse.diagonal() * left / (len(y) - len(columns) - 1))
    return chi_square_test(len(y) * (1 - left / (y @ y)), len(columns)), t_values


def arch_lm(z: Floats) -> dict[str, Any]:
    squares = z**2
    lagged = [squares[ARCH_LAGS - lag : -lag] for lag in range(1, ARCH_LAGS + 1)]
    return _regress(squares[ARCH_LAGS:], lagged)[0]


def sign_bias(z: Floats) -> dict[str, Any]:
    """Engle and Ng (1993): does yesterday's sign, or its size on either side, predict z²?"""
    before = z[:-1]
    columns = [(before < 0) * 1.0, np.minimum(before, 0), np.maximum(before, 0)]
    joint, t_values = _regress(z[1:] ** 2, columns)
    singly = zip(("sign", "negative_size", "positive_size"), t_values, strict=True)
    tests = {name: {"statistic": t, "p_value": two_sided_normal_tail(t)} for name, t in singly}
    return {**tests, "joint": joint}


def _shape(x: Floats) -> dict[str, float]:
    return {
        "skewness": tails.skewness(x),
        "kurtosis": tails.kurtosis(x),
        "tail_index": tails.hill_index(x),
    }


def _efficiency(forecaster: Forecaster, z: Floats) -> dict[str, Any] | None:
    """How many days of returns one day of the proxy is worth (proxy QMLE paper, Table 1)."""
    proxy, filtered = forecaster.model.proxy, forecaster.filtered
    if proxy is None:
        return None
    days = filtered.usable
    squares = forecaster.days.proxies[proxy][days] ** 2 / filtered.fitted_variance[days]
    of_returns = (z**2 / (z**2).mean()).var()
    return {
        "proxy": proxy,
        "gaussian": of_returns / (squares / squares.mean()).var(),
        "log_gaussian": of_returns / np.log(squares).var(),
    }


def summary(forecaster: Forecaster) -> dict[str, Any]:
    z = forecaster.filtered.residuals
    return {
        "returns": _shape(forecaster.days.returns[forecaster.filtered.pool]),
        "residuals": {
            **_shape(z),
            "autocorrelations": autocorrelations(z),
            "squared_autocorrelations": autocorrelations(z**2),
            "ljung_box": ljung_box(z),
            "squared_ljung_box": ljung_box(z**2),
            "arch_lm": arch_lm(z),
            "sign_bias": sign_bias(z),
        },
        "efficiency": _efficiency(forecaster, z),
    }
