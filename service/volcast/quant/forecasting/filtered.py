"""What can be asked of any model once its values are known."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from volcast.caching import cached_property
from volcast.errors import Notice
from volcast.quant.arrays import Complexes, Floats, Ints
from volcast.quant.days import Days
from volcast.quant.equations.return_law import GAUSSIAN, ReturnLaw
from volcast.quant.forecasting.bootstrap import (
    AS_THEY_CAME,
    INTERVAL_PATHS,
    Draws,
    Order,
    draw_days,
)
from volcast.quant.plausibility import refuse_absurd_fit
from volcast.quant.tails import central_quantiles

# Horizons up to this are cut from one computation, which costs hardly more than its first step.
SHARED_STEPS = 22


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
    law: ReturnLaw = GAUSSIAN
    # The law reads its parameters from the end of these. A Gaussian model may leave them empty.
    parameters: Floats = np.empty(0)
    _ahead: tuple[tuple[int, int], Complexes] | None = None

    @property
    @abstractmethod
    def usable(self) -> Ints:
        """The days that the bootstrap draws from, one for each day of the pool."""

    @property
    @abstractmethod
    def fitted_variance(self) -> Floats:
        """The one-day forecast of the return's variance, for each day and the day after."""

    @property
    def mean(self) -> float:
        return float(self.parameters[-1]) if self.law.has_mean else 0.0

    @property
    def parts(self) -> Sequence["Filtered"]:
        """The models that it averages, or itself."""
        return [self]

    def refuse_if_absurd(self) -> None:
        """Check the fitted variances of the pool's days and of the day after them."""
        variances = self.fitted_variance[self.pool.start : self.pool.stop + 1]
        refuse_absurd_fit(variances, self.days.returns[self.pool])

    def standardised(self, days: Ints | slice) -> Floats:
        """The returns less their mean, over their one-day volatilities."""
        returns = self.days.returns[days]
        errors = returns - self.mean if self.law.has_mean else returns
        return errors / np.sqrt(self.fitted_variance[days])

    @cached_property
    def residuals(self) -> Floats:
        """The standardised returns of the pool's days."""
        return self.standardised(self.usable)

    def log_likelihood_of_returns(self, days: Ints | slice) -> float:
        """The log-likelihood under the one-day forecasts. NaN if one of them is not positive."""
        shape = self.law.parameters_in(self.parameters)
        of_shocks = self.law.log_density(self.standardised(days), shape)
        return float(of_shocks.sum() - np.log(self.fitted_variance[days]).sum() / 2)

    @abstractmethod
    def variance(self, origins: Ints, horizon: int) -> Complexes:
        """Forecast variance of the return, by complex step, origin and step.

        There is a step for each value. Any more are for independent errors of variance 1.
        """

    def ahead(self, origins: Ints, horizon: int) -> Complexes:
        """Like `variance`, but cached for a single origin. Do not modify the result."""
        if len(origins) > 1:
            return self.variance(origins, horizon)
        key = int(origins[0]), max(horizon, SHARED_STEPS)
        if self._ahead is None or self._ahead[0] != key:
            self._ahead = key, self.variance(origins, key[1])
        return self._ahead[1][:, :, :horizon]

    def expected(self, origins: Ints, horizon: int) -> Floats:
        return self.ahead(origins, horizon)[0].real

    def tomorrow(self, origins: Ints) -> Floats:
        """The first step of `expected`, at less cost."""
        return self.fitted_variance[origins + 1]

    def earnings_shares(self, origins: Ints, horizon: int) -> Floats:
        """By origin and step, the share of the variance that a report of earnings adds."""
        return np.zeros((len(origins), horizon))

    def warnings(self, daily: Floats) -> list[Notice]:
        """This kind of model's warnings about `daily`, its forecast from the newest day."""
        return []

    @abstractmethod
    def simulate(
        self, origin: int, draws: Draws, order: Order = AS_THEY_CAME
    ) -> tuple[Floats, int]:
        """The return's variance by step and path, when days repeat the pool's `order[draws]`.

        Also counts the simulated variances that were negative, and were raised to a floor.
        """

    def variance_quantiles(self, origin: int, level: float, log_error: Floats) -> Floats:
        """By step: the lower end, median and upper end of the variance that the day will have.

        `log_error` is the standard error of each step's log volatility, which widens them.
        """
        variances, _ = self.simulate(
            origin, draw_days(len(self.usable), INTERVAL_PATHS, len(log_error))
        )
        # The error is drawn too: it blurs the sharp lower edge more than adding in squares would.
        errors = np.random.default_rng(1).standard_normal(INTERVAL_PATHS)
        return central_quantiles(variances * np.exp(2 * np.outer(log_error, errors)), level)

    def proxy_spread(self, origins: Ints, horizon: int, level: float) -> Spread:
        raise TypeError("this model has no proxy")
