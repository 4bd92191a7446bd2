"""From a loss in log returns to one in money, position by position."""

from dataclasses import dataclass

import numpy as np

from volcast.quant.arrays import Floats

LARGEST_EXPONENT = 50.0


@dataclass(frozen=True, slots=True)
class Exposures:
    """Each member's variance, and its covariance with Σ w r. A last axis of days may follow."""

    variances: Floats
    covariances: Floats
    volatility: Floats

    def losses_per_unit(self, loss: Floats, scatter: Floats | float = 0.0) -> Floats:
        """What a unit of each member loses, 1 - E exp(r), when Σ w r falls by `loss` volatilities.

        `scatter` is that of the fall itself, which a shortfall has.
        """
        slopes = self.covariances / self.volatility
        residual = np.maximum(self.variances - slopes**2, 0.0)
        spread = np.minimum(np.abs(slopes) * scatter, 1.0)
        return -np.expm1(np.minimum((residual + spread**2) / 2 - slopes * loss, LARGEST_EXPONENT))

    def of_tail(self, var: Floats, shortfall: Floats) -> tuple[Floats, Floats]:
        """A tail that is near exponential scatters by as much as its mean exceeds VaR."""
        return self.losses_per_unit(var), self.losses_per_unit(shortfall, shortfall - var)
