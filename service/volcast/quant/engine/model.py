"""What the rest of the service may ask of a model, whatever its family."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from volcast.errors import Conflict, Notice
from volcast.quant.arrays import Complexes, Flags, Floats, Ints
from volcast.quant.days import Days
from volcast.quant.engine.sandwich import Sandwich

SEED = 20080101
KEPT_STEPS = 22


@dataclass(slots=True)
class Estimate:
    """`values` are the parameters and then the moments, in the sandwich too."""

    values: Floats
    sandwich: Sandwich
    log_likelihood: float
    held: Flags
    on_bound: bool = False
    notices: list[Notice] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Spread:
    """Where future shocks may put a log proxy, by origin and step, were the values known.

    The median has a first axis of complex steps. `below` and `above` are distances from it.
    """

    median: Complexes
    below: Floats
    above: Floats


class Filtered(ABC):
    """A model with its values, run through its days. An *origin* is the last day known.

    `pool` is the days whose shocks the fit saw: its window without the burn-in.
    """

    model: "Model"
    pool: slice

    @property
    @abstractmethod
    def usable(self) -> Ints:
        """For each day of the pool, the day whose shocks it lends: see `lending_days`."""

    @property
    @abstractmethod
    def fitted_variance(self) -> Floats:
        """The one-day forecast of the return's variance, for each day and the day after."""

    @cached_property
    def residuals(self) -> Floats:
        """The returns of the pool's days over their one-day volatilities."""
        return self.model.days.returns[self.usable] / np.sqrt(self.fitted_variance[self.usable])

    def fitted_slopes(self) -> Floats:
        """The derivatives of log `fitted_variance`, by value and day."""
        raise NotImplementedError

    @abstractmethod
    def variance(self, origins: Ints, horizon: int) -> Complexes:
        """Forecast variance of the return, by complex step, origin and step."""

    @abstractmethod
    def simulate(self, origin: int, draws: Ints) -> tuple[Floats, int]:
        """The return's variance by step and path, when days repeat the pool's days `draws`.

        Also counts the simulated variances that were negative, and were raised to a floor.
        """

    @abstractmethod
    def variance_quantiles(self, origin: int, level: float, log_error: Floats) -> Floats:
        """By step: the lower end, median and upper end of the variance that the day will have.

        `log_error` is the standard error of each step's log volatility, which widens them.
        """

    @abstractmethod
    def proxy_spread(self, origins: Ints, horizon: int, level: float) -> Spread:
        """Only for a model that has a `proxy`."""


class Model(ABC):
    """A family's equations laid over a run of complete days."""

    days: Days
    parameters: tuple[str, ...]
    moments: tuple[str, ...]
    start_values: tuple[float, ...]
    proxy: str | None = None
    log_state = False

    @abstractmethod
    def estimate(self, burn_in: int, warm: Floats | None = None) -> Estimate:
        """`warm`, the values of a similar window, may shorten the search but not change its end."""

    @abstractmethod
    def filtered(self, values: Floats, pool: slice) -> Filtered: ...

    @abstractmethod
    def persistence(self, values: Floats) -> tuple[float, bool]:
        """How much of a shock carries over to the next day, and whether the model is stationary."""

    def instability(self, values: Floats) -> str:
        """Says what is not stationary, given that something is not."""
        return f"The fit is not stationary (persistence {self.persistence(values)[0]:.4f})"

    def curvature(self, values: Floats, burn_in: int) -> tuple[Floats, Floats] | None:
        """The Hessian and the daily scores, if the parameters are one likelihood's maximum."""
        return None

    def n_estimated(self) -> int:
        return len(self.parameters)

    def other_forms(self, values: Floats) -> dict[str, float] | None:
        """The parameters as the family's paper writes them, if that differs."""
        return None


def lending_days(pool: slice, has_variance: Flags) -> Ints:
    """A day lends its own shocks, unless its fitted variance is not positive and so it has none."""
    days = np.arange(pool.start, pool.stop)
    if has_variance.all():
        return days
    if not has_variance.any():
        raise Conflict("no_forecast", "This fit gives these days no variance. Fit the model again.")
    return np.where(has_variance, days, days[has_variance][days % has_variance.sum()])


def draw_days(n_days: int, paths: int, horizon: int) -> Ints:
    """Fixed draws from a pool, by step and path. A longer horizon extends the same paths."""
    if horizon <= KEPT_STEPS:
        return _kept_draws(n_days, paths)[:horizon]
    return np.random.default_rng(SEED).integers(n_days, size=(horizon, paths))


@lru_cache(maxsize=6)
def _kept_draws(n_days: int, paths: int) -> Ints:
    return np.random.default_rng(SEED).integers(n_days, size=(KEPT_STEPS, paths))
