"""The likelihood of one day given its state, with derivatives."""

import math
from abc import ABC, abstractmethod

import numpy as np

from volcast.quant.arrays import Floats
from volcast.quant.equations.elementary import sum_of_logs
from volcast.quant.kernel import kernel

LOG_2PI = math.log(2 * math.pi)
# The kinds of density. Each has a case in `linear.py`.
SCALE, LOCATION, LOCATION_OF_VARIANCE, MEASURED_LOG, MEASURED_LEVEL = range(5)

_NO_ROWS, _NO_LAYERS = np.empty((0, 0)), np.empty((0, 0, 0))


class Density:
    """A day's log-likelihood ℓ(s, ψ), where ψ are the density's own parameters, which end θ.

    Its kernel gives Σ ℓ, or -inf where that is undefined, and fills ψ's block of the Hessian. Then
    row 0 of `first` is ∂ℓ/∂s and the others are ∂ℓ/∂ψ, day by day. `second` holds the derivatives
    of those rows in s. Days of the burn-in hold no meaning.
    """

    # Empty unless there are realized measures: those, the leverage basis, regressors, residuals.
    measurement: tuple[Floats, Floats, Floats, Floats] = _NO_ROWS, _NO_ROWS, _NO_LAYERS, _NO_LAYERS

    def __init__(self, kind: int, observed: Floats, n_parameters: int, burn_in: int) -> None:
        self.kind, self.observed, self.burn_in = kind, observed, burn_in
        self.first = np.empty((1 + n_parameters, len(observed)))
        self.second = np.empty((1 + n_parameters, len(observed)))


class GaussianReturns(Density, ABC):
    """A density in which the return is N(0, h). `LawDensity` gives it a mean, or another law."""

    @abstractmethod
    def evaluate(self, states: Floats, theta: Floats, hessian: Floats) -> float: ...

    @abstractmethod
    def observe(self, returns: Floats) -> None: ...

    def without_returns(self, states: Floats, theta: Floats, hessian: Floats) -> float:
        """Like `evaluate`, but without the return's term: the measures' likelihood alone."""
        self.first[0] = self.second[0] = 0.0
        return 0.0

    def through_shocks(self, states: Floats, theta: Floats) -> tuple[Floats, Floats, Floats] | None:
        """What its other equations add to the derivatives in the mean μ, at the last θ.

        They are ∂ℓ/∂μ and ∂²ℓ/∂μ∂s by day, and the Hessian's entries of μ with ψ and itself.
        """
        return None


class ScaleDensity(GaussianReturns):
    """y is |N(0, s)|: the Gaussian QMLE of a return or a proxy."""

    def __init__(self, squares: Floats, burn_in: int) -> None:
        super().__init__(SCALE, squares, 0, burn_in)

    def evaluate(self, states: Floats, theta: Floats, hessian: Floats) -> float:
        return of_scale(states, self.observed, self.burn_in, self.first, self.second)

    def observe(self, returns: Floats) -> None:
        self.observed = returns * returns


class LocationDensity(Density):
    """y is N(s, λ²), or N(½ log s, λ²) if the state is a variance."""

    def __init__(self, target: Floats, burn_in: int, *, of_variance: bool = False) -> None:
        super().__init__(LOCATION_OF_VARIANCE if of_variance else LOCATION, target, 1, burn_in)


@kernel
def of_scale(states: Floats, squares: Floats, burn_in: int, first: Floats, second: Floats) -> float:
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
    return -0.5 * (total + sum_of_logs(h[: len(y2)]) + len(y2) * LOG_2PI)


@kernel
def of_location(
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
    mean = np.empty(n) if of_variance else s
    for t in range(n if of_variance else 0):
        mean[t] = 0.5 * np.log(s[t])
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
