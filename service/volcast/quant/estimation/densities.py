"""The likelihood of one day given its state, with derivatives."""

import math
from abc import ABC, abstractmethod

import numpy as np

from volcast.quant.arrays import Floats
from volcast.quant.kernel import kernel

LOG_2PI = math.log(2 * math.pi)


class Density(ABC):
    """A day's log-likelihood ℓ(s, ψ), where ψ are the density's own parameters.

    After `evaluate`, row 0 of `first` is ∂ℓ/∂s and the others are ∂ℓ/∂ψ, day by day. `second`
    holds the derivatives of those rows in s. Days of the burn-in hold no meaning.
    """

    def __init__(self, n_own: int, n_days: int, burn_in: int) -> None:
        self.burn_in = burn_in
        self.first = np.empty((1 + n_own, n_days))
        self.second = np.empty((1 + n_own, n_days))

    @abstractmethod
    def evaluate(self, states: Floats, theta: Floats, hessian: Floats) -> float:
        """Σ ℓ, or -inf where it is undefined. ψ ends `theta`; its block of `hessian` is filled."""


class ScaleDensity(Density):
    """y is |N(0, s)|: the Gaussian QMLE of a return or a proxy."""

    def __init__(self, squares: Floats, burn_in: int) -> None:
        super().__init__(0, len(squares), burn_in)
        self._squares = squares

    def evaluate(self, states: Floats, theta: Floats, hessian: Floats) -> float:
        return _scale(states, self._squares, self.burn_in, self.first, self.second)


class LocationDensity(Density):
    """y is N(s, λ²), or N(½ log s, λ²) if the state is a variance."""

    def __init__(self, target: Floats, burn_in: int, *, of_variance: bool = False) -> None:
        super().__init__(1, len(target), burn_in)
        self._target = target
        self._of_variance = of_variance

    def evaluate(self, states: Floats, theta: Floats, hessian: Floats) -> float:
        return _location(
            states,
            self._target,
            theta[-1],
            self._of_variance,
            self.burn_in,
            self.first,
            self.second,
            hessian,
        )


@kernel
def _scale(states: Floats, squares: Floats, burn_in: int, first: Floats, second: Floats) -> float:
    y2 = squares[burn_in:]
    h, slope, curvature = states[burn_in:], first[0, burn_in:], second[0, burn_in:]
    total, not_positive = 0.0, 0
    for t in range(len(y2)):
        inverse = 1.0 / h[t]
        ratio = y2[t] * inverse
        total += ratio
        not_positive += not h[t] > 0.0
        slope[t] = 0.5 * inverse * (ratio - 1.0)
        curvature[t] = inverse * inverse * (0.5 - ratio)
    if not_positive:
        return -np.inf
    # One log per product of eight, each relative to the first so that none underflows.
    unit, whole = 1.0 / h[0], len(y2) // 8
    for block in range(whole):
        product = 1.0
        for t in range(8):
            product *= h[8 * block + t] * unit
        total += math.log(product)
    for t in range(8 * whole, len(y2)):
        total += math.log(h[t] * unit)
    return -0.5 * (total + len(y2) * (LOG_2PI - math.log(unit)))


@kernel
def _location(
    states: Floats,
    target: Floats,
    spread: float,
    of_variance: bool,
    burn_in: int,
    first: Floats,
    second: Floats,
    hessian: Floats,
) -> float:
    if not spread > 0.0:
        return -np.inf
    y, s = target[burn_in:], states[burn_in:]
    slope, by_spread = first[0, burn_in:], first[1, burn_in:]
    curvature, cross = second[0, burn_in:], second[1, burn_in:]
    n, inverse = len(y), 1.0 / spread
    mean = 0.5 * np.log(s) if of_variance else s
    total = 0.0
    for t in range(n):
        e = (y[t] - mean[t]) * inverse
        total += e * e
        slope[t] = e * inverse
        by_spread[t] = (e * e - 1.0) * inverse
        curvature[t] = -inverse * inverse
        cross[t] = -2.0 * e * inverse * inverse
    if of_variance:
        for t in range(n):
            half = 0.5 / s[t]
            curvature[t] = (curvature[t] - 2.0 * slope[t]) * half * half
            slope[t] *= half
            cross[t] *= half
    hessian[-1, -1] = (n - 3.0 * total) * inverse * inverse
    return -0.5 * (total + n * LOG_2PI) - n * math.log(spread)
