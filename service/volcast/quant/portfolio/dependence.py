"""The members' covariance: their own variances, and correlations that move with the market."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from volcast.quant.arrays import Floats, Ints
from volcast.quant.days import Days
from volcast.quant.families import Spec, parse_spec
from volcast.quant.fitting import DEFAULT_BURN_IN, fit_window
from volcast.quant.forecaster import Forecaster
from volcast.quant.portfolio.correlation import (
    LONGEST_SUM,
    correlation,
    day_weights,
    sums_of,
    weighted_rows,
)
from volcast.quant.portfolio.panel import Panel
from volcast.quant.proxies.choice import ProxyChoice

LARGEST_LIFT = 3.0
POWER_STEPS = 12
# Earnings are a firm's own news. Two classes of its shares have it in common, and two firms do not.
EARNINGS_POWER = 8
# The error of the log volatility of a portfolio whose variance is all covariance. Correlations
# move in more ways than the market's volatility tells.
FORM_ERROR = 0.08

_NO_PROXY = ProxyChoice(lambda: Days(np.empty(0), {}))
MARKET_SPEC = parse_spec({"family": "auto"}).completed(_NO_PROXY)
LEVERAGE_SPEC = parse_spec({"family": "garch", "asymmetric": True}).completed(_NO_PROXY)
SHAPE_SPEC = parse_spec({"family": "pooled"}).completed(_NO_PROXY)


def forecaster_of(spec: Spec, returns: Floats, n_fitted: int) -> Forecaster:
    """Fitted to the first days of a weighted sum of returns, and run through them all."""
    fit = fit_window(spec, Days(returns[:n_fitted], {}), DEFAULT_BURN_IN, keep_model=True)
    return Forecaster(fit, Days(returns, {}))


class Variances(NamedTuple):
    """Variances of decimal returns: the whole, and the part that an earnings report adds."""

    whole: Floats
    of_earnings: Floats

    @classmethod
    def of(cls, daily: Floats, forecaster: Forecaster, origins: Ints, scale: float) -> "Variances":
        """`daily` is the forecaster's, by origin and step."""
        whole = daily / scale**2
        return cls(whole, whole * forecaster.filtered.earnings_shares(origins, daily.shape[1]))


@dataclass(frozen=True, slots=True)
class Covariances:
    """A matrix for each column: Σ = D (R + lift · s sᵀ) D + E Rᵖ E, where Rᵖ is by element."""

    correlation: Floats
    scales: Floats  # D's diagonal
    loadings: Floats  # s
    lifts: Floats
    earnings: Floats  # E's diagonal
    variances: Floats  # Σ's diagonal
    days: int  # that the returns span

    def times(self, weights: Floats) -> Floats:
        """Σ w, by member and column."""
        scaled = self.scales * weights[:, None]
        lifted = self.loadings * (self.lifts * (self.loadings * scaled).sum(axis=0))
        product = self.scales * (self.correlation @ scaled + lifted)
        report = np.flatnonzero(self.earnings.any(axis=1))
        between, sizes = self.correlation[np.ix_(report, report)], self.earnings[report]
        product[report] += sizes * (between**EARNINGS_POWER @ (sizes * weights[report, None]))
        return product

    def matrix(self, column: int) -> Floats:
        s, scales, sizes = (a[:, column] for a in (self.loadings, self.scales, self.earnings))
        matrix = (self.correlation + self.lifts[column] * np.outer(s, s)) * np.outer(scales, scales)
        if sizes.any():
            matrix += self.correlation**EARNINGS_POWER * np.outer(sizes, sizes)
        return matrix


class Dependence:
    """`later` are returns after the panel's, by member and day. A backtest forecasts from them."""

    def __init__(self, panel: Panel, later: Floats | None = None) -> None:
        self.panel, self.n_days = panel, len(panel.dates)
        self.returns = panel.returns if later is None else np.hstack([panel.returns, later])
        self._daily = weighted_rows(sums_of(panel.z, 1))
        direction = np.linspace(1, 2, len(self._daily))
        for _ in range(POWER_STEPS):  # towards the first principal component
            direction = self._daily @ (direction @ self._daily)
            direction /= np.linalg.norm(direction) + 1e-300
        self._factor = direction / (np.linalg.norm(panel.returns, axis=1) + 1e-300)
        self._market = forecaster_of(MARKET_SPEC, self._factor @ self.returns, self.n_days)
        self._correlations: dict[int, Floats] = {}

    def _days_summed(self, days: int) -> int:
        """A short history has too few sums of many days."""
        return max(min(days, LONGEST_SUM, self.n_days // 20), 1)

    def _correlation(self, days: int) -> Floats:
        if (days := self._days_summed(days)) not in self._correlations:
            self._correlations[days] = correlation(weighted_rows(sums_of(self.panel.z, days)))
        return self._correlations[days]

    def market_variances(self, horizon: int) -> Floats:
        """By step, from the panel's last day and from each later one."""
        return self._market.variances(np.arange(self.n_days - 1, self.returns.shape[1]), horizon)

    def covariances(self, variances: Variances, of_market: Floats, days: int) -> Covariances:
        """Of returns over `days`, given the members' variances by column, and the market's."""
        between, roots = self._correlation(days), np.sqrt(variances.whole - variances.of_earnings)
        exposures = self._factor[:, None] * roots
        # How much wilder the market's own model expects it to be than the members' make it.
        implied = ((exposures.T @ self._daily) ** 2).sum(axis=1)
        # Among few members that is mostly their own variances' doing, and not the correlations'.
        of_covariances = (1 - (exposures**2).sum(axis=0) / implied).clip(0, 1)
        ratios = (of_market / implied) ** of_covariances
        loadings = between @ exposures
        of_exposures = (loadings * exposures).sum(axis=0)
        lifts = (ratios.clip(1 / LARGEST_LIFT, LARGEST_LIFT) - 1) / of_exposures
        scales = roots / np.sqrt(1 + lifts * loadings**2)
        earnings = np.sqrt(variances.of_earnings)
        return Covariances(between, scales, loadings, lifts, earnings, variances.whole, days)

    def log_errors(
        self, exposures: Floats, shares: Floats, member_errors: Floats, days: int
    ) -> Floats:
        """The error of a portfolio's log volatility, by column. `exposures` are w d / σ.

        The members' errors are taken to add up, since one market has made them all.
        """
        days = self._days_summed(days)
        sums = sums_of(self.panel.z, days) / days**0.5
        surprises = (exposures.T @ sums) ** 2 - shares.T @ sums**2
        overlap = (2 * days**2 + 1) / (3 * days)
        sampling = overlap * (surprises**2 @ day_weights(sums.shape[1]) ** 2) / 4
        form = FORM_ERROR * (1 - (exposures**2).sum(axis=0)).clip(-2, 1)
        return np.sqrt((np.abs(shares) * member_errors).sum(axis=0) ** 2 + sampling + form**2)
