"""Bounds and starting values of a GARCH equation in levels: a constant, terms and βs."""

from dataclasses import replace

import numpy as np

from volcast.quant.arrays import Floats
from volcast.quant.equations.system import StateFilter
from volcast.quant.estimation.estimate import Estimate
from volcast.quant.estimation.likelihood import Likelihood, Restricted, is_between
from volcast.quant.estimation.solver import Peak, inverse_information, maximize
from volcast.quant.kernel import kernel

LARGEST_BETA = 0.9999
# A persistence of 1, which rounding cannot make seem stationary.
INTEGRATED = 1 + 1e-12
# Where the standard error of β exceeds this share of 1 - β, there is often a second local maximum.
VAGUE_BETA = 0.3
# Each is β, and the share of the variance that yesterday's terms explain.
RESTARTS = ((0.1, 0.3), (0.6, 0.25), (0.95, 0.04), (0.99, 0.008))


def bounded(state: StateFilter, likelihood: Likelihood) -> Likelihood:
    likelihood.lower[: len(state.slopes)] = 0.0
    likelihood.upper[len(state.columns) : len(state.slopes)] = LARGEST_BETA
    return likelihood


def usual_starts(state: StateFilter, n_drivers: int) -> list[Floats]:
    """The last `n_drivers` terms are proxies.

    A fast equation in those, and a slow one in the returns, are often both local maxima.
    """
    k = len(state.columns)
    if n_drivers in (0, k - 1):
        beta, share = (0.6, 0.36) if n_drivers else (0.9, 0.085)
        return [_start(state, beta, share, 1, k)]
    return [
        _start(state, 0.35, 0.55, k - n_drivers, k),
        _start(state, 0.92, 0.07, 1, k - n_drivers),
    ]


def restarts(state: StateFilter, likelihood: Likelihood, peak: Peak) -> list[Floats]:
    k, bounds = len(state.columns), (likelihood.lower, likelihood.upper)
    # Several βs often have a maximum where the last has all the weight.
    starts = [_start(state, 0.82, 0.15, 1, k, state.p)] if state.p > 1 else []
    if peak.converged and _is_beta_known(likelihood.hessian, *bounds, peak.theta, k, state.p):
        return starts
    return starts + [_start(state, *shape, 1, k) for shape in RESTARTS]


@kernel
def _is_beta_known(
    hessian: Floats, lower: Floats, upper: Floats, theta: Floats, k: int, p: int
) -> bool:
    covariance, variance, beta = (
        inverse_information(hessian, is_between(lower, theta, upper)),
        0.0,
        0.0,
    )
    for i in range(k, k + p):
        beta += theta[i]
        for j in range(k, k + p):
            variance += covariance[i, j]
    return p == 0 or 0 < variance < (VAGUE_BETA * (1 - beta)) ** 2


def integrated(
    likelihood: Likelihood, beyond: Floats, weights: Floats, names: tuple[str, ...]
) -> Estimate:
    """The maximum where the persistence, `weights` · θ, is 1, from a θ that lies `beyond` that."""
    size, largest = len(beyond), int((weights * beyond).argmax())
    kept, origin, directions = np.arange(size) != largest, np.zeros(size), np.eye(size)
    origin[largest], directions[largest] = (
        INTEGRATED / weights[largest],
        -weights / weights[largest],
    )
    face = Restricted(likelihood, origin, directions[:, kept])
    face.lower, face.upper = likelihood.lower[kept], likelihood.upper[kept]
    start = np.where(weights > 0, beyond / (weights @ beyond), beyond)[kept]
    peak = maximize(face, [start], names[:largest] + names[largest + 1 :])
    return replace(Estimate.on_face(face, peak.theta), on_bound=True)


def _start(
    state: StateFilter, beta: float, share: float, first: int, stop: int, lag: int = 1
) -> Floats:
    """All of `beta` is at one lag. With no βs, the terms take half of it."""
    if not state.p:
        return _targeted(state.columns, state.start, 0.0, share + beta / 2, first, stop)[:-1]
    theta = _targeted(state.columns, state.start, beta, share, first, stop)
    return theta if state.p == 1 else np.append(theta[:-1], beta * np.eye(state.p)[lag - 1])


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
