"""A state model with its values: forecasts, simulated paths and the spread of outcomes."""

from abc import abstractmethod
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from volcast.caching import cached_property
from volcast.quant.arrays import Complexes, Floats, Ints, Numbers
from volcast.quant.equations.complex_step import COMPLEX_STEP, with_steps
from volcast.quant.equations.layout import Scaling
from volcast.quant.forecasting import projection
from volcast.quant.forecasting.bootstrap import (
    AS_THEY_CAME,
    INTERVAL_PATHS,
    Draws,
    Order,
    draw_days,
    residual_days,
)
from volcast.quant.forecasting.dynamics import Dynamics, LogDynamics, StatePath
from volcast.quant.forecasting.filtered import Filtered, Spread
from volcast.quant.tails import central_quantiles

# Models with signed terms can simulate a negative variance. It is counted, and raised to this
# share of the start value or of the lowest positive fitted state, whichever is less.
VARIANCE_FLOOR = 1e-3


class FilteredStates(Filtered):
    model: Dynamics

    def __init__(self, model: Dynamics, values: Floats, path: StatePath, pool: slice) -> None:
        self.model, self.values, self.path, self.pool = model, values, path, pool
        self.days, self.law = model.days, model.law
        self.parameters = values[: len(model.parameters)]
        self.stepped = with_steps(values)
        self.intercepts, self.gains = model.expectations(self.stepped)
        self._tables = model.layout.table, model.layout.owners, model.layout.depth

    @property
    @abstractmethod
    def floors(self) -> Floats: ...

    @cached_property
    def fitted_variance(self) -> Floats:
        return self.model.variance_at(self.values[None], self.path.states[:1])[0]

    @cached_property
    def stability(self) -> tuple[float, bool]:
        return self.model.persistence(self.values, self.gains[0].real.copy())

    def direct_slopes(self) -> Floats:
        """The log variance's derivatives in the values, with the state held fixed."""
        factors = self.model.variance_at(self.stepped, np.ones((len(self.values), 1)))[:, 0]
        return factors.imag / factors.real / COMPLEX_STEP

    @abstractmethod
    def log_variance_by_state(self) -> Floats: ...

    def expected_states(self, origins: Ints, horizon: int) -> Complexes:
        path = self.path
        return projection.expected_states(
            *self._tables,
            self.stepped,
            self.intercepts,
            self.gains,
            path.signals,
            path.states,
            path.slopes,
            path.signal_slopes,
            origins,
            horizon,
        )

    def responses(self, days: int) -> Complexes:
        return projection.responses(*self._tables, self.stepped, self.gains, days)

    @cached_property
    def usable(self) -> Ints:
        above = self.path.states[:, self.pool] > self.floors[:, None]
        return residual_days(self.pool, np.logical_and.reduce(above))

    @cached_property
    def shocks(self) -> Floats:
        """By day of the pool and signal: the coefficients on 1, s and √s that give the signal."""
        layout, days = self.model.layout, self.usable
        shocks = np.zeros((len(days), len(layout.owners), 3))
        for j, (owner, scaling) in enumerate(zip(layout.owners, layout.scalings, strict=True)):
            signal, state = self.path.signals[j, days], self.path.states[owner, days]
            if scaling == Scaling.ADDITIVE:
                shocks[:, j, 1] = self.gains[0, j].real
                shocks[:, j, 0] = signal - shocks[:, j, 1] * state
            elif scaling == Scaling.PROPORTIONAL:
                shocks[:, j, 1] = signal / state
                if j in self.model.pooled_signals:
                    shocks[:, j, 1] *= self.gains[0, j].real / shocks[:, j, 1].mean()
            else:
                shocks[:, j, 2] = signal / np.sqrt(state)
        return shocks

    def simulated_states(
        self, origin: int, draws: Draws, order: Order = AS_THEY_CAME
    ) -> tuple[Floats, int]:
        path = self.path
        return projection.simulated_states(
            *self._tables,
            self.values,
            self.shocks[order],
            path.signals,
            path.states,
            origin,
            draws,
            self.floors,
        )

    def simulate(
        self, origin: int, draws: Draws, order: Order = AS_THEY_CAME
    ) -> tuple[Floats, int]:
        states, raised = self.simulated_states(origin, draws, order)
        return self.model.variance_at(self.values[None], states[:1])[0], raised

    def _observed_proxy(self, days: Ints | slice) -> Floats:
        assert self.model.proxy is not None
        return self.days.proxies[self.model.proxy][days]

    def proxy_at(self, states: Floats) -> Floats:
        intercept, slope = self.model.proxy_line(self.values[None])
        return intercept[0] + slope[0] * states

    def _expected_proxy(self, origins: Ints, horizon: int) -> Numbers:
        intercept, slope = self.model.proxy_line(self.stepped)
        states = self.expected_states(origins, horizon)[self.model.proxy_equation]
        return intercept[:, None, None] + slope[:, None, None] * states


class FilteredLogs(FilteredStates):
    """A log state is a sum of many shocks, and is taken as normal."""

    model: LogDynamics

    @property
    def floors(self) -> Floats:
        return np.full(len(self.path.states), -np.inf)

    def variance(self, origins: Ints, horizon: int) -> Complexes:
        variance = self.model.variance_at(self.stepped, self.expected_states(origins, horizon)[0])
        if horizon > 1:
            convexity = self.model.convexity(self.stepped, self.responses(horizon - 1))
            variance[:, :, 1:] *= np.exp(convexity.cumsum(axis=1))[:, None, :]
        return variance

    def log_variance_by_state(self) -> Floats:
        at = self.model.variance_at(self.values[None], np.array([[0.0, 1.0]]))[0]
        return np.log(at[1:] / at[0])

    def _state_variance(self, horizon: int) -> Floats:
        variance = np.zeros(horizon)
        if horizon > 1:
            covariance = np.atleast_2d(np.cov(self.shocks[:, :, 0].T, bias=True))
            psi = self.responses(horizon - 1)[0].real
            variance[1:] = ((psi @ covariance) * psi).sum(axis=1).cumsum()
        return variance

    def variance_quantiles(self, origin: int, level: float, log_error: Floats) -> Floats:
        states = self.expected_states(np.array([origin]), len(log_error))[0, 0].real
        spread = self.log_variance_by_state() ** 2 * self._state_variance(len(log_error))
        reach = normal_quantile(level) * np.sqrt(spread + 4 * log_error**2)
        median = self.model.variance_at(self.values[None], states)
        return median * np.exp(np.outer([-1, 0, 1], reach))

    def proxy_spread(self, origins: Ints, horizon: int, level: float) -> Spread:
        expected = self.proxy_at(self.path.states[0, self.pool])
        noise = np.log(self._observed_proxy(self.pool)) - expected
        slope = self.model.proxy_line(self.values[None])[1][0]
        variance = slope**2 * self._state_variance(horizon) + noise @ noise / len(noise)
        reach = normal_quantile(level) * np.sqrt(variance)
        return Spread(self._expected_proxy(origins, horizon), reach, reach)


class FilteredLevels(FilteredStates):
    """A state in levels is skewed and bounded below, so its spread is simulated."""

    @cached_property
    def floors(self) -> Floats:
        states = self.path.states[:, self.pool]
        lowest_positive = np.where(states > 0, states, np.inf).min(axis=1)
        return VARIANCE_FLOOR * np.minimum(self.model.start_values, lowest_positive)

    def log_variance_by_state(self) -> Floats:
        return 1 / self.path.states[0]

    def variance(self, origins: Ints, horizon: int) -> Complexes:
        return self.model.variance_at(self.stepped, self.expected_states(origins, horizon)[0])

    def proxy_spread(self, origins: Ints, horizon: int, level: float) -> Spread:
        e, floor = self.model.proxy_equation, self.floors[self.model.proxy_equation]
        fitted = np.maximum(self.proxy_at(self.path.states[e]), floor)
        ratios = self._observed_proxy(self.usable) ** 2 / fitted[self.usable]
        quantiles = np.empty((3, len(origins), horizon))
        quantiles[:, :, 0] = np.outer(central_quantiles(ratios, level), fitted[origins + 1])
        if horizon > 1:
            draws = draw_days(len(ratios), INTERVAL_PATHS, horizon)
            for o, origin in enumerate(origins):
                expected = self.proxy_at(self.simulated_states(origin, draws)[0][e, 1:])
                outcomes = np.maximum(expected, floor) * ratios[draws[1:]]
                quantiles[:, o, 1:] = central_quantiles(outcomes, level)
        low, median, high = np.log(quantiles) / 2
        mean = self._expected_proxy(origins, horizon)
        # The median is taken to move with the values in proportion to the mean.
        return Spread(median + 0.5j * mean.imag / mean.real, median - low, high - median)


@lru_cache(maxsize=64)
def normal_quantile(level: float) -> float:
    """The z of a two-sided interval."""
    return -NormalDist().inv_cdf((1 - level) / 2)
