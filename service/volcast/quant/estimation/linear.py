"""The likelihood of a linear state, as arrays and kernels, so that a whole climb can be compiled.

`Linear` has the attributes and methods of a `Likelihood`, for compiled code.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload_method

from volcast.quant.arrays import Floats
from volcast.quant.equations import recursion
from volcast.quant.estimation import densities
from volcast.quant.estimation.measurement import of_measured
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
    """It stays a plain function too."""

    def typed(own: Any, theta: Any) -> Any:
        return function if own.instance_class is Linear else None

    overload_method(types.NamedTuple, function.__name__, strict=False)(typed)
    return function


@_method
def settle(own: Linear, theta: Floats) -> bool:
    return recursion.run(own.columns, theta, own.first_day, own.start, own.states, own.slopes)


@_method
def evaluate(own: Linear, theta: Floats) -> float:
    if not recursion.run(own.columns, theta, own.first_day, own.start, own.states, own.slopes):
        return -np.inf
    s, y, burn_in, first, second = own.states, own.observed, own.burn_in, own.first, own.second
    if own.kind == densities.SCALE:
        value = densities.of_scale(s, y, burn_in, first, second)
    elif own.kind <= densities.LOCATION_OF_VARIANCE:
        of_variance = own.kind == densities.LOCATION_OF_VARIANCE
        value = densities.of_location(
            s, y, theta[-1], of_variance, burn_in, first, second, own.hessian
        )
    else:
        value = of_measured(
            s,
            y,
            own.kind == densities.MEASURED_LOG,
            burn_in,
            first,
            second,
            own.measures,
            own.basis,
            own.regressors,
            own.residuals,
            theta,
            own.hessian,
        )
    p = len(own.slopes) - len(own.columns)
    recursion.chain(own.slopes, theta, p, burn_in, first, second, own.gradient, own.hessian)
    return value


@_method
def information(own: Linear, theta: Floats) -> Floats:
    scores = recursion.scores(own.slopes, own.first, own.burn_in)
    return recursion.products(scores, scores, 0, True)


@kernel
def is_at_the_edge(betas: Floats) -> bool:
    shrunk = betas.copy()
    for i in range(len(betas)):
        shrunk[i] /= LARGEST_ROOT ** (i + 1)
    return not recursion.is_stable(shrunk)


@_method
def never_forgets(own: Linear, theta: Floats) -> bool:
    return is_at_the_edge(theta[len(own.columns) : len(own.slopes)])
