"""A Gaussian GARCH equation for the return, and one for each of some proxies."""

from collections.abc import Iterable

import numpy as np

from volcast.quant.arrays import Floats, Numbers
from volcast.quant.days import Days
from volcast.quant.engine import variance_equation
from volcast.quant.engine.densities import ScaleDensity
from volcast.quant.engine.layout import CONSTANT, Layout, Scaling
from volcast.quant.engine.likelihood import Likelihood
from volcast.quant.engine.solver import Peak
from volcast.quant.engine.state_model import StateModel


class JointModel(StateModel):
    """Signal e is the square that equation e explains. `gains` are the signals' E y / s."""

    proxy_equation = 1

    def __init__(
        self,
        days: Days,
        proxy: str,
        layout: Layout,
        signals: Floats,
        gains: list[float],
        start_values: tuple[float, ...] | None,
    ) -> None:
        self.proxy, self._gains = proxy, np.array(gains)
        means = signals[: len(layout.equations)].mean(axis=1)
        super().__init__(days, layout, signals, start_values or tuple(means.tolist()))

    def likelihood(self, equation: int, burn_in: int) -> Likelihood:
        density = ScaleDensity(self.signals[equation], burn_in)
        likelihood = variance_equation.bounded(self.filters[equation], density)
        for i, term in enumerate(self.layout.equations[equation].terms):
            if term.signal != CONSTANT and self.layout.scalings[term.signal] == Scaling.ROOT:
                likelihood.lower[i] = -np.inf  # the return's sign is to act either way
        return likelihood

    def starts(self, equation: int, likelihood: Likelihood, burn_in: int) -> list[Floats]:
        # The return's equation ends with its one proxy. The others are driven by proxies alone.
        state = self.filters[equation]
        return variance_equation.usual_starts(state, len(state.columns) - 1 if equation else 1)

    def rivals(self, equation: int, likelihood: Likelihood, peak: Peak) -> Iterable[Floats]:
        if equation and peak.converged:
            return ()
        return variance_equation.rival_starts(self.filters[equation], likelihood, peak)

    def expectations(self, values: Numbers) -> tuple[Numbers, Numbers]:
        zero = np.zeros((len(values), len(self._gains)), dtype=values.dtype)
        return zero, zero + self._gains

    def variance_at(self, values: Numbers, states: Numbers) -> Numbers:
        return states

    def proxy_line(self, values: Numbers) -> tuple[Numbers, Numbers]:
        return np.zeros(len(values)), np.ones(len(values))
