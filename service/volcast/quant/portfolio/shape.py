"""The models whose simulation gives a portfolio's losses their shape."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from volcast.caching import cached_property
from volcast.errors import VolcastError
from volcast.quant.arrays import Floats
from volcast.quant.forecaster import Forecaster
from volcast.quant.portfolio.dependence import LEVERAGE_SPEC, SHAPE_SPEC, Dependence, forecaster_of
from volcast.quant.risk.assumptions import LARGEST_RESIDUAL

LEAST_DAYS_FOR_LEVERAGE, LONGEST_LEVERAGE = 500, 22


@dataclass
class ShapeModel:
    forecaster: Forecaster
    # Whether it models the portfolio's returns (for a gross of 1), and not one member's.
    is_of_portfolio: bool

    @cached_property
    def _with_leverage(self) -> Forecaster:
        """Asymmetric GARCH, where it can be trusted."""
        usual, n_fitted = self.forecaster, self.forecaster.fit.n_obs
        is_tame = np.abs(usual.filtered.residuals).max() < LARGEST_RESIDUAL
        if self.is_of_portfolio and is_tame and n_fitted >= LEAST_DAYS_FOR_LEVERAGE:
            with suppress(VolcastError):
                fitted = forecaster_of(LEVERAGE_SPEC, usual.days.returns, n_fitted)
                return fitted if fitted.fit.persistence < 1 else usual
        return usual

    def over(self, horizon: int) -> Forecaster:
        """Over days or weeks, the tail depends on how far a fall raises the volatility after it.

        That is strong for a long book and absent for a hedged one, so it is fitted to this one.
        """
        return self._with_leverage if 1 < horizon <= LONGEST_LEVERAGE else self.forecaster


def shape_of(dependence: Dependence, weights: Floats) -> ShapeModel:
    """Fit to the past returns of today's positions; for a perfect hedge, of its largest leg."""
    sizes = np.abs(weights)
    history = (weights / sizes.sum()) @ dependence.returns
    largest = dependence.returns[sizes.argmax()]
    is_of_portfolio = bool(history @ history > 1e-16 * (largest @ largest))
    returns = history if is_of_portfolio else largest
    return ShapeModel(forecaster_of(SHAPE_SPEC, returns, dependence.n_days), is_of_portfolio)
