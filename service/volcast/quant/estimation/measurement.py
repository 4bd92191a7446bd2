"""The joint density of a return and its realized measures (Hansen, Huang and Shek, section 4).

r ~ N(0, h), and each measure is y = ξ + φ s + τ(z) + u with a full covariance of u. The state s
is log h or h. The parameters run ξ, φ, τ for each measure, then each σ, then the correlations.
"""

import math
from itertools import combinations

import numpy as np

from volcast.quant.arrays import Floats, Numbers
from volcast.quant.equations.complex_step import COMPLEX_STEP, with_steps
from volcast.quant.equations.elementary import exponentials, sum_of_logs
from volcast.quant.equations.layout import numbered
from volcast.quant.equations.leverage import Leverage, basis, slopes_at
from volcast.quant.equations.recursion import products
from volcast.quant.estimation.densities import (
    LOG_2PI,
    MEASURED_LEVEL,
    MEASURED_LOG,
    GaussianReturns,
)
from volcast.quant.kernel import kernel

# Where returns do not follow a measure, γ tends to 0 and φ grows without end. It is held here.
LARGEST_PHI = 20.0


def for_measure(stem: str, measure: str, measures: tuple[str, ...]) -> str:
    return stem if len(measures) == 1 else f"{stem}.{measure}"


def parameter_names(measures: tuple[str, ...], form: Leverage, stem: str) -> tuple[str, ...]:
    line = ("xi", "phi", *numbered(stem, len(basis(form))))
    return (
        *(for_measure(name, measure, measures) for measure in measures for name in line),
        *(for_measure("sigma_u", measure, measures) for measure in measures),
        *(f"rho.{a}.{b}" for a, b in combinations(measures, 2)),
    )


def unpack(parameters: Numbers, m: int, form: Leverage) -> tuple[Numbers, Numbers]:
    """From rows of parameters: each measure's (ξ, φ, τ), and the covariance of u."""
    width = 2 + len(basis(form))
    sigma = parameters[:, m * width : m * width + m]
    covariance = sigma[:, :, None] * sigma[:, None, :]
    for i, (a, b) in enumerate(combinations(range(m), 2)):
        rho = parameters[:, m * width + m + i]
        covariance[:, a, b] = covariance[:, b, a] = covariance[:, a, b] * rho
    return parameters[:, : m * width].reshape(len(parameters), m, width), covariance


class MeasurementDensity(GaussianReturns):
    """`regressors` (1, s, a(z)) and `residuals` u come with two derivatives in s, on axis 0."""

    def __init__(
        self, returns: Floats, measures: Floats, form: Leverage, burn_in: int, *, log_state: bool
    ) -> None:
        m, n = measures.shape
        self._form, self._basis = form, basis(form)
        width = 2 + len(self._basis)
        self.n_parameters = m * width + m * (m + 1) // 2
        kind = MEASURED_LOG if log_state else MEASURED_LEVEL
        super().__init__(kind, returns, self.n_parameters, burn_in)
        self.regressors = np.zeros((3, width, n))
        self.regressors[0, 0] = self.regressors[1, 1] = 1.0
        self.residuals = np.empty((3, m, n))
        self.measurement = measures, self._basis, self.regressors, self.residuals

    def evaluate(self, states: Floats, theta: Floats, hessian: Floats) -> float:
        return of_measured(*self._return_arguments(states), *self.measurement, theta, hessian)

    def without_returns(self, states: Floats, theta: Floats, hessian: Floats) -> float:
        measures, terms, x, u = self.measurement
        _returns(*self._return_arguments(states), terms, x)
        super().without_returns(states, theta, hessian)
        parameters = theta[len(theta) - self.n_parameters :]
        return _measures(measures, x, u, parameters, self.burn_in, self.first, self.second, hessian)

    def observe(self, returns: Floats) -> None:
        self.observed = returns

    def terms_by_mean(self, states: Floats) -> Floats:
        """The derivatives of a(z) in the mean μ, in μ and the state, and in μ twice."""
        in_logs, s = self.kind == MEASURED_LOG, states[: len(self.observed)]
        precision = np.exp(-s / 2) if in_logs else s**-0.5
        first, second = slopes_at(self._form, z := self.observed * precision)
        mixed = (first + z * second) * (precision / 2 if in_logs else precision / (2 * s))
        return np.array([-precision * first, mixed, precision**2 * second])

    def through_shocks(self, states: Floats, theta: Floats) -> tuple[Floats, Floats, Floats] | None:
        if not (m := self.residuals.shape[1]):
            return None
        parameters = theta[len(theta) - self.n_parameters :]
        lines, covariance = unpack(with_steps(parameters), m, self._form)
        by_mean, kept = self.terms_by_mean(states), slice(self.burn_in, None)
        u_mean, u_mixed, u_twice = -lines[0, :, 2:].real @ by_mean
        precision = np.linalg.inv(covariance[0].real)
        v, v_mean = precision @ self.residuals[0], precision @ u_mean
        of_lines = v_mean[:, kept] @ self.regressors[0][:, kept].T
        of_lines[:, 2:] += v[:, kept] @ by_mean[0][:, kept].T
        by_spread = covariance[of_lines.size :].imag / COMPLEX_STEP
        of_spreads = (by_spread * (v_mean[:, kept] @ v[:, kept].T)).sum(axis=(1, 2))
        twice = -(v_mean * u_mean + v * u_twice)[:, kept].sum()
        return (
            -(v * u_mean).sum(axis=0),
            -(v_mean * self.residuals[1] + v * u_mixed).sum(axis=0),
            np.concatenate([of_lines.ravel(), of_spreads, [twice]]),
        )

    def _return_arguments(self, states: Floats) -> tuple[Floats, Floats, bool, int, Floats, Floats]:
        in_logs = self.kind == MEASURED_LOG
        return states, self.observed, in_logs, self.burn_in, self.first, self.second

    def best_given(self, states: Floats) -> Floats:
        """The measurement's parameters that fit these states best, by least squares."""
        return _best_given(*self._return_arguments(states), *self.measurement[:3])


@kernel
def _best_given(
    states: Floats,
    returns: Floats,
    log_state: bool,
    burn_in: int,
    first: Floats,
    second: Floats,
    measures: Floats,
    terms: Floats,
    x: Floats,
) -> Floats:
    _returns(states, returns, log_state, burn_in, first, second, terms, x)
    both = np.empty((x.shape[1] + len(measures), len(returns)))
    for i in range(len(both)):
        row, source = both[i], x[0, i] if i < x.shape[1] else measures[i - x.shape[1]]
        for t in range(len(row)):
            row[t] = source[t]
    return _regress(products(both, both, burn_in, True), len(measures))


@kernel
def of_measured(
    states: Floats,
    returns: Floats,
    log_state: bool,
    burn_in: int,
    first: Floats,
    second: Floats,
    measures: Floats,
    terms: Floats,
    x: Floats,
    u: Floats,
    theta: Floats,
    hessian: Floats,
) -> float:
    value = _returns(states, returns, log_state, burn_in, first, second, terms, x)
    parameters = theta[len(theta) - len(first) + 1 :]
    return value + _measures(measures, x, u, parameters, burn_in, first, second, hessian)


@kernel
def _returns(
    s: Floats,
    returns: Floats,
    log_state: bool,
    burn_in: int,
    first: Floats,
    second: Floats,
    terms: Floats,
    x: Floats,
) -> float:
    """The returns' part of the likelihood. Fills the regressors."""
    n = len(returns)
    w = np.ones(n)  # w = d log h / ds, and its own derivative is bend · w²
    bend = 0.0 if log_state else -1.0
    z = np.empty(n)  # first 1 / √h
    if log_state:
        exponentials(s, -0.5, 0.0, z)
    for t in range(0 if log_state else n):
        w[t] = 1.0 / s[t]
        z[t] = np.sqrt(w[t])
    slope, curvature, state = first[0], second[0], x[0, 1]
    for t in range(n):
        z[t] *= returns[t]
        state[t] = s[t]
        excess = 0.5 * (z[t] * z[t] - 1.0)
        slope[t] = excess * w[t]
        curvature[t] = (bend * excess - 0.5 * z[t] * z[t]) * w[t] * w[t]
    for i in range(len(terms)):
        c0, c1, c2, c3, c4, c_abs = terms[i]
        a, a1, a2 = x[0, 2 + i], x[1, 2 + i], x[2, 2 + i]
        for t in range(n):
            square = z[t] * z[t]
            d1, d2 = c1 * z[t] + c_abs * abs(z[t]), c2 * square
            d3, d4 = c3 * square * z[t], c4 * square * square
            # The term of degree d in z has the derivative -d/2 times itself in log h.
            by_log_h = -(0.5 * d1 + d2 + 1.5 * d3 + 2.0 * d4)
            a[t] = c0 + d1 + d2 + d3 + d4
            a1[t] = by_log_h * w[t]
            a2[t] = (0.25 * d1 + d2 + 2.25 * d3 + 4.0 * d4 + bend * by_log_h) * w[t] * w[t]
    kept_z, kept_s = z[burn_in:n], s[burn_in:n]
    total = 0.0 if log_state else sum_of_logs(kept_s)
    for t in range(len(kept_z)):
        total += (kept_s[t] if log_state else 0.0) + kept_z[t] * kept_z[t]
    return -0.5 * (total + len(kept_z) * LOG_2PI)


@kernel
def _add(out: Floats, weight: float, a: Floats) -> None:
    for t in range(len(out)):
        out[t] += weight * a[t]


@kernel
def _add_product(out: Floats, weight: float, a: Floats, b: Floats) -> None:
    for t in range(len(out)):
        out[t] += weight * a[t] * b[t]


@kernel
def _cross(a: Floats, b: Floats, skip: int) -> Floats:
    """a bᵀ, without the first `skip` columns."""
    out = np.empty((len(a), len(b)))
    for i in range(len(a)):
        for j in range(len(b)):
            left, right, total = a[i, skip:], b[j, skip:], 0.0
            for t in range(len(left)):
                total += left[t] * right[t]
            out[i, j] = total
    return out


@kernel
def _residuals(y: Floats, x: Floats, parameters: Floats, u: Floats) -> None:
    """Fill u and its derivatives in s, two regressors at a pass to save memory traffic."""
    width = x.shape[1]
    for j in range(len(y)):
        line, measure, state = parameters[j * width : (j + 1) * width], y[j], x[0, 1]
        xi, phi = line[0], line[1]
        for i in range(2, max(width, 3), 2):
            row, next_row = min(i, width - 1), min(i + 1, width - 1)
            tau, next_tau = line[row] * (i < width), line[next_row] * (i + 1 < width)
            for order in range(3):
                out, a, b = u[order, j], x[order, row], x[order, next_row]
                if i > 2:
                    for t in range(len(out)):
                        out[t] -= tau * a[t] + next_tau * b[t]
                elif order == 0:
                    for t in range(len(out)):
                        out[t] = measure[t] - xi - phi * state[t] - tau * a[t] - next_tau * b[t]
                else:
                    level = -phi if order == 1 else 0.0
                    for t in range(len(out)):
                        out[t] = level - tau * a[t] - next_tau * b[t]


@kernel
def _invert(matrix: Floats) -> float:
    """Invert in place, and give the log determinant: NaN unless positive definite."""
    log_det = 0.0
    for j in range(len(matrix)):
        pivot = matrix[j, j]
        if not pivot > 0.0:
            return np.nan
        log_det += math.log(pivot)
        matrix[j, j] = 1.0
        for k in range(len(matrix)):
            matrix[j, k] /= pivot
        for i in range(len(matrix)):
            if i != j:
                factor, matrix[i, j] = matrix[i, j], 0.0
                _add(matrix[i], -factor, matrix[j])
    return log_det


@kernel
def _regress(sums: Floats, m: int) -> Floats:
    """Least squares for ξ, φ, τ, σ and ρ, from cross products of regressors and then measures."""
    width = len(sums) - m
    inverse, xy = sums[:width, :width].copy(), sums[width:, :width].copy()
    _invert(inverse)
    lines = _cross(xy, inverse, 0)
    explained = _cross(lines, xy, 0)
    out, at = np.empty(m * width + m * (m + 1) // 2), m * width + m
    for j in range(m):
        for i in range(width):
            out[j * width + i] = lines[j, i]
        out[m * width + j] = math.sqrt((sums[width + j, width + j] - explained[j, j]) / sums[0, 0])
    for j in range(m):
        for k in range(j + 1, m):
            spread = sums[0, 0] * out[m * width + j] * out[m * width + k]
            out[at], at = (sums[width + j, width + k] - explained[j, k]) / spread, at + 1
    return out


@kernel
def _measures(
    y: Floats,
    x: Floats,
    u: Floats,
    parameters: Floats,
    burn_in: int,
    first: Floats,
    second: Floats,
    hessian: Floats,
) -> float:
    """The measures' part of the likelihood, added to the returns' in `first` and `second`."""
    _residuals(y, x, parameters, u)
    m, width, n = u.shape[1], x.shape[1], x.shape[2] - burn_in
    lines, corner = m * width, len(hessian) - len(parameters)
    spreads = parameters[lines:]

    # Σ[j, k] is a product of three parameters, σ[j] σ[k] ρ[j, k]; -1 stands for ρ[j, j] = 1.
    factors = np.empty((m, m, 3), dtype=np.int64)
    values = np.ones((m, m, 3))
    precision, sigma_by = np.empty((m, m)), np.zeros((len(spreads), m, m))
    for j in range(m):
        if not spreads[j] > 0.0:
            return -np.inf
        for k in range(m):
            low, high = min(j, k), max(j, k)
            rho = m + low * (2 * m - low - 1) // 2 + high - low - 1
            factors[j, k, 0], factors[j, k, 1], factors[j, k, 2] = j, k, rho if j != k else -1
            for f in range(3 if j != k else 2):
                values[j, k, f] = spreads[factors[j, k, f]]
            precision[j, k] = values[j, k, 0] * values[j, k, 1] * values[j, k, 2]
            for f in range(3 if j != k else 2):
                others = values[j, k, (f + 1) % 3] * values[j, k, (f + 2) % 3]
                sigma_by[factors[j, k, f], j, k] += others
    log_det = _invert(precision)
    if math.isnan(log_det):
        return -np.inf

    v = np.empty((2, m, x.shape[2]))  # Σ⁻¹u and its derivative in s
    slope, curvature = first[0], second[0]
    for j in range(m):
        v0, v1, u1, u2 = v[0, j], v[1, j], u[1, j], u[2, j]
        u0, weight = u[0, j], precision[j, j]
        for t in range(len(v0)):
            v0[t], v1[t] = weight * u0[t], weight * u1[t]
        for k in range(m):
            if k != j:
                _add(v0, precision[j, k], u[0, k])
                _add(v1, precision[j, k], u[1, k])
        for t in range(len(v0)):
            slope[t] -= v0[t] * u1[t]
            curvature[t] -= v1[t] * u1[t] + v0[t] * u2[t]
        for i in range(width):
            score, cross = first[1 + j * width + i], second[1 + j * width + i]
            x0, x1 = x[0, i], x[1, i]
            for t in range(len(v0)):
                score[t] = v0[t] * x0[t]
                cross[t] = v1[t] * x0[t] + v0[t] * x1[t]

    xx, xv = products(x[0], x[0], burn_in, True), _cross(x[0], v[0], burn_in)
    vv, uv = _cross(v[0], v[0], burn_in), _cross(u[0], v[0], burn_in)
    for a in range(lines):
        for b in range(lines):
            hessian[corner + a, corner + b] = (
                -precision[a // width, b // width] * xx[a % width, b % width]
            )
    corner += lines
    for a in range(len(spreads)):
        pa = _cross(precision, sigma_by[a], 0)
        pav = _cross(pa, xv, 0)
        for b in range(lines):
            line = corner - lines + b
            hessian[corner + a, line] = hessian[line, corner + a] = -pav[b // width, b % width]
        trace = 0.0
        for j in range(m):
            trace += pa[j, j]
        score, cross, is_first = first[1 + lines + a], second[1 + lines + a], True
        for j in range(m):
            for k in range(m):
                weight, v0, v1, other = sigma_by[a, j, k], v[0, j], v[1, j], v[0, k]
                if weight != 0.0 and is_first:
                    for t in range(len(score)):
                        score[t] = 0.5 * (weight * v0[t] * other[t] - trace)
                        cross[t] = weight * v1[t] * other[t]
                    is_first = False
                elif weight != 0.0:
                    _add_product(score, 0.5 * weight, v0, other)
                    _add_product(cross, weight, v1, other)
        pap, pas = _cross(pa, precision, 0), _cross(pa, vv, 0)
        for b in range(len(spreads)):
            total = 0.0
            for j in range(m):
                for k in range(m):
                    total += (0.5 * n * pap[j, k] - pas[j, k]) * sigma_by[b, j, k]
            hessian[corner + a, corner + b] = total
    quadratic = 0.0
    for j in range(m):
        quadratic += uv[j, j]
        for k in range(m):
            by_entry = 0.5 * (vv[j, k] - n * precision[j, k])
            count = 3 if j != k else 2
            for f in range(count):
                for g in range(count):
                    if f != g:
                        a, b = corner + factors[j, k, f], corner + factors[j, k, g]
                        hessian[a, b] += by_entry * values[j, k, 3 - f - g]
    return -0.5 * (quadratic + n * (m * LOG_2PI + log_det))
