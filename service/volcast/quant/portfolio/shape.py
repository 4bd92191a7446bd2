"""The models whose simulation gives a portfolio's losses their shape."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from volcast.caching import cached_property
from volcast.errors import VolcastError
from volcast.quant.arrays import Floats
from volcast.quant.forecaster import Forecaster
from volcast.quant.portfolio.dependence import OF_LEVERAGE, OF_SHAPE, Dependence, forecaster_of
from volcast.quant.risk.assumptions import LARGEST_RESIDUAL

LEAST_DAYS_FOR_LEVERAGE, LONGEST_LEVERAGE = 500, 22


@dataclass
class Shape:
    forecaster: Forecaster
    # Whether its returns are the positions', for a gross of 1.
    is_own: bool

    @cached_property
    def _with_leverage(self) -> Forecaster:
        """Asymmetric GARCH, where it can be trusted."""
        usual, n_fitted = self.forecaster, self.forecaster.fit.n_obs
        is_tame = np.abs(usual.filtered.residuals).max() < LARGEST_RESIDUAL
        if self.is_own and is_tame and n_fitted >= LEAST_DAYS_FOR_LEVERAGE:
            with suppress(VolcastError):
                fitted = forecaster_of(OF_LEVERAGE, usual.days.returns, n_fitted)
                return fitted if fitted.fit.persistence < 1 else usual
        return usual

    def over(self, horizon: int) -> Forecaster:
        """Over days or weeks, the tail depends on how far a fall raises the volatility after it.

        That is strong for a long book and absent for a hedged one, so it is fitted to this one.
        """
        return self._with_leverage if 1 < horizon <= LONGEST_LEVERAGE else self.forecaster


def shape_of(dependence: Dependence, weights: Floats) -> Shape:
    """Of today's positions on the past's returns. A perfect hedge borrows its largest leg's."""
    sizes = np.abs(weights)
    history = (weights / sizes.sum()) @ dependence.returns
    largest = dependence.returns[sizes.argmax()]
    is_own = bool(history @ history > 1e-16 * (largest @ largest))
    return Shape(forecaster_of(OF_SHAPE, history if is_own else largest, dependence.n_days), is_own)
