"""Bounds and starting values of a GARCH equation in levels: a constant, terms and βs."""

import numpy as np

from volcast.errors import FitFailed
from volcast.quant.arrays import Floats
from volcast.quant.equations.system import StateFilter
from volcast.quant.estimation.estimate import Estimate
from volcast.quant.estimation.likelihood import FilterLikelihood, Likelihood, Restricted, is_between
from volcast.quant.estimation.solver import Maximum, inverse_information, newton_search
from volcast.quant.kernel import kernel

LARGEST_BETA = 0.9999
# A persistence of 1, which rounding cannot make seem stationary.
INTEGRATED = 1 + 1e-12
# Where the standard error of β exceeds this share of 1 - β, there is often a second local maximum.
VAGUE_BETA = 0.3
# The same holds where one day's score in log h is that of a normal shock of this size.
OUTLIER = 6.0
# Each is β, and the share of the variance that yesterday's terms explain.
RESTARTS = ((0.0, 0.15), (0.0, 0.6), (0.6, 0.25), (0.95, 0.04), (0.998, 0.0015))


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


def restarts(state: StateFilter, likelihood: Likelihood, maximum: Maximum) -> list[Floats]:
    k, bounds = len(state.columns), (likelihood.lower, likelihood.upper)
    # Several βs often have a maximum where the last has all the weight.
    starts = [_start(state, 0.82, 0.15, 1, k, state.p)] if state.p > 1 else []
    is_beta_known = maximum.converged and _is_beta_known(
        likelihood.hessian, *bounds, maximum.theta, k, state.p
    )
    assert isinstance(likelihood, FilterLikelihood)
    density = likelihood.density
    if is_beta_known and not has_outlier(density.first[0], likelihood.states, density.burn_in):
        return starts
    return starts + spread_starts(state)


def spread_starts(state: StateFilter) -> list[Floats]:
    return [_start(state, *shape, 1, len(state.columns)) for shape in RESTARTS]


@kernel
def has_outlier(by_state: Floats, states: Floats, burn_in: int) -> bool:
    """A normal shock's score in log h is (z² - 1) / 2."""
    count = 0
    for t in range(burn_in, len(by_state)):
        count += 2 * by_state[t] * states[t] + 1 > OUTLIER**2
    return count > 0


@kernel
def _is_beta_known(
    hessian: Floats, lower: Floats, upper: Floats, theta: Floats, k: int, p: int
) -> bool:
    covariance = inverse_information(hessian, is_between(lower, theta, upper))
    variance, beta = 0.0, 0.0
    for i in range(k, k + p):
        beta += theta[i]
        for j in range(k, k + p):
            variance += covariance[i, j]
    return p == 0 or 0 < variance < (VAGUE_BETA * (1 - beta)) ** 2


def at_most_integrated(likelihood: Likelihood, starts: list[Floats], weights: Floats) -> Estimate:
    """The highest maximum whose persistence, `weights` · θ, is 1 or less.

    The solver takes only bounds, so the persistence stands in for a start's largest coefficient.
    """
    maxima: list[tuple[Restricted, Maximum]] = []
    for start in starts:
        start = np.where(weights > 0, start / max(float(weights @ start), 1.0), start)
        largest, directions = int((weights * start).argmax()), np.eye(len(start))
        directions[largest] = -weights / weights[largest]
        directions[largest, largest] = 1 / weights[largest]
        face = Restricted(likelihood, np.zeros(len(start)), directions)
        face.lower, face.upper = likelihood.lower.copy(), likelihood.upper.copy()
        face.upper[largest], start[largest] = INTEGRATED, weights @ start
        maximum = newton_search(face, start)
        if maximum.converged and face.expand(maximum.theta)[largest] >= 0:
            maxima.append((face, maximum))
    if not maxima:
        raise FitFailed(
            "not_converged",
            "No maximum was found with a persistence of 1 or less. Use a longer window or the "
            "normal distribution, and look for outliers.",
        )
    return Estimate.at_highest(maxima)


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
