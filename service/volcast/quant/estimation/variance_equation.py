"""Bounds and starting values of a GARCH equation in levels: a constant, terms and one β."""

import numpy as np

from volcast.quant.arrays import Floats
from volcast.quant.equations.system import StateFilter
from volcast.quant.estimation.densities import Density
from volcast.quant.estimation.likelihood import Likelihood, LinearLikelihood
from volcast.quant.estimation.solver import Peak, inverse_information
from volcast.quant.kernel import kernel

LARGEST_BETA = 0.9999
# Where the standard error of β exceeds this share of 1 - β, there is often a second local maximum.
VAGUE_BETA = 0.3
# Each is β, and the share of the variance that yesterday's terms explain.
RESTARTS = ((0.1, 0.3), (0.6, 0.25), (0.95, 0.04), (0.99, 0.008))


def bounded(state: StateFilter, density: Density) -> Likelihood:
    likelihood = LinearLikelihood(state, density)
    likelihood.lower[: len(state.slopes)] = 0.0
    likelihood.upper[len(state.columns)] = LARGEST_BETA
    return likelihood


def usual_starts(state: StateFilter, n_drivers: int) -> list[Floats]:
    """The last `n_drivers` terms are proxies.

    A fast equation in those, and a slow one in the returns, are often both local maxima.
    """
    k = len(state.columns)
    if n_drivers in (0, k - 1):
        beta, share = (0.6, 0.36) if n_drivers else (0.9, 0.085)
        return [_targeted(state.columns, state.start, beta, share, 1, k)]
    return [
        _targeted(state.columns, state.start, 0.35, 0.55, k - n_drivers, k),
        _targeted(state.columns, state.start, 0.92, 0.07, 1, k - n_drivers),
    ]


def restarts(state: StateFilter, likelihood: Likelihood, peak: Peak) -> list[Floats]:
    k = len(state.columns)
    if peak.converged:
        free = likelihood.is_inside(peak.theta)
        variance = inverse_information(likelihood.hessian, free)[k, k]
        if 0 < variance < (VAGUE_BETA * (1 - peak.theta[k])) ** 2:
            return []
    return [_targeted(state.columns, state.start, *shape, 1, k) for shape in RESTARTS]


@kernel
def _targeted(
    columns: Floats, level: float, beta: float, share: float, first: int, stop: int
) -> Floats:
    """Coefficients whose long-run variance is `level`. Terms `first` to `stop` split the share."""
    theta = np.zeros(len(columns) + 1)
    theta[0], theta[-1] = level * (1.0 - beta - share), beta
    for i in range(first, stop):
        column, total, signed = columns[i], 0.0, 0
        for t in range(len(column)):
            total += column[t]
            signed += column[t] < 0.0
        if not signed:
            theta[i] = level * share * len(column) / (total * (stop - first))
    return theta
