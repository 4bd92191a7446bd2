"""Corsi's heterogeneous autoregression of a realized variance, in levels, by least squares."""

from functools import lru_cache
from typing import Literal, Self

import numpy as np
from pydantic import Field

from volcast.errors import Notice
from volcast.quant.arrays import Floats, Numbers
from volcast.quant.days import Days
from volcast.quant.equations.layout import Equation, Layout, Scaling, Signal, Term
from volcast.quant.estimation.densities import LocationDensity
from volcast.quant.estimation.estimate import Estimate
from volcast.quant.estimation.likelihood import Likelihood, LinearLikelihood
from volcast.quant.estimation.maximum_likelihood import Search, WithMoments
from volcast.quant.estimation.starts import least_squares_starts
from volcast.quant.families import base
from volcast.quant.families.base import Driver, StartValues
from volcast.quant.models.state_model import LevelModel
from volcast.schemas.common import ProxyName

AVERAGES = (1, 5, 22)


class Har(base.Family):
    """H² follows its means over a day, a week and a month. The return's variance is c² times it."""

    family: Literal["har"]
    target: ProxyName | None = Field(None, description="By default the best proxy.")

    def completed(self, choice: base.ProxyChoice) -> Self:
        return self.model_copy(
            update={"target": self.target or base.best_proxy(choice, self.family)}
        )

    def proxies(self) -> tuple[str, ...]:
        return (self.target,) if self.target else ()

    def model(self, days: Days, start_values: StartValues = None) -> "HarModel":
        return HarModel(self.proxies()[0], days, start_values)


@lru_cache(maxsize=256)
def _layout(target: str) -> Layout:
    means = (Term(f"delta.{Driver(proxy=target, average=n).label}", 0, 1, n) for n in AVERAGES)
    equation = Equation((Term("omega"), *means), (), ("lambda",))
    return Layout((equation,), (Signal(Scaling.PROPORTIONAL),), ("c2",))


class HarModel(LevelModel, WithMoments):
    def __init__(self, target: str, days: Days, start_values: StartValues) -> None:
        self.proxy, squares = target, days.proxies[target][None] ** 2
        super().__init__(days, _layout(target), squares, start_values or (float(squares.mean()),))

    def likelihood(self, equation: int, burn_in: int) -> Likelihood:
        return LinearLikelihood(self.filters[0], LocationDensity(self.signals[0], burn_in))

    def search(self, equation: int, likelihood: Likelihood, burn_in: int) -> Search:
        state, start = self.filters[0], self.start_values[0]
        return Search(least_squares_starts(state, self.signals[0], start, burn_in))

    def summands(self, states: Floats, days: slice) -> tuple[Floats, Floats]:
        # Least squares can fit a variance near or below zero, which would swamp the mean.
        floor = self.signals[0].min()
        ratios = self.days.returns[None, days] ** 2 / np.maximum(states, floor)
        self._n_raised = int((states < floor).sum())
        return ratios, np.where(states < floor, 0.0, -ratios / states)

    def estimate(self, burn_in: int, warm: Floats | None = None) -> Estimate:
        estimate = super().estimate(burn_in, warm)
        if self._n_raised:
            message = (
                f"On {self._n_raised} days the fitted variance is below any that was observed. In "
                "c² those count as the smallest observed."
            )
            estimate.warnings.append(Notice("fitted_variance_floored", message))
        return estimate

    def expectations(self, values: Numbers) -> tuple[Numbers, Numbers]:
        zero = np.zeros((len(values), 1), dtype=values.dtype)
        return zero, zero + 1

    def variance_at(self, values: Numbers, states: Numbers) -> Numbers:
        return (values[:, -1] * states.T).T
