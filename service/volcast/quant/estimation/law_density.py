"""The density of a day whose return has a mean or heavy tails."""

import math

import numpy as np

from volcast.quant.arrays import Floats
from volcast.quant.equations.elementary import exponentials, sum_of_logs
from volcast.quant.equations.return_law import ReturnLaw
from volcast.quant.equations.student import (
    LAMBDA_LAMBDA,
    NU,
    NU_LAMBDA,
    NU_NU,
    Z_NU,
    ZZ,
    G,
    Z,
)
from volcast.quant.estimation.densities import LOG_2PI, MEASURED_LOG, Density, GaussianReturns
from volcast.quant.kernel import kernel

# Beyond this z² overflows. A variance that is not positive gives no z at all.
OVERFLOWING_SHOCK = 1e100


class LawDensity(Density):
    """The law's parameters follow those of `gaussian`. With none, it is just that density."""

    def __init__(self, gaussian: GaussianReturns, law: ReturnLaw, returns: Floats) -> None:
        k = len(gaussian.first)
        super().__init__(gaussian.kind, returns, k - 1 + len(law.names), gaussian.burn_in)
        self._gaussian, self.law, self.errors = gaussian, law, returns
        gaussian.first, gaussian.second = self.first[:k], self.second[:k]

    def bound(self, lower: Floats, upper: Floats) -> None:
        self.law.parameters_in(lower)[:], self.law.parameters_in(upper)[:] = self.law.bounds

    def centre(self, theta: Floats) -> None:
        """Set `errors` to r - μ. Call it before `evaluate`, and before a state that uses them."""
        if self.law.has_mean:
            self.errors = self.observed - theta[-1]
            self._gaussian.observe(self.errors)

    def evaluate(self, states: Floats, theta: Floats, hessian: Floats) -> float:
        """The log-likelihood. Fills the density's block of `hessian`, and zeroes the rest."""
        law, gaussian, k = self.law, self._gaussian, len(theta) - len(self.law.names)
        corner = np.zeros((k, k))
        # The normal's part is left out, not subtracted: at a tiny variance it would swamp the rest.
        of_gaussian = gaussian.without_returns if law.names else gaussian.evaluate
        value = of_gaussian(states, theta[:k], corner)
        hessian.fill(0.0)
        hessian[:k, :k] = corner
        if not (law.names and math.isfinite(value)):
            return value
        days = _standardised(states, self.errors, self.kind == MEASURED_LOG)
        rows = law.student(days[0], theta[k:]) if law.n_shapes else _of_normal(days[0])
        shape = law.n_shapes, law.has_mean, self.kind == MEASURED_LOG, self.burn_in
        value += _add_returns(states, days, rows, *shape, self.first, self.second, hessian)
        if law.has_mean and (of_measures := gaussian.through_shocks(states, theta[:k])):
            self.first[-1] += of_measures[0]
            self.second[-1] += of_measures[1]
            with_mean = slice(k + 1 - len(of_measures[2]), k)
            hessian[with_mean, -1] = hessian[-1, with_mean] = of_measures[2][:-1]
            hessian[-1, -1] += of_measures[2][-1]
        return value

    def chain_gradient(self, slopes: Floats, gradient: Floats) -> None:
        """Fill `gradient`, given the states' slopes in every parameter. Zeroes the burn-in."""
        self.first[:, : self.burn_in] = self.second[:, : self.burn_in] = 0.0
        gradient[:] = slopes[:, :-1] @ self.first[0]
        gradient[len(slopes) + 1 - len(self.first) :] += self.first[1:].sum(axis=1)

    def scores(self, slopes: Floats) -> Floats:
        """Each day's gradient after the burn-in, given the states' slopes in every parameter."""
        scores = slopes[:, :-1] * self.first[0]
        scores[len(slopes) + 1 - len(self.first) :] += self.first[1:]
        return np.ascontiguousarray(scores[:, self.burn_in :])


@kernel
def _standardised(states: Floats, errors: Floats, log_state: bool) -> Floats:
    """z, 1 / √h, and d log h / ds."""
    days = np.ones((3, len(errors)))
    z, precision, w = days[0], days[1], days[2]
    if log_state:
        exponentials(states, -0.5, 0.0, precision)
    for t in range(0 if log_state else len(z)):
        w[t] = 1.0 / states[t]
        precision[t] = np.sqrt(w[t])
    for t in range(len(z)):
        z[t] = errors[t] * precision[t]
    return days


@kernel
def _of_normal(z: Floats) -> Floats:
    rows = np.empty((3, len(z)))
    g, by_z, by_zz = rows[G], rows[Z], rows[ZZ]
    for t in range(len(z)):
        g[t], by_z[t], by_zz[t] = -0.5 * (LOG_2PI + z[t] * z[t]), -z[t], -1.0
    return rows


@kernel
def _total(values: Floats) -> float:
    total = 0.0
    for t in range(len(values)):
        total += values[t]
    return total


@kernel
def _add_returns(
    states: Floats,
    days: Floats,
    rows: Floats,
    n_shapes: int,
    has_mean: bool,
    log_state: bool,
    burn_in: int,
    first: Floats,
    second: Floats,
    hessian: Floats,
) -> float:
    """Add the returns' part, g(z) - ½ log h. `rows` are g and its derivatives."""
    z, precision, w = days[0, burn_in:], days[1, burn_in:], days[2, burn_in:]
    g, by_z, by_zz = rows[G, burn_in:], rows[Z, burn_in:], rows[ZZ, burn_in:]
    slope, curvature, bend = first[0, burn_in:], second[0, burn_in:], 0.0 if log_state else -1.0
    n_undefined = 0
    for t in range(len(z)):
        n_undefined += not abs(z[t]) < OVERFLOWING_SHOCK
    if n_undefined:
        return -np.inf
    kept = states[burn_in : burn_in + len(z)]
    value = _total(g) - 0.5 * (_total(kept) if log_state else sum_of_logs(kept))
    for t in range(len(z)):
        # The first and second derivatives in log h.
        once, twice = -0.5 * (z[t] * by_z[t] + 1), 0.25 * z[t] * (by_z[t] + z[t] * by_zz[t])
        slope[t] += once * w[t]
        curvature[t] += (twice + bend * once) * w[t] * w[t]
    for i in range(n_shapes):
        at = i - n_shapes - has_mean
        score, cross = first[at, burn_in:], second[at, burn_in:]
        by_shape, mixed, with_mean = rows[NU + i, burn_in:], rows[Z_NU + i, burn_in:], 0.0
        for t in range(len(z)):
            score[t], cross[t] = by_shape[t], -0.5 * z[t] * mixed[t] * w[t]
            with_mean -= mixed[t] * precision[t]
        hessian[at, at] = _total(rows[LAMBDA_LAMBDA if i else NU_NU, burn_in:])
        if i:
            hessian[at, at - 1] = hessian[at - 1, at] = _total(rows[NU_LAMBDA, burn_in:])
        if has_mean:
            hessian[at, -1] = hessian[-1, at] = with_mean
    if has_mean:
        score, cross, total = first[-1, burn_in:], second[-1, burn_in:], 0.0
        for t in range(len(z)):
            score[t] = -by_z[t] * precision[t]
            cross[t] = 0.5 * (z[t] * by_zz[t] + by_z[t]) * precision[t] * w[t]
            total += by_zz[t] * precision[t] * precision[t]
        hessian[-1, -1] = total
    return value
