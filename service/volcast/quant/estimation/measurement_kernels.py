"""The likelihood of `MeasurementDensity` with its derivatives, and its least-squares start.

`x` are the density's regressors, and `u` its residuals.
"""

import math

import numpy as np

from volcast.quant.arrays import Floats
from volcast.quant.equations.elementary import exponentials, sum_of_logs
from volcast.quant.equations.recursion import products
from volcast.quant.estimation.densities import LOG_2PI
from volcast.quant.estimation.in_place import add_product, add_scaled, invert
from volcast.quant.kernel import kernel


@kernel
def best_given(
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
    returns_part(states, returns, log_state, burn_in, first, second, terms, x)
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
    value = returns_part(states, returns, log_state, burn_in, first, second, terms, x)
    parameters = theta[len(theta) - len(first) + 1 :]
    return value + measures_part(measures, x, u, parameters, burn_in, first, second, hessian)


@kernel
def returns_part(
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
def _regress(sums: Floats, m: int) -> Floats:
    """Least squares for ξ, φ, τ, σ and ρ, from cross products of regressors and then measures."""
    width = len(sums) - m
    inverse, xy = sums[:width, :width].copy(), sums[width:, :width].copy()
    invert(inverse)
    lines = products(xy, inverse, 0, False)
    explained = products(lines, xy, 0, False)
    out, at = np.empty(m * width + m * (m + 1) // 2), m * width + m
    for j in range(m):
        for i in range(width):
            out[j * width + i] = lines[j, i]
        out[m * width + j] = np.sqrt((sums[width + j, width + j] - explained[j, j]) / sums[0, 0])
    for j in range(m):
        for k in range(j + 1, m):
            spread = sums[0, 0] * out[m * width + j] * out[m * width + k]
            out[at], at = (sums[width + j, width + k] - explained[j, k]) / spread, at + 1
    return out


@kernel
def measures_part(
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
    log_det = invert(precision)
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
                add_scaled(v0, precision[j, k], u[0, k])
                add_scaled(v1, precision[j, k], u[1, k])
        for t in range(len(v0)):
            slope[t] -= v0[t] * u1[t]
            curvature[t] -= v1[t] * u1[t] + v0[t] * u2[t]
        for i in range(width):
            score, cross = first[1 + j * width + i], second[1 + j * width + i]
            x0, x1 = x[0, i], x[1, i]
            for t in range(len(v0)):
                score[t] = v0[t] * x0[t]
                cross[t] = v1[t] * x0[t] + v0[t] * x1[t]

    xx, xv = products(x[0], x[0], burn_in, True), products(x[0], v[0], burn_in, False)
    vv, uv = products(v[0], v[0], burn_in, False), products(u[0], v[0], burn_in, False)
    for a in range(lines):
        for b in range(lines):
            hessian[corner + a, corner + b] = (
                -precision[a // width, b // width] * xx[a % width, b % width]
            )
    corner += lines
    for a in range(len(spreads)):
        pa = products(precision, sigma_by[a], 0, False)
        pav = products(pa, xv, 0, False)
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
                    add_product(score, 0.5 * weight, v0, other)
                    add_product(cross, weight, v1, other)
        pap, pas = products(pa, precision, 0, False), products(pa, vv, 0, False)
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
