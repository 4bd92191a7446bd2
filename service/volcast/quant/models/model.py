"""What the rest of the service may ask of a model, whatever its family."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from volcast.quant.arrays import Floats
from volcast.quant.days import Days
from volcast.quant.estimation.estimate import Estimate
from volcast.quant.forecasting.filtered import Filtered


class Estimated(NamedTuple):
    """`persistence` is how much of a shock carries over to the next day."""

    estimate: Estimate
    persistence: float
    # Says what is not stationary, if anything is not.
    instability: str | None
    filtered: Filtered


class Model(ABC):
    """A family's equations laid over a run of complete days."""

    days: Days
    parameters: tuple[str, ...]
    moments: tuple[str, ...]
    start_values: tuple[float, ...]
    proxy: str | None = None

    @abstractmethod
    def fit(self, burn_in: int, warm: Floats | None = None) -> Estimated:
        """`warm`, the values of a similar window, may shorten the search but not change its end."""

    @abstractmethod
    def filtered(self, values: Floats, pool: slice) -> Filtered: ...

    def curvature(self, values: Floats, burn_in: int) -> tuple[Floats, Floats] | None:
        """The Hessian and the daily scores, if the parameters are one likelihood's maximum."""
        return None

    def n_estimated(self) -> int:
        return len(self.parameters)

    def other_forms(self, values: Floats) -> dict[str, float] | None:
        """The parameters as the family's paper writes them, if that differs."""
        return None
