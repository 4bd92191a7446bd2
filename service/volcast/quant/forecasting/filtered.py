"""What can be asked of any model once its values are known."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from volcast.quant.arrays import Complexes, Floats, Ints
from volcast.quant.days import Days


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

    days: Days
    pool: slice

    @property
    @abstractmethod
    def usable(self) -> Ints:
        """The days that the bootstrap draws from, one for each day of the pool."""

    @property
    @abstractmethod
    def fitted_variance(self) -> Floats:
        """The one-day forecast of the return's variance, for each day and the day after."""

    @cached_property
    def residuals(self) -> Floats:
        """The returns of the pool's days over their one-day volatilities."""
        return self.days.returns[self.usable] / np.sqrt(self.fitted_variance[self.usable])

    def log_likelihood_of_returns(self, days: Ints | slice) -> float:
        """Gaussian, given the one-day forecasts. NaN if one of them is not positive."""
        variance = self.fitted_variance[days]
        terms = math.log(2 * math.pi) + np.log(variance) + self.days.returns[days] ** 2 / variance
        return float(-terms.sum() / 2)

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
