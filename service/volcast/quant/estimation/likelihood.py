"""A log-likelihood as the solver and the sandwich need it."""

import math
from abc import ABC, abstractmethod
from functools import cache

import numpy as np

from volcast.quant.arrays import Flags, Floats
from volcast.quant.equations import recursion
from volcast.quant.equations.system import StateFilter
from volcast.quant.estimation import linear
from volcast.quant.estimation.densities import Density
from volcast.quant.kernel import kernel


@cache
def _unbounded(size: int) -> Floats:
    return np.full(size, math.inf)


@kernel
def is_between(lower: Floats, theta: Floats, upper: Floats) -> Flags:
    flags = np.empty(len(theta), np.bool_)
    for i in range(len(theta)):
        flags[i] = lower[i] < theta[i] < upper[i]
    return flags


class Likelihood(ABC):
    """`evaluate` leaves the gradient, Hessian, states and slopes of its θ in the attributes."""

    states: Floats
    slopes: Floats
    # Under a leverage in |z|: the values of the last parameter, μ, at which the gradient jumps.
    kinks: Floats | None = None

    def __init__(self, size: int) -> None:
        self.gradient = np.empty(size)
        self.hessian = np.empty((size, size))
        self.upper = _unbounded(size).copy()
        self.lower = -self.upper

    @abstractmethod
    def evaluate(self, theta: Floats) -> float:
        """The log-likelihood, or -inf or NaN where θ gives none."""

    def move_states(self, theta: Floats) -> bool:
        """Move the states to a θ so near the last that the derivatives may stay as they are."""
        return math.isfinite(self.evaluate(theta))

    @abstractmethod
    def scores(self) -> Floats:
        """Each day's gradient, one row per parameter, without the burn-in."""

    def information(self, theta: Floats) -> Floats:
        """The scores' outer product at θ, which was the last evaluated."""
        scores = self.scores()
        return recursion.products(scores, scores, 0, True)

    def never_forgets(self, theta: Floats) -> bool:
        """Whether θ, which was the last evaluated, is at the edge of the invertible models."""
        return False

    def is_inside(self, theta: Floats) -> Flags:
        return is_between(self.lower, theta, self.upper)


class FilterLikelihood(Likelihood):
    """A linear state, and a density of each day given its state."""

    def __init__(self, state: StateFilter, density: Density) -> None:
        super().__init__(len(state.slopes) + len(density.first) - 1)
        self.state, self.density = state, density
        self.states, self.slopes = state.states, state.slopes

    def betas(self, theta: Floats) -> Floats:
        return theta[len(self.state.columns) : len(self.state.slopes)]

    def scores(self) -> Floats:
        return recursion.scores(self.state.slopes, self.density.first, self.density.burn_in)

    def never_forgets(self, theta: Floats) -> bool:
        return linear.has_near_unit_root(self.betas(theta))


class LinearLikelihood(FilterLikelihood):
    """Its density is one of those in `linear.py`, so its whole Newton search runs compiled."""

    def __init__(self, state: StateFilter, density: Density) -> None:
        super().__init__(state, density)
        # The fields of a `Linear`. numba takes a plain tuple far more quickly.
        self.fields = (
            *(state.columns, state.first, state.start, state.states, state.slopes),
            *(density.kind, density.observed, density.burn_in, density.first, density.second),
            *density.measurement,
            *(self.gradient, self.hessian, self.lower, self.upper),
        )

    def evaluate(self, theta: Floats) -> float:
        return linear.evaluate(linear.Linear(*self.fields), theta)


class Restricted(Likelihood):
    """Another likelihood on a *face* of its space: the parameters `origin + directions · θ`."""

    def __init__(self, whole: Likelihood, origin: Floats, directions: Floats) -> None:
        super().__init__(directions.shape[1])
        self._whole, self._origin, self.directions = whole, origin, directions

    def expand(self, theta: Floats) -> Floats:
        return self._origin + self.directions @ theta

    def evaluate(self, theta: Floats) -> float:
        value = self._whole.evaluate(self.expand(theta))
        self.gradient[:] = self._whole.gradient @ self.directions
        self.hessian[:] = self.directions.T @ self._whole.hessian @ self.directions
        return value

    def scores(self) -> Floats:
        return self.directions.T @ self._whole.scores()
