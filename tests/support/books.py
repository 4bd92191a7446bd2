"""Simulated books whose true covariance is known, in decimal units."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

import volcast
from tests.support.coverage import holds
from volcast.quant.simulation import garch_volatility

KINDS = ("constant correlation", "one factor", "three factors")


class Book(NamedTuple):
    """Returns are `loadings` times independent or equally correlated GARCH processes."""

    returns: pd.DataFrame
    loadings: np.ndarray
    correlation: np.ndarray
    next_variances: np.ndarray
    persistences: np.ndarray

    def covariance(self, horizon=1):
        decay = self.persistences ** np.arange(horizon)[:, None]
        roots = np.sqrt(1 + (self.next_variances - 1) * decay)
        return self.loadings @ (self.correlation * (roots.T @ roots)) @ self.loadings.T


def simulated(size=6, days=1000, seed=1, kind="one factor", start="2015-01-05"):
    rng, n_factors = np.random.default_rng(seed), (0, 1, 3)[KINDS.index(kind)]
    count = size + n_factors
    correlation = np.eye(count) if n_factors else 0.6 * np.eye(count) + 0.4
    shocks = rng.standard_normal((days + 201, count)) @ np.linalg.cholesky(correlation).T
    # Student's t with 8 degrees of freedom.
    shocks *= np.sqrt(6 / rng.chisquare(8, (len(shocks), count if n_factors else 1)))
    alphas, persistences = rng.uniform(0.04, 0.1, count), rng.uniform(0.95, 0.99, count)
    each = zip(shocks.T.copy(), alphas, persistences, strict=True)
    sizes = np.array([garch_volatility(z, 1 - p, a, p - a) for z, a, p in each]).T
    market, others = rng.uniform(0.5, 1.5, (size, 1)), rng.normal(0, 0.6, (size, 2))
    own = np.diag(rng.uniform(0.7, 1.5, size))
    loadings = 0.01 * np.hstack([np.hstack([market, others])[:, :n_factors], own])
    dates = pd.bdate_range(start, periods=days, name="date")
    symbols = [f"S{n}" for n in range(size)]
    returns = pd.DataFrame((sizes * shocks)[200:-1] @ loadings.T, dates, symbols)
    return Book(returns, loadings, correlation, sizes[-1] ** 2, persistences)


def long(returns):
    """As the rows of a book's upload."""
    return returns.rename_axis(columns="symbol").stack().dropna().rename("return").reset_index()


def band_coverage(kind, paths, size=10, widths=1):
    """How often the 95% band, times these `widths`, holds the truth, by portfolio and horizon."""
    held = {}
    for seed in range(paths):
        book, rng = simulated(size, 1000, seed, kind), np.random.default_rng([seed, 1])
        neutral = rng.standard_normal(size)
        portfolios = {"equal weights": np.ones(size), "long-short": neutral - neutral.mean()}
        with warnings.catch_warnings(action="ignore"):
            fits = volcast.fit(book.returns, progress=False)
            for name, weights in portfolios.items():
                steps = fits.portfolio(pd.Series(weights, book.returns.columns)).forecast(10).steps
                for horizon in (1, 10):
                    band = steps[horizon - 1].cumulative.confidence
                    true = (weights @ book.covariance(horizon) @ weights) ** 0.5
                    key = f"{name}, {horizon}-day"
                    held.setdefault(key, []).append(holds(band.lower, band.upper, true, widths))
    return {key: np.mean(own, axis=0) for key, own in held.items()}
