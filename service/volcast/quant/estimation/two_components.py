"""The likelihood of MF2-GARCH (Conrad and Engle 2025), whose variance is h τ.

h[t+1] = 1 - α - γ/2 - β + (α e² + γ min(e, 0)²) / τ[t] + β h[t]
τ[t+1] = λ0 + λ1 · (mean of V over the last m days) + λ2 τ[t],   V = e² / h
"""

import math

import numpy as np

from volcast.quant.arrays import Floats
from volcast.quant.equations.return_law import ReturnLaw
from volcast.quant.estimation.densities import ScaleDensity
from volcast.quant.estimation.law_density import LawDensity
from volcast.quant.estimation.likelihood import Likelihood
from volcast.quant.kernel import kernel

NAMES = ("alpha1", "gamma1", "beta1", "lambda0", "lambda1", "lambda2")
ALPHA, GAMMA, BETA, LAMBDA0, LAMBDA1, LAMBDA2 = range(6)


class TwoComponents(Likelihood):
    """τ, and V before the first day, begin at `start`. The states are the variances."""

    def __init__(self, returns: Floats, m: int, law: ReturnLaw, start: float, burn_in: int) -> None:
        super().__init__(len(NAMES) + len(law.names))
        self._m, self._start = m, start
        self.density = LawDensity(ScaleDensity(returns**2, burn_in), law, returns)
        self.density.bound(self.lower, self.upper)

    def run(self, theta: Floats) -> None:
        """Each of `short`, `long` and `news` is h, τ or V by day, and then its slopes in θ."""
        self.density.centre(theta)
        shape = self._m, self._start, self.density.law.has_mean
        self.short, self.long, self.news, self._means = _components(
            self.density.errors, theta, *shape
        )
        self.states = self.short[0] * self.long[0]
        self.slopes = self.short[1:] * self.long[0] + self.long[1:] * self.short[0]

    def evaluate(self, theta: Floats) -> float:
        self.run(theta)
        density = self.density
        value = density.evaluate(self.states, theta, self.hessian)
        if not (math.isfinite(value) and self.short[0].min() > 0):
            return -math.inf
        density.chain_gradient(self.slopes, self.gradient)
        first, second, slopes = density.first, density.second, self.slopes[:, :-1]
        mixed = second[0] * slopes / 2
        mixed[len(NAMES) :] += second[1:]
        half = mixed @ slopes.T + self._variance_curvature(theta, first[0])
        self.hessian += half + half.T
        return value

    def _variance_curvature(self, theta: Floats, by_state: Floats) -> Floats:
        """Half of Σ ℓ' · (the variance's Hessian), up to a transpose, by the adjoints."""
        e, h, tau = self.density.errors, self.short[0, :-1], self.long[0, :-1]
        by_h, by_tau, falls = self.short[1:, :-1], self.long[1:, :-1], np.minimum(e, 0.0)
        news = (theta[ALPHA] * e**2 + theta[GAMMA] * falls**2) / tau
        p, q, u = _adjoints(by_state, h, tau, self.news[0, :-1], news, theta, self._m)
        on_tau = by_state * by_h + p * news / tau**2 * by_tau
        on_tau[ALPHA] -= p * (e / tau) ** 2
        on_tau[GAMMA] -= p * (falls / tau) ** 2
        on_tau[LAMBDA2] += q
        on_h = u * self.news[0, :-1] / h**2 * by_h
        on_h[BETA] += p
        half = np.zeros(self.hessian.shape)
        half[LAMBDA1] = self._means[1:, :-1] @ q
        if self.density.law.has_mean:
            on_tau[-1] += 2 * p * (theta[ALPHA] * e + theta[GAMMA] * falls) / tau**2
            on_h[-1] += 2 * u * e / h**2
            half[-1, [ALPHA, GAMMA]] = -2 * np.array([e, falls]) @ (p / tau)
            half[-1, -1] = p @ ((theta[ALPHA] + theta[GAMMA] * (e < 0)) / tau) + u @ (1 / h)
        return half + on_tau @ by_tau.T + on_h @ by_h.T

    def scores(self) -> Floats:
        return self.density.scores(self.slopes)


@kernel
def _components(errors: Floats, theta: Floats, m: int, start: float, has_mean: bool) -> Floats:
    """h, τ, V and its mean, each by value or slope, and by day."""
    alpha, gamma, beta, lambda0, lambda1, lambda2 = theta[:6]
    out = np.zeros((4, 1 + len(theta), len(errors) + 1))
    h, tau, v, mean = out[0], out[1], out[2], out[3]
    h[0, 0], tau[0, 0] = 1.0, start
    for t in range(len(errors)):
        e, fall, over_h, over_tau = errors[t], min(errors[t], 0.0), 1 / h[0, t], 1 / tau[0, t]
        news, v[0, t] = (alpha * e * e + gamma * fall * fall) * over_tau, e * e * over_h
        for i in range(1, len(v)):
            v[i, t] = -v[0, t] * over_h * h[i, t]
            h[i, t + 1] = beta * h[i, t] - news * over_tau * tau[i, t]
        h[0, t + 1] = 1 - alpha - gamma / 2 - beta + news + beta * h[0, t]
        h[1 + ALPHA, t + 1] += e * e * over_tau - 1
        h[1 + GAMMA, t + 1] += fall * fall * over_tau - 0.5
        h[1 + BETA, t + 1] += h[0, t] - 1
        if has_mean:
            v[-1, t] -= 2 * e * over_h
            h[-1, t + 1] -= 2 * (alpha * e + gamma * fall) * over_tau
        for i in range(len(v)):
            before = 0.0 if i else start
            leaving = v[i, t - m] if t >= m else before
            mean[i, t] = (mean[i, t - 1] if t else before) + (v[i, t] - leaving) * (1 / m)
            tau[i, t + 1] = lambda1 * mean[i, t] + lambda2 * tau[i, t]
        tau[0, t + 1] += lambda0
        tau[1 + LAMBDA0, t + 1] += 1.0
        tau[1 + LAMBDA1, t + 1] += mean[0, t]
        tau[1 + LAMBDA2, t + 1] += tau[0, t]
    return out


@kernel
def _adjoints(
    by_state: Floats, h: Floats, tau: Floats, v: Floats, news: Floats, theta: Floats, m: int
) -> Floats:
    """The likelihood's total derivatives in h[t+1], in τ[t+1] and in V[t]."""
    out, of_h, of_tau, total = np.empty((3, len(h))), 0.0, 0.0, 0.0
    for t in range(len(h) - 1, -1, -1):
        total += of_tau - (out[1, t + m] if t + m < len(h) else 0.0)
        out[0, t], out[1, t], out[2, t] = of_h, of_tau, theta[LAMBDA1] / m * total
        of_tau = by_state[t] * h[t] + theta[LAMBDA2] * of_tau - of_h * news[t] / tau[t]
        of_h = by_state[t] * tau[t] + theta[BETA] * of_h - out[2, t] * v[t] / h[t]
    return out
