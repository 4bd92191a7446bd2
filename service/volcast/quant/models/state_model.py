"""The base classes of the families.

A family's model passes its `Layout`, signals and start values to `__init__`, and supplies:

    for estimation    likelihood, search          and summands, if it is `WithMoments`
    for forecasting   expectations, variance_at   and convexity, if it is a `LogModel`

Those are abstract, and documented in `estimation/maximum_likelihood.py` and
`forecasting/dynamics.py`. Every other method has a default that suits most families.
"""

from abc import abstractmethod

from volcast.quant.arrays import Floats
from volcast.quant.estimation.maximum_likelihood import MaximumLikelihood
from volcast.quant.forecasting.dynamics import Dynamics, LogDynamics
from volcast.quant.forecasting.filtered_states import FilteredLevels, FilteredLogs, FilteredStates
from volcast.quant.models.model import Estimated, Model


class StateModel(MaximumLikelihood, Dynamics, Model):
    def fit(self, burn_in: int, warm: Floats | None = None) -> Estimated:
        estimate = self.estimate(burn_in, warm)
        estimate.refuse_unless_finite()
        filtered = self.filtered(estimate.values, slice(burn_in, len(self.days)))
        persistence, stationary = filtered.stability
        if stationary:
            return Estimated(estimate, persistence, None, filtered)
        instability = f"The fit is not stationary (persistence {persistence:.4f})"
        return Estimated(estimate, persistence, instability, filtered)

    @abstractmethod
    def filtered(self, values: Floats, pool: slice) -> FilteredStates: ...


class LevelModel(StateModel):
    """Its states are variances."""

    def filtered(self, values: Floats, pool: slice) -> FilteredLevels:
        return FilteredLevels(self, values, self.path(values), pool)


class LogModel(StateModel, LogDynamics):
    """Its state is the log of a variance or of a volatility."""

    def filtered(self, values: Floats, pool: slice) -> FilteredLogs:
        return FilteredLogs(self, values, self.path(values), pool)
