"""The likelihood of a linear state whose returns have a mean or heavy tails."""

import math

import numpy as np

from volcast.quant.arrays import Floats, Ints
from volcast.quant.equations import recursion
from volcast.quant.equations.layout import LAG, SOURCE
from volcast.quant.equations.system import StateFilter
from volcast.quant.estimation.law_density import LawDensity
from volcast.quant.estimation.likelihood import FilterLikelihood
from volcast.quant.kernel import kernel


class LawLikelihood(FilterLikelihood):
    """For a state that does not depend on the mean."""

    density: LawDensity

    def __init__(self, state: StateFilter, density: LawDensity) -> None:
        super().__init__(state, density)
        density.bound(self.lower, self.upper)

    def move_states(self, theta: Floats) -> bool:
        self.density.centre(theta)
        return self.state.run(theta)

    def evaluate(self, theta: Floats) -> float:
        if not self.move_states(theta):
            return -math.inf
        state, density = self.state, self.density
        value = density.evaluate(self.states, theta, self.hessian)
        days = density.burn_in, density.first, density.second
        recursion.chain(state.slopes, theta, state.p, *days, self.gradient, self.hessian)
        return value


class CentredLikelihood(LawLikelihood):
    """GARCH whose first `n_squares` signals are e² and min(e, 0)², where e = r - μ.

    It rewrites those columns of `state`. Its slopes have a row for every parameter.
    """

    def __init__(
        self, state: StateFilter, density: LawDensity, terms: Ints, n_squares: int
    ) -> None:
        super().__init__(state, density)
        self._n_terms = int(
            np.count_nonzero((terms[:, SOURCE] >= 0) & (terms[:, SOURCE] < n_squares))
        )
        self._terms = terms[1 : 1 + self._n_terms]
        self.slopes = np.zeros((len(self.gradient), len(self.states)))
        state.slopes = self.slopes[: len(state.slopes)]
        # The columns' derivatives in μ.
        self._by_mean = np.zeros((self._n_terms, len(self.states)))

    def move_states(self, theta: Floats) -> bool:
        state, density = self.state, self.density
        density.centre(theta)
        _recentre(density.errors, self._terms, state.columns, self._by_mean)
        return state.run(theta) and recursion.run_states(
            self._by_mean,
            np.concatenate([theta[1 : 1 + self._n_terms], self.betas(theta)]),
            state.p,
            state.first,
            0.0,
            self.slopes[-1],
        )

    def evaluate(self, theta: Floats) -> float:
        value, state, density = super().evaluate(theta), self.state, self.density
        if math.isfinite(value):
            adjoint = recursion.adjoint(density.first[0], self.betas(theta), density.burn_in)
            adjoint[: state.first] = 0.0  # those states are the start value, whatever μ is
            days = density.burn_in, density.first, density.second
            shape = len(state.columns), state.p, self._by_mean, self.slopes
            _through_state(theta, *shape, adjoint, *days, self.gradient, self.hessian)
        return value

    def scores(self) -> Floats:
        scores, kept = super().scores(), slice(self.density.burn_in, len(self.states) - 1)
        scores[-1] += self.slopes[-1, kept] * self.density.first[0, kept]
        return scores


@kernel
def _recentre(errors: Floats, terms: Ints, columns: Floats, by_mean: Floats) -> None:
    for i in range(len(terms)):
        column, slope = columns[1 + i, terms[i, LAG] :], by_mean[i, terms[i, LAG] :]
        most = 0.0 if terms[i, SOURCE] else np.inf
        for t in range(len(column)):
            error = min(errors[t], most)
            column[t], slope[t] = error * error, -2 * error


@kernel
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for t in range(min(len(a), len(b))):
        total += a[t] * b[t]
    return total


@kernel
def _through_state(
    theta: Floats,
    n_columns: int,
    p: int,
    by_mean: Floats,
    slopes: Floats,
    adjoint: Floats,
    burn_in: int,
    first: Floats,
    second: Floats,
    gradient: Floats,
    hessian: Floats,
) -> None:
    """Add the derivatives in μ that pass through the state. See `recursion.adjoint`."""
    k, state_by_mean, curvature = n_columns + p, slopes[-1, burn_in:], second[0, burn_in:]
    weighted, row = np.empty(len(curvature)), np.zeros(len(theta))
    for t in range(len(weighted)):
        weighted[t] = curvature[t] * state_by_mean[t]
    gradient[-1] += _dot(first[0, burn_in:], state_by_mean)
    for j in range(len(theta)):
        row[j] = (
            _dot(weighted, slopes[j, burn_in:])
            if j < k
            else _dot(second[1 + j - k, burn_in:], state_by_mean)
        )
    row[-1] += _dot(weighted, state_by_mean) / 2
    for i in range(len(by_mean)):
        slope, bent = by_mean[i], 0.0
        for t in range(len(slope) - 1):
            bent += adjoint[t] * (slope[t] != 0.0)
        row[1 + i] += _dot(adjoint, slope)
        row[-1] += theta[1 + i] * bent
    for i in range(p):
        row[n_columns + i] += _dot(adjoint[1 + i :], slopes[-1])
    for j in range(len(theta)):
        hessian[-1, j] += row[j]
        hessian[j, -1] += row[j]
