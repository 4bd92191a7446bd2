"""The likelihood of a log variance that follows yesterday's shocks, as in EGARCH.

s[t+1] = f(s[t]) = ω + τ·a(z[t]) + γ·u[t] + β s[t]. The shocks depend on s[t], and u on the
measurement's parameters too, so Lemma 1's filter has a coefficient f' that varies by day.
"""

import math

import numpy as np

from volcast.quant.arrays import Floats
from volcast.quant.equations.leverage import Leverage, basis
from volcast.quant.equations.return_law import ReturnLaw
from volcast.quant.estimation.law_density import LawDensity
from volcast.quant.estimation.likelihood import Likelihood
from volcast.quant.estimation.measurement import MeasurementDensity
from volcast.quant.kernel import kernel


class ShockLikelihood(Likelihood):
    """θ is ω, τ, γ and β, then the measurement's parameters, and then the law's."""

    def __init__(
        self,
        returns: Floats,
        measures: Floats,
        form: Leverage,
        law: ReturnLaw,
        start: float,
        burn_in: int,
    ) -> None:
        self.measured = MeasurementDensity(returns, measures, form, burn_in, log_state=True)
        self.density = LawDensity(self.measured, law, returns)
        self._measures, self._start = measures, start
        self._basis, self._m = basis(form), len(measures)
        self._k = 2 + len(self._basis) + self._m
        super().__init__(self._k + len(self.density.first) - 1)
        self.density.bound(self.lower, self.upper)
        if law.has_mean and form == "abs":
            self.kinks = returns

    def run(self, theta: Floats) -> float:
        """Fill the states, their slopes and the `shocks`. Gives the likelihood."""
        q, m, k, density = len(self._basis), self._m, self._k, self.density
        gamma, lines = theta[1 + q : k - 1], theta[k : k + m * (2 + q)].reshape(m, 2 + q)
        # With u written out, f is a line in s and a polynomial in z.
        xi, phi, *delta = gamma @ lines
        self._on_terms = theta[1 : 1 + q] - delta
        density.centre(theta)
        self.states = _states(
            theta[0] - xi + gamma @ self._measures,
            theta[k - 1] - phi,
            self._on_terms @ self._basis,
            density.errors,
            self._start,
        )
        value = density.evaluate(self.states, theta, self.hessian)
        x, u = self.measured.regressors, self.measured.residuals
        # What ω, τ, γ and β multiply, with its two derivatives in s; then what ξ, φ and δ do.
        terms = np.concatenate([x[:, :1], x[:, 2:], u, x[:, 1:2]], axis=1)
        self._by_theta = np.zeros((2, len(theta), len(density.errors)))
        self._by_theta[:, :k] = terms[:2]
        for j in range(m):
            self._by_theta[:, k + j * (2 + q) : k + (j + 1) * (2 + q)] = -gamma[j] * x[:2]
        if density.law.has_mean:
            self._terms_by_mean = self.measured.terms_by_mean(self.states)
            self._by_theta[:, -1] = self._on_terms @ self._terms_by_mean[:2]
        self.shocks = terms[0, 1:-1]
        self._by_state, self._curvature = theta[:k] @ terms[1:]
        self.slopes = _varying_filter(self._by_theta[0], self._by_state)
        return value

    @property
    def forgetting(self) -> float:
        """The mean of log |f'|. The filter forgets its start only if this is negative."""
        return float(np.log(np.abs(self._by_state) + 1e-300).sum()) / len(self._by_state)

    def never_forgets(self, theta: Floats) -> bool:
        return self.forgetting > -1e-3

    def evaluate(self, theta: Floats) -> float:
        value, density, k = self.run(theta), self.density, self._k
        if not (math.isfinite(value) and self.forgetting < 0):
            return -math.inf
        density.chain_gradient(self.slopes, self.gradient)
        first, second, slopes = density.first, density.second, self.slopes[:, :-1]
        # The likelihood's total derivative in s[t+1].
        adjoint = _varying_filter(first[:1, ::-1].copy(), self._by_state[::-1].copy())[0, -2::-1]
        mixed = self._by_theta[1] * adjoint + 0.5 * (second[0] + adjoint * self._curvature) * slopes
        mixed[k:] += second[1:]
        half = mixed @ slopes.T
        width = 2 + len(self._basis)
        for j in range(self._m):  # γ multiplies its measure's ξ, φ and δ
            line = slice(k + j * width, k + (j + 1) * width)
            half[width - 1 + j, line] -= self.measured.regressors[0] @ adjoint
        if density.law.has_mean:
            half[-1] += self._hessian_with_mean(theta, self._terms_by_mean @ adjoint)
        self.hessian += half + half.T
        return value

    def _hessian_with_mean(self, theta: Floats, sums: Floats) -> Floats:
        """Σ adjoint · ∂²f/∂μ∂θ, and half of that for μ itself. `sums` are of the terms by μ."""
        q, m, k, row = len(self._basis), self._m, self._k, np.zeros(len(theta))
        lines, by_line = (x[k : k + m * (2 + q)].reshape(m, 2 + q) for x in (theta, row))
        row[1 : 1 + q], row[1 + q : k - 1] = sums[0], -lines[:, 2:] @ sums[0]
        by_line[:, 2:] = -np.outer(theta[1 + q : k - 1], sums[0])
        row[-1] = self._on_terms @ sums[2] / 2
        return row

    def scores(self) -> Floats:
        return self.density.scores(self.slopes)


@kernel
def _states(inputs: Floats, carry: float, on_z: Floats, returns: Floats, start: float) -> Floats:
    states = np.empty(len(returns) + 1)
    states[0] = s = start
    c0, c1, c2, c3, c4, c_abs = on_z
    for t in range(len(returns)):
        z = returns[t] * math.exp(-0.5 * s)
        s = inputs[t] + carry * s + c0 + c_abs * abs(z) + z * (c1 + z * (c2 + z * (c3 + z * c4)))
        states[t + 1] = s
    return states


@kernel
def _varying_filter(inputs: Floats, carry: Floats) -> Floats:
    """x[t+1] = inputs[t] + carry[t] x[t] from x[0] = 0, for each row."""
    out = np.zeros((len(inputs), len(carry) + 1))
    for i in range(len(inputs)):
        row, source, x = out[i, 1:], inputs[i], 0.0
        for t in range(len(carry)):
            row[t] = x = source[t] + carry[t] * x
    return out
