"""What a forecast must know of a family: how its signals and its variance follow its states.

A method that takes `values` gets one row of them per complex step, so it must accept complex
numbers.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from volcast.quant.arrays import Floats, Numbers
from volcast.quant.equations import leverage, recursion
from volcast.quant.equations.leverage import Leverage
from volcast.quant.equations.return_law import GAUSSIAN, HeavyShocks, ReturnLaw
from volcast.quant.equations.system import EquationSystem


class StatePath(NamedTuple):
    signals: Floats  # by signal and day
    states: Floats  # by equation and day, to the day after the last
    slopes: Floats  # by equation, parameter and day
    # The signals' derivatives in the mean return μ, if they depend on it.
    signal_slopes: Floats = np.empty((0, 0))


class Dynamics(EquationSystem, ABC):
    proxy: str | None = None
    # The equation whose state the proxy follows.
    proxy_equation = 0
    # Signals whose expectation is not the mean of their daily shocks, which are scaled to it.
    pooled_signals = range(0)
    law: ReturnLaw = GAUSSIAN

    def heavy_shocks(self, values: Numbers) -> HeavyShocks:
        """The law of z at these values. Only for a t or a skewed t."""
        return self.law.shocks(self.law.parameters_in(values[:, : len(self.parameters)]))

    @abstractmethod
    def expectations(self, values: Numbers) -> tuple[Numbers, Numbers]:
        """Intercepts and gains by signal: E y = intercept + gain · s."""

    @abstractmethod
    def variance_at(self, values: Numbers, states: Numbers) -> Numbers:
        """The return's variance, given first states with a row for each row of `values`."""

    def proxy_line(self, values: Numbers) -> tuple[Numbers, Numbers]:
        """Intercept and slope in the state, of E log H for log states and else of E H²."""
        return np.zeros(len(values)), np.ones(len(values))

    def news_terms(self, z: Floats) -> Floats:
        """The functions of the return's shock that the signals' shocks may depend on."""
        return np.array([z, z**2, np.minimum(z, 0) ** 2])

    def path(self, values: Floats) -> StatePath:
        n = len(self.days) + 1
        states = np.empty((len(self.filters), n))
        slopes = np.zeros((len(self.filters), len(self.parameters), n))
        for e, (state, span) in enumerate(zip(self.filters, self.layout.spans, strict=True)):
            rows = slopes[e, span.start : span.start + len(state.slopes)]
            theta, out = values[span], states[e]
            if not recursion.run(state.columns, theta, state.first, state.start, out, rows):
                out[:] = np.nan  # βs that are not invertible give no states
        return StatePath(self.signals, states, slopes)

    def forgetting_roots(self, values: Floats) -> Floats:
        """Moduli of the roots of 1 - Σ β[i] zⁱ. Above 1, the filter forgets its start."""
        position = self.layout.position
        betas = [[values[position[name]] for name in eq.betas] for eq in self.layout.equations]
        return 1 / np.abs(np.concatenate([np.roots([1, *np.negative(b)]) for b in betas]))

    def autoregression(self, values: Floats, gains: Floats | None = None) -> Floats:
        """Π[lag - 1, e, f]: the weight of state f, that many days back, in the expected state e."""
        layout = self.layout
        gains = self.expectations(values[None])[1][0] if gains is None else gains
        return recursion.expected_lags(layout.table, layout.owners, layout.depth, values, gains)

    def persistence(self, values: Floats, gains: Floats | None = None) -> tuple[float, bool]:
        """How much of a shock carries over to the next day, and whether the model is stationary."""
        lags = self.autoregression(values, gains)
        if lags.shape[1] == 1:
            return sum(lags.ravel().tolist()), recursion.is_stable(lags.ravel())
        radius = float(np.abs(np.linalg.eigvals(lags.sum(axis=0))).max())
        return radius, radius < 1


class LogDynamics(Dynamics):
    """The state is a log, so the expected variance is more than the expected state's."""

    @abstractmethod
    def convexity(self, values: Numbers, responses: Numbers) -> Numbers:
        """What the shocks of each earlier day add to log E[variance]."""

    def log_mgf(
        self, values: Numbers, form: Leverage, tau: Numbers, on_log_square: Numbers | None = None
    ) -> Numbers:
        """The part of `convexity` that comes from the return's shock."""
        if self.law.n_shapes:
            return self.heavy_shocks(values).log_mgf(form, tau, on_log_square)
        return leverage.log_mgf(form, tau, on_log_square)
