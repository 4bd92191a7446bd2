"""The likelihood of a linear state, as arrays and kernels, so that a Newton search compiles.

`Linear` has the attributes and methods of a `Likelihood`, for kernels.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload_method

from volcast.quant.arrays import Floats
from volcast.quant.equations import recursion
from volcast.quant.estimation import densities
from volcast.quant.estimation.measurement_kernels import of_measured
from volcast.quant.kernel import kernel

# With a root of the βs beyond this, a filter never forgets its start.
LARGEST_ROOT = 0.999


class Linear(NamedTuple):
    # Of a `StateFilter`.
    columns: Floats
    first_day: int
    start: float
    states: Floats
    slopes: Floats
    # Of a `Density`.
    kind: int
    observed: Floats
    burn_in: int
    first: Floats
    second: Floats
    measures: Floats
    basis: Floats
    regressors: Floats
    residuals: Floats
    # Of a `Likelihood`.
    gradient: Floats
    hessian: Floats
    lower: Floats
    upper: Floats


def _method(function: Any) -> Any:
    """Make `function` a method of `Linear`, in compiled code and in Python."""

    def typed(self: Any, theta: Any) -> Any:
        return function if self.instance_class is Linear else None

    overload_method(types.NamedTuple, function.__name__, strict=False)(typed)
    setattr(Linear, function.__name__, function)
    return function


@_method
def move_states(self: Linear, theta: Floats) -> bool:
    return recursion.run(self.columns, theta, self.first_day, self.start, self.states, self.slopes)


@_method
def evaluate(self: Linear, theta: Floats) -> float:
    if not recursion.run(self.columns, theta, self.first_day, self.start, self.states, self.slopes):
        return -np.inf
    s, y, burn_in, first, second = self.states, self.observed, self.burn_in, self.first, self.second
    if self.kind == densities.SCALE:
        value = densities.of_scale(s, y, burn_in, first, second)
    elif self.kind <= densities.LOCATION_OF_VARIANCE:
        of_variance = self.kind == densities.LOCATION_OF_VARIANCE
        value = densities.of_location(
            s, y, theta[-1], of_variance, burn_in, first, second, self.hessian
        )
    else:
        value = of_measured(
            s,
            y,
            self.kind == densities.MEASURED_LOG,
            burn_in,
            first,
            second,
            self.measures,
            self.basis,
            self.regressors,
            self.residuals,
            theta,
            self.hessian,
        )
    p = len(self.slopes) - len(self.columns)
    recursion.chain(self.slopes, theta, p, burn_in, first, second, self.gradient, self.hessian)
    return value


@_method
def information(self: Linear, theta: Floats) -> Floats:
    scores = recursion.scores(self.slopes, self.first, self.burn_in)
    return recursion.products(scores, scores, 0, True)


@kernel
def has_near_unit_root(betas: Floats) -> bool:
    """Whether a root of the βs is `LARGEST_ROOT` or more in size."""
    shrunk = betas.copy()
    for i in range(len(betas)):
        shrunk[i] /= LARGEST_ROOT ** (i + 1)
    return not recursion.is_stable(shrunk)


@_method
def never_forgets(self: Linear, theta: Floats) -> bool:
    return has_near_unit_root(theta[len(self.columns) : len(self.slopes)])
