"""A Gaussian GARCH equation for the return, and one for each of some proxies."""

import numpy as np

from volcast.quant.arrays import Floats, Numbers
from volcast.quant.days import Days
from volcast.quant.equations.layout import CONSTANT, Layout, Scaling
from volcast.quant.estimation import variance_equation
from volcast.quant.estimation.densities import ScaleDensity
from volcast.quant.estimation.likelihood import Likelihood, LinearLikelihood
from volcast.quant.estimation.maximum_likelihood import Search
from volcast.quant.estimation.solver import Maximum
from volcast.quant.models.state_model import LevelModel


class JointModel(LevelModel):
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
        state = self.filters[equation]
        likelihood = variance_equation.bounded(state, LinearLikelihood(state, density))
        for i, term in enumerate(self.layout.equations[equation].terms):
            if term.signal != CONSTANT and self.layout.scalings[term.signal] == Scaling.ROOT:
                likelihood.lower[i] = -np.inf  # the return's sign is to act either way
        return likelihood

    def search(self, equation: int, likelihood: Likelihood, burn_in: int) -> Search:
        state = self.filters[equation]

        def restarts(maximum: Maximum) -> list[Floats]:
            if equation and maximum.converged:
                return []
            return variance_equation.restarts(state, likelihood, maximum)

        # The return's equation ends with its one proxy. The others are driven by proxies alone.
        n_drivers = len(state.columns) - 1 if equation else 1
        return Search(variance_equation.usual_starts(state, n_drivers), restarts)

    def expectations(self, values: Numbers) -> tuple[Numbers, Numbers]:
        zero = np.zeros((len(values), len(self._gains)), dtype=values.dtype)
        return zero, zero + self._gains

    def variance_at(self, values: Numbers, states: Numbers) -> Numbers:
        return states
